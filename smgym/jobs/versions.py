"""This module finds the versions of everything that a result depends on."""

import hashlib
import importlib.metadata
import importlib.util
import sys
from pathlib import Path

from smgym._version import __version__

_PACKAGES = ("gymnasium", "numba", "numpy", "pandas", "scikit-learn", "scipy", "stable-baselines3", "torch")
_SUFFIXES = (".py", ".json", ".npz")


def installed_versions() -> dict[str, str]:
    """Return packages' versions without their build tags, and a digest of smgym, which changes between releases."""
    packages = {name: importlib.metadata.version(name).partition("+")[0] for name in _PACKAGES}
    python = f"{sys.version_info.major}.{sys.version_info.minor}"
    return {"python": python, "smgym": __version__, "smgym-source": _source_digest(), **packages}


def check_same_versions(ours: dict[str, str], theirs: dict[str, str]) -> None:
    differences = [f"{name} {theirs.get(name)}, not {ours[name]}" for name in ours if theirs.get(name) != ours[name]]
    if differences:
        raise ValueError(f"a worker's packages differ from this machine's: it has {'; '.join(differences)}")


def _source_digest() -> str:
    """Return a digest of all code and data but the command line's, which is the same in a checkout and installed."""
    files: dict[tuple[str, ...], Path] = {}
    for package in ("smgym", "smgym.agents", "smgym.baselines"):
        spec = importlib.util.find_spec(package)
        assert spec is not None
        folder = Path(str(spec.origin)).parent
        files |= {(*package.split("."), *path.relative_to(folder).parts): path for path in folder.rglob("*")}
    digest = hashlib.sha256()
    for name, path in sorted(files.items()):
        if path.suffix in _SUFFIXES and name[1] != "cli" and not any(part.startswith(".") for part in name):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]
