"""Imports run one way, and the installed tree holds everything."""

import ast
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = {
    "support": 0,
    "reader": 1,
    "jobs": 1,
    "model": 1,
    "scenario": 1,
    "evaluation": 2,
    "envs": 3,
    "baselines": 4,
    "agents": 5,
}
LAYERS |= {"experiments": 6, "meters": 6, "cli": 7}
SOURCES = sorted(path for folder in ("smgym", "agents", "baselines") for path in (ROOT / folder).rglob("*.py"))


def installed_name(path):
    parts = path.relative_to(ROOT).parts
    return parts if parts[0] == "smgym" else ("smgym", *parts)


def imported_packages(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = [(prefix + alias.name).split(".") for alias in node.names]
            yield from (name[1] for name in names if name[0] == "smgym" and len(name) > 1)


def test_imports_run_one_way():
    entry_points = {ROOT / "smgym" / "__init__.py", ROOT / "smgym" / "__main__.py"}
    upward = [
        (str(path.relative_to(ROOT)), imported)
        for path in set(SOURCES) - entry_points
        for imported in imported_packages(path)
        if LAYERS.get(imported, 0) > LAYERS.get(installed_name(path)[1].removesuffix(".py"), 0)
    ]
    assert upward == []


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
    patterns = "agents/policies/*.npz", "agents/zoo/*.yml", "smgym/**/*.json", "smgym/**/*.csv"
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
