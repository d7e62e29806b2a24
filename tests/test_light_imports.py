"""A bare import is light, yet reaches every public name, and shows no other."""

import importlib
import subprocess
import sys

import pytest

import smgym
from tests.test_public_interface import PACKAGES

HELP = """
import runpy
sys.argv = ["smgym", "--help"]
try:
    runpy.run_module("smgym", run_name="__main__")
except SystemExit as end:
    assert end.code == 0
"""
BARE = """
import smgym
from smgym import *
dir(smgym)
assert not {"solve", "agents", "baselines", "experiments", "functional", "meters"} & globals().keys()
assert not {"smgym.agents", "smgym.baselines", "smgym.experiments", "smgym.meters"} & sys.modules.keys()
"""
LATE = {
    "smgym": {"solve", "agents", "baselines", "experiments", "functional", "meters"},
    "smgym.meters": {"env", "learners"},
}


def modules_loaded_by(code, folder):
    script = f"import sys\n{code}\nprint(*sys.modules)"
    output = subprocess.run([sys.executable, "-c", script], cwd=folder, capture_output=True, text=True, check=True)
    return set(output.stdout.splitlines()[-1].split())


@pytest.mark.parametrize("code", [BARE, HELP], ids=["import", "help"])
def test_no_heavy_library_is_loaded(code, tmp_path):
    loaded = modules_loaded_by(code, tmp_path)
    assert "smgym.model.scenario" in loaded
    assert not loaded & {"torch", "pandas", "matplotlib"}


def test_every_public_package_is_there_after_a_bare_import(tmp_path):
    code = "\n".join(["import smgym", "assert smgym.solve is smgym.baselines.solve", *PACKAGES])
    loaded = modules_loaded_by(code, tmp_path)
    assert loaded >= set(PACKAGES)
    assert "torch" not in loaded


@pytest.mark.parametrize("package", PACKAGES)
def test_dir_shows_the_public_names_alone(package):
    module = importlib.import_module(package)
    shown = {name for name in dir(module) if not name.startswith("__")}
    assert shown == set(module.__all__) - {"__version__"} | LATE.get(package, set())
    assert all(hasattr(module, name) for name in dir(module))


def test_an_unknown_name_is_refused():
    with pytest.raises(AttributeError, match="module 'smgym' has no attribute 'slove'"):
        smgym.slove  # noqa: B018
