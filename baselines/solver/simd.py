"""This module gives compiled code SIMD vectors of float64, whose elements, or *lanes*, are worked on at once.

The compiler vectorises a loop by itself only after checks that cost more than a short loop does. So this module
teaches Numba LLVM's own vector type, which every processor runs with the widest instructions that it has.

In Python, `zeros(shape, width)` makes an array of vectors. In compiled code, `row(array, index)` points at one of its
rows. A row is indexed and offset like a pointer in C, with no check of bounds. A float stands for equal lanes.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model, type_callable

from smgym.model.blocks import aligned_zeros

Vector = Any  # in compiled code, a vector
Row = Any  # and a pointer to vectors

_INDEX = ir.IntType(32)
_NUMBER_BYTES = 8


@functools.cache
def _dtype(width: int) -> np.dtype:
    return np.dtype([("lanes", float, (width,))])


def zeros(shape: tuple[int, ...], width: int) -> np.ndarray:
    """Return an array of vectors, none of which straddles a cache line. `width` is a power of two."""
    return aligned_zeros(*shape, width).view(_dtype(width)).reshape(shape)


def copy(array: np.ndarray) -> np.ndarray:
    copied = zeros(array.shape, array.itemsize // _NUMBER_BYTES)
    floats(copied)[...] = floats(array)
    return copied


def floats(array: np.ndarray) -> np.ndarray:
    """Return a view of an array of vectors, with the lanes as a last axis."""
    return array["lanes"]


class _VectorType(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Vector({width})")

    def unify(self, context: Any, other: Any) -> "_VectorType | None":
        return self if isinstance(other, types.Float) else None


class _RowType(types.Type):
    def __init__(self, width: int) -> None:
        self.item = _VectorType(width)
        super().__init__(f"Row({width})")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _VectorType) -> None:
        super().__init__(manager, vector, ir.VectorType(ir.DoubleType(), vector.width))


@register_model(_RowType)
class _RowModel(models.PrimitiveModel):
    def __init__(self, manager: Any, row: _RowType) -> None:
        super().__init__(manager, row, manager[row.item].get_value_type().as_pointer())


def _shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, len(picks)), picks))


@lower_cast(types.Number, _VectorType)
def _broadcast(context: Any, builder: Any, given: Any, wanted: _VectorType, value: Any) -> Any:
    empty = ir.Constant(context.get_value_type(wanted), ir.Undefined)
    one = builder.insert_element(empty, context.cast(builder, value, given, types.float64), _INDEX(0))
    return _shuffle(builder, one, empty, [0] * wanted.width)


def _common(*kinds: Any) -> Any:
    """Return the vector type among numbers and vectors, if there is one."""
    if all(isinstance(kind, _VectorType | types.Number) for kind in kinds):
        return next((kind for kind in kinds if isinstance(kind, _VectorType)), None)
    return None


def _cast_all(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    pairs = zip(values, signature.args, strict=True)
    return [context.cast(builder, value, kind, signature.return_type) for value, kind in pairs]


def _define_arithmetic(function: Callable[..., Any], instruction: str) -> None:
    type_callable(function)(lambda _: lambda left, right: _common(left, right))

    @lower_builtin(function, _VectorType, _VectorType)
    @lower_builtin(function, _VectorType, types.Number)
    @lower_builtin(function, types.Number, _VectorType)
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*_cast_all(context, builder, signature, values))


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_arithmetic(getattr(operator, _name), _instruction)
    _define_arithmetic(getattr(operator, f"i{_name}"), _instruction)


def _is_place(row: Any, index: Any) -> bool:
    return isinstance(row, _RowType) and isinstance(index, types.Integer)


type_callable(operator.add)(lambda _: lambda row, index: row if _is_place(row, index) else None)
type_callable(operator.getitem)(lambda _: lambda row, index: row.item if _is_place(row, index) else None)
type_callable(operator.setitem)(lambda _: lambda row, index, value: types.none if _is_place(row, index) else None)


@lower_builtin(operator.add, _RowType, types.Integer)
def _offset(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.function.attributes.add("optsize")
    return builder.gep(values[0], [context.cast(builder, values[1], signature.args[1], types.intp)])


@lower_builtin(operator.getitem, _RowType, types.Integer)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_offset(context, builder, signature, values), align=_NUMBER_BYTES)


@lower_builtin(operator.setitem, _RowType, types.Integer, types.Any)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    value = context.cast(builder, values[2], signature.args[2], signature.args[0].item)
    builder.store(value, _offset(context, builder, signature, values), align=_NUMBER_BYTES)
    return context.get_dummy_value()


@intrinsic
def row(_: Any, array: Any, index: Any) -> Any:
    """Return the start of `array[index]`, for a contiguous array from `zeros`."""
    kind = _RowType(array.dtype.size // _NUMBER_BYTES)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.function.attributes.add("optsize")
        parts = context.make_array(array)(context, builder, values[0])
        offset = builder.mul(values[1], builder.extract_value(parts.strides, 0))
        start = builder.gep(builder.bitcast(parts.data, ir.IntType(8).as_pointer()), [offset])
        return builder.bitcast(start, context.get_value_type(kind))

    return kind(array, types.intp), emit


@intrinsic
def numbers(_: Any, vectors: Any) -> Any:
    """Return a row as a pointer to its floats."""
    kind = types.CPointer(types.float64)
    return kind(vectors), lambda context, builder, _, values: builder.bitcast(values[0], context.get_value_type(kind))


@intrinsic
def if_above(_: Any, value: Any, threshold: Any, then: Any, otherwise: Any) -> Any:
    """Return, in each lane, `then if value > threshold else otherwise`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right, *choices = _cast_all(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered(">", left, right), *choices)

    arguments = value, threshold, then, otherwise
    return (_common(*arguments) or types.float64)(*arguments), emit


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """Return the sum of the lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value, width = values[0], getattr(vector, "width", 0)
        while (width := width // 2) > 0:
            halves = (_shuffle(builder, value, value, [*range(first, first + width)]) for first in (0, width))
            value = builder.fadd(*halves)
        return builder.extract_element(value, _INDEX(0)) if _common(vector) else value

    return types.float64(vector), emit


@intrinsic
def transpose(_: Any, source: Any, source_step: Any, target: Any, target_step: Any) -> Any:
    """Write lane `j` of `source[i * source_step]` to lane `i` of `target[j * target_step]`."""
    width = source.item.width

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def places(start: Any, step: Any) -> list[Any]:
            return [builder.gep(start, [builder.mul(step, step.type(index))]) for index in range(width)]

        vectors = [builder.load(place, align=_NUMBER_BYTES) for place in places(*values[:2])]
        for bit in (1 << power for power in range(width.bit_length() - 1)):
            low = [lane + (width - bit if lane & bit else 0) for lane in range(width)]
            for index in (index for index in range(width) if not index & bit):
                pair = vectors[index], vectors[index + bit]
                vectors[index] = _shuffle(builder, *pair, low)
                vectors[index + bit] = _shuffle(builder, *pair, [lane + bit for lane in low])
        for vector, place in zip(vectors, places(*values[2:]), strict=True):
            builder.store(vector, place, align=_NUMBER_BYTES)
        return context.get_dummy_value()

    return types.none(source, types.intp, target, types.intp), emit
