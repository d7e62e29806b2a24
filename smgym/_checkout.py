"""Find `smgym.agents` and `smgym.baselines` when `smgym` is imported straight from a checkout.

An installed tree has them inside the package. In a checkout they stand beside it, and Python started in the
checkout's root prefers the checkout to any installed copy.
"""

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType

_PACKAGE = Path(__file__).parent


class _SiblingFinder:
    @staticmethod
    def find_spec(
        fullname: str, path: Sequence[str] | None = None, target: ModuleType | None = None, /
    ) -> ModuleSpec | None:
        if fullname in ("smgym.agents", "smgym.baselines"):
            return PathFinder.find_spec(fullname, [str(_PACKAGE.parent)])
        return None


def find_siblings() -> None:
    if not (_PACKAGE / "agents").is_dir():
        sys.meta_path.insert(0, _SiblingFinder)
