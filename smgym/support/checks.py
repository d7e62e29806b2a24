"""This module checks users' values. A check returns the plain value, or raises a `ValueError` that names it."""

import difflib
import numbers
import os
import reprlib
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

MAX_SEED = 2**32 - 1


def integer(name: str, value: Any, low: int, high: int) -> int:
    if not _is_number(value) or not low <= value <= high or value != int(value):
        raise ValueError(f"{name} must be a whole number from {low:,} to {high:,}, not {shown(value)}")
    return int(value)


def number(name: str, value: Any, low: float, high: float) -> float:
    if not _is_number(value) or not low <= value <= high:
        raise ValueError(f"{name} must be a number from {low:g} to {high:g}, not {shown(value)}")
    return float(value)


def positive(name: str, value: Any) -> float:
    if not _is_number(value) or not 0 < value <= sys.float_info.max:
        raise ValueError(f"{name} must be a finite number above 0, not {shown(value)}")
    return float(value)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {shown(value)}")
    return bool(value)


def listed(name: str, items: Any) -> list[Any]:
    """Return the items as a list. A bare string is refused, since it would be read letter by letter."""
    if isinstance(items, str | bytes | os.PathLike) or not isinstance(items, Iterable):
        example = f"; write [{shown(items)}]" if isinstance(items, str) else ""
        raise ValueError(f"{name} must be a list, not {shown(items)}{example}")
    return list(items)


def seed(value: object) -> int:
    return integer("seed", value, 0, MAX_SEED)


def format_version(value: object, newest: int) -> int:
    version = integer("format_version", value, 1, 10**9)
    if version > newest:
        raise ValueError(f"format_version {version} is newer than this smgym reads ({newest}); upgrade smgym")
    return version


def one_of(what: str, value: object, known: Iterable[str]) -> str:
    known = list(known)
    if isinstance(value, str) and value in known:
        return value
    close = difflib.get_close_matches(value[:100] if isinstance(value, str) else "", known, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(known)}"
    raise ValueError(f"unknown {what} {shown(value)}; {hint}")


@contextmanager
def adding_to_errors(*, before: str = "", after: str = "") -> Iterator[None]:
    """Put words around the message of a `ValueError` in the block, to say where it arose or what to do."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{before}{error}{after}") from None


def shown(value: object) -> str:
    """Return a short spelling of a value, for a message."""
    return _Spelling().repr(value.item() if isinstance(value, np.generic) else value)


class _Spelling(reprlib.Repr):
    def repr_int(self, x: int, level: int) -> str:
        return "a number of over 30 digits" if abs(x) > 10**30 else repr(x)


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
