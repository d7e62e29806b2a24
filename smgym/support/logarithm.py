"""This module has a logarithm for numbers and SIMD vectors. A call into the C library could not be vectorised."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from smgym.support.jit import COMPILES, compiled_in_place

_MANTISSA_BITS = 52
_SMALLEST = 2.0**-1023
_BITS_OF_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
# log2(m) = (2 / ln 2) * (z + z^3/3 + z^5/5 + ...) for z = (m - 1) / (m + 1).
# Here |z| < 0.172, so the terms that are left out come to under 1e-15.
_C1, _C3, _C5, _C7, _C9, _C11, _C13, _C15, _C17 = (2 / math.log(2) / power for power in range(1, 18, 2))


@intrinsic
def _take_apart(_: Any, value: Any) -> Any:
    """Return the exponent, and a mantissa between the roots of a half and of two."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = values[0].type
        long, short = ir.IntType(64), ir.IntType(32)
        if isinstance(kind, ir.VectorType):
            long, short = ir.VectorType(long, kind.count), ir.VectorType(short, kind.count)
        bits, shift = builder.bitcast(values[0], long), long(_MANTISSA_BITS)
        exponent = builder.ashr(builder.sub(bits, long(_BITS_OF_ROOT_HALF)), shift)
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), kind)
        # Most processors convert only 32-bit integers in bulk.
        parts = builder.sitofp(builder.trunc(exponent, short), kind), mantissa
        return context.make_tuple(builder, signature.return_type, parts)

    kind = types.float64 if isinstance(value, types.Number) else value
    return types.UniTuple(kind, 2)(kind), emit


@compiled_in_place
def log2(value: float) -> float:
    """Return the base-2 logarithm of a positive normal number. At 0 it is finite, so that `0 * log2(0)` is 0."""
    if not COMPILES:
        return np.log2(max(value, _SMALLEST))
    exponent, mantissa = _take_apart(value)
    z = (mantissa - 1) / (mantissa + 1)
    z2 = z * z
    z4 = z2 * z2
    series = _C1 + z4 * (_C5 + z4 * (_C9 + z4 * (_C13 + z4 * _C17))) + z2 * (_C3 + z4 * (_C7 + z4 * (_C11 + z4 * _C15)))
    return exponent + z * series
