"""This module compiles functions with Numba."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.options import DefaultOptions

from smgym.support.jit_cache import DiskCache

_Function = TypeVar("_Function", bound=Callable[..., Any])

COMPILES = not numba.config.DISABLE_JIT  # type: ignore[attr-defined]

# Sums may be reordered and fused so that loops vectorise. NaN and infinity keep their meaning.
_OPTIONS = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy", "no_cfunc_wrapper": True}
# The option is not public in Numba, so do without it if it goes.
_NO_COUNTS = {"_nrt": False} if hasattr(DefaultOptions, "_nrt") else {}


def compiled(function: _Function) -> _Function:
    """Compile on first use, and cache the result on disk if any folder can take it. A call releases the GIL."""
    return _compile(function, nogil=True)


def compiled_in_place(function: _Function) -> _Function:
    """Compile as `compiled` does, for a short function that neither makes nor returns an array.

    It does without reference counts and keeps the GIL, since both would take much of the time of a call.
    """
    return _compile(function, **_NO_COUNTS)


def compiled_for_threads(function: _Function) -> _Function:
    """Compile as `compiled_in_place` does, but release the GIL. Threads would queue for reference counts."""
    return _compile(function, nogil=True, **_NO_COUNTS)


def compiled_inline(function: _Function) -> _Function:
    """Compile a function that only compiled code calls, as part of its callers and their cache."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS, **_NO_COUNTS)(function)


def _compile(function: _Function, **options: Any) -> _Function:
    if not COMPILES:  # compiled code wraps integers around and divides by zero without a word
        return np.errstate(all="ignore")(function)
    dispatcher = numba.njit(**_OPTIONS, **options)(function)
    dispatcher._cache = DiskCache(function)  # Numba has no public way to choose a cache
    return dispatcher
