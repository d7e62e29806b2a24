"""This module sets what a public package shows: its names, those that load late, and keywords in signatures."""

import inspect
import sys
from collections.abc import Callable, Iterable
from importlib import import_module
from typing import Any, TypeVar

_Function = TypeVar("_Function", bound=Callable[..., Any])


def expose(package: str, *, submodules: tuple[str, ...] = (), **late: str) -> None:
    """Make `dir()` of a package list its public names alone, and load some of them only when they are asked for.

    The package should import the late names under `TYPE_CHECKING`. Type checkers then see those, and still refuse a
    misspelt one, which a `__getattr__` in the package's own text would let through.

    Args:
        package: The package's `__name__`.
        submodules: Its public sub-packages and modules.
        **late: For each late name, the module that defines it, relative to the package.
    """
    namespace = vars(sys.modules[package])

    def load(name: str) -> Any:
        if name in submodules:
            return import_module(f"{package}.{name}")
        if name in late:
            return getattr(import_module(f"{package}.{late[name]}"), name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    def public_names() -> list[str]:
        special = [name for name in namespace if name.startswith("__") and name not in ("__getattr__", "__dir__")]
        return sorted({*special, *namespace["__all__"], *submodules, *late})

    namespace.update(__getattr__=load, __dir__=public_names)


class _LeftOut:
    def __repr__(self) -> str:
        return "..."  # `Ellipsis` itself would be shown by its name


def shows_keywords(names: Iterable[str]) -> Callable[[_Function], _Function]:
    """Return a decorator that lists in a function's signature the `names` that its `**keywords` hands on.

    Each shows the default `...`, since one that is left out keeps a value from elsewhere.
    """

    def decorate(function: Any) -> Any:
        signature = inspect.signature(function)
        *own, rest = signature.parameters.values()
        shown = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=_LeftOut()) for name in names]
        function.__signature__ = signature.replace(parameters=[*own, *shown, rest])
        return function

    return decorate
