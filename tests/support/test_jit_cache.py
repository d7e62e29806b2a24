"""Upgrades of a small package whose compiled function calls into other files."""

import importlib
import subprocess
import sys
import time

import pytest

from smgym.support import jit_cache

HEAD = "from smgym.support.jit import compiled\n"
BUILD = {
    "__init__": "",
    "constants": "OFFSET = 1\n",
    "inner": HEAD + "from .constants import OFFSET\n@compiled\ndef part(x):\n    return 10 * x + OFFSET\n",
    "outer": HEAD + "from built import inner\n@compiled\ndef whole(x):\n    return inner.part(x)\n",
    "apart": HEAD + "@compiled\ndef first(pair):\n    return pair.first\n",
    "pairs": "from collections import namedtuple\nPair = namedtuple('Pair', 'first second')\n",
}


class Package:
    def __init__(self, folder, monkeypatch):
        self.folder, self.monkeypatch = folder, monkeypatch

    def install(self, **sources):
        for name, source in sources.items():
            (self.folder / f"{name}.py").write_text(source)

    def start(self, module):
        """Import as a new process would."""
        forget_package()
        self.monkeypatch.setattr(jit_cache, "_IMPORTED_AT", time.time())
        time.sleep(0.02)  # files are dated by a coarser clock
        return importlib.import_module(f"built.{module}")

    def run(self):
        """The result, and whether it came from the cache."""
        whole = self.start("outer").whole
        return whole(2), bool(whole.stats.cache_hits)

    def cached(self):
        return sorted(self.folder.glob("__pycache__/*.nb?"))


def forget_package():
    for name in [name for name in sys.modules if name.partition(".")[0] == "built"]:
        del sys.modules[name]
    jit_cache._read_module.cache_clear()
    importlib.invalidate_caches()


@pytest.fixture
def package(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    (tmp_path / "built").mkdir()
    package = Package(tmp_path / "built", monkeypatch)
    package.install(**BUILD)
    yield package
    forget_package()


def test_an_upgrade_runs_the_new_code_and_leaves_no_old_files(package):
    assert [package.run(), package.run()] == [(21, False), (21, True)]
    for left_over in "outer.whole-3.py311.nbi", "outer.whole-3.py311.1.nbc", "gone.0.0.nbc":
        (package.folder / "__pycache__" / left_over).touch()
    package.install(inner=BUILD["inner"].replace("10", "20"))
    assert package.run() == (41, False)
    package.install(constants="OFFSET = 2\n")
    assert package.run() == (42, False)
    package.install(apart="# not reached from outer\n")
    assert package.run() == (42, True)
    assert len(package.cached()) == 2


def test_a_new_process_after_an_upgrade_runs_the_new_build(package):
    command = [sys.executable, "-B", "-c", "from built.outer import whole; print(whole(2))"]
    results = []
    for factor in "10", "20":
        package.install(inner=BUILD["inner"].replace("10", factor))
        results.append(int(subprocess.run(command, cwd=package.folder.parent, capture_output=True).stdout))
    assert results == [21, 41]


def test_a_process_that_outlives_an_upgrade_does_not_store_its_old_code(package):
    old = package.start("outer")
    package.install(constants="OFFSET = 2\n")
    assert old.whole(2) == 21
    assert package.run() == (22, False)


def test_the_fields_of_a_named_tuple_are_part_of_the_key(package):
    for fields, expected in ("first second", 1), ("second first", 2):
        package.install(pairs=BUILD["pairs"].replace("first second", fields))
        first = package.start("apart").first
        assert first(importlib.import_module("built.pairs").Pair(1, 2)) == expected


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:999] + bytes(99) + data[1098:]])
def test_a_damaged_cache_is_rebuilt(package, damage):
    package.run()
    for path in package.cached():
        path.write_bytes(damage(path.read_bytes()))
    assert [package.run(), package.run()] == [(21, False), (21, True)]


def test_the_cache_never_probes_a_folder_with_tempfile(package, monkeypatch):
    """On Windows, `tempfile` retries for ever in a folder that cannot be written."""
    monkeypatch.setattr("tempfile.TemporaryFile", lambda **_: pytest.fail("this can hang"))
    assert [package.run()[1], package.run()[1]] == [False, True]
