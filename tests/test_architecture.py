"""Imports run one way, and the installed tree holds everything."""

import importlib.metadata
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

from tests.imports import ROOT, SOURCES, cycles, imported_names, imports_of, installed_name, read_sources

# Each imports only from earlier lines. What is not listed, such as `smgym/__init__.py`, stands above them all.
LAYERS = [
    {"_version"},
    {"support"},
    {"jobs", "model", "reader"},
    {"evaluation", "functional", "scenario"},
    {"envs"},
    {"baselines"},
    {"agents"},
    {"meters"},
    {"experiments"},
    {"cli"},
]


@pytest.fixture(scope="module")
def imports():
    return imports_of(read_sources())


def test_imports_run_one_way(imports):
    def layer(part):
        return next((height for height, parts in enumerate(LAYERS) if part in parts), len(LAYERS))

    def runs_down(own, other):
        return own == other or layer(own) > layer(other) or layer(own) == len(LAYERS)

    assert [pair for pair in sorted(imports) if not runs_down(*(file.split(".")[1] for file in pair))] == []


def test_no_files_or_sub_packages_import_each_other(imports):
    assert cycles(imports) == []


@pytest.mark.parametrize(
    "text",
    [
        "def late():\n    from smgym.a import one",
        "if TYPE_CHECKING:\n    from ..a.one import Thing",
        "register('smgym.a.one:Env')",
        "import_module('smgym.a.one')",
        "import smgym.a.two",
    ],
)
def test_every_way_of_importing_is_seen(text):
    sources = {"smgym.a.one": "import smgym.b.one", "smgym.a.two": "", "smgym.b.one": ""}
    assert cycles(imports_of(sources)) == []
    assert cycles(imports_of(sources | {"smgym.b.one": text})) == [("smgym.a", "smgym.b")]


def test_a_package_that_holds_code_is_imported_with_its_files():
    sources = {
        "smgym.__init__": "from smgym import one\ndef run(): ...",
        "smgym.one": "from . import two",
        "smgym.two": "",
    }
    assert cycles(imports_of(sources)) == [("smgym.__init__", "smgym.one")]


def test_every_imported_package_is_declared_and_numba_is_capped():
    def plain(requirement):
        return re.sub(r"[_.]", "-", re.match(r"[\w.-]+", requirement)[0].lower())

    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [line for name, lines in project["optional-dependencies"].items() if name != "dev" for line in lines]
    declared = {plain(line): line for line in (*project["dependencies"], *extras)}
    declared["distributed"] = declared["dask"]  # as its extra
    imported = {name.partition(".")[0] for source in read_sources().items() for name in imported_names(*source)}
    providers = importlib.metadata.packages_distributions()
    third_party = imported - sys.stdlib_module_names - {"smgym"}
    assert {
        name for name in third_party if declared.keys().isdisjoint(map(plain, providers.get(name, [name])))
    } == set()
    assert "<" in declared["numba"]
    assert "<" in declared["llvmlite"]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    source = tmp_path_factory.mktemp("source")
    for name in "smgym", "agents", "baselines":
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in "pyproject.toml", "README.md", "LICENSE":
        shutil.copy(ROOT / name, source)
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation"]
    subprocess.run(build, cwd=source, check=True, capture_output=True)
    with zipfile.ZipFile(next((source / "dist").glob("*.whl"))) as archive:
        yield archive


def test_the_wheel_holds_every_module_under_one_name(wheel):
    held = {tuple(name.split("/")) for name in wheel.namelist() if ".dist-info/" not in name}
    patterns = "agents/policies/*.npz", "agents/zoo/*.yml", "smgym/**/*.json", "smgym/**/*.csv", "smgym/**/*.jinja"
    data = [path for pattern in patterns for path in ROOT.glob(pattern)]
    assert held == {installed_name(path) for path in (*SOURCES, *data, ROOT / "smgym" / "py.typed")}


@pytest.mark.parametrize("start_in_checkout", [False, True])
def test_a_plain_install_imports_from_anywhere(wheel, tmp_path, start_in_checkout):
    wheel.extractall(tmp_path)
    # -S skips the editable install's hook, and the first path stands for the folder that Python started in.
    libraries = [path for path in sys.path if path.endswith("site-packages")]
    path = [str(ROOT)] * start_in_checkout + [str(tmp_path), *libraries]
    code = f"import sys; sys.path[:1] = {path}; import smgym.agents, smgym.baselines as b; print(b.__file__)"
    found = subprocess.run([sys.executable, "-S", "-c", code], check=True, capture_output=True, text=True).stdout
    assert Path(found.strip()).parent == (ROOT if start_in_checkout else tmp_path / "smgym") / "baselines"
