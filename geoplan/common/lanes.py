"""Rows of sixteen numbers that a kernel holds in the processor's vector registers.

Loops over lanes would go through memory at every step. Each function here is plain numpy outside a kernel, and one
vector instruction of LLVM within one, which any processor can carry out in smaller pieces.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.core.extending import lower_builtin, models, register_model, type_callable
from numba.core.types.misc import VarArg
from numpy.typing import NDArray

LANES = 16

Row = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])


class _RowType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Row({dtype})")


@register_model(_RowType)
class _RowModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, own: _RowType) -> None:
        super().__init__(manager, own, ir.VectorType(manager.lookup(own.dtype).get_value_type(), LANES))


def _compiled_as(result: Callable[..., Any], lower: Callable[..., Any]) -> Callable[[Function], Function]:
    """`result` gives the function's type from those of its arguments, and `lower` its instructions."""

    def register(function: Function) -> Function:
        type_callable(function)(lambda _: result)
        lower_builtin(function, VarArg(types.Any))(lower)
        return function

    return register


def _as_row(context: Any, builder: Any, value: Any, given: Any, wanted: _RowType) -> Any:
    """A single number goes into every lane."""
    if isinstance(given, _RowType):
        return value
    empty = context.get_value_type(wanted)(ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, given, wanted.dtype), ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), LANES)(None))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> tuple[Any, int]:
    """Of a table's row, with the alignment that is certain."""
    table, index = signature.args[:2]
    data = context.make_array(table)(context, builder, args[0]).data
    pointer = builder.bitcast(data, context.get_value_type(_RowType(table.dtype)).as_pointer())
    return builder.gep(pointer, [context.cast(builder, args[1], index, types.intp)]), table.dtype.bitwidth // 8


def _load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    address, alignment = _address(context, builder, signature, args)
    return builder.load(address, align=alignment)


def _store(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    row = _as_row(context, builder, args[2], signature.args[2], _RowType(signature.args[0].dtype))
    builder.store(row, *_address(context, builder, signature, args))
    return context.get_dummy_value()


def _add(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    add = builder.fadd if isinstance(signature.return_type.dtype, types.Float) else builder.add
    return add(args[0], _as_row(context, builder, args[1], signature.args[1], signature.return_type))


def _select(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    chosen = _as_row(context, builder, args[1], signature.args[1], signature.return_type)
    return builder.select(args[0], chosen, args[2])


def _any(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
    return builder.icmp_unsigned("!=", builder.bitcast(args[0], ir.IntType(LANES)), ir.IntType(LANES)(0))


def make_table(rows: int, dtype: type[np.generic]) -> NDArray[Any]:
    """Of zeros, with no row across two lines of the processor's cache."""
    size = rows * LANES * np.dtype(dtype).itemsize
    room = np.zeros(size + 64, np.uint8)
    return room[-room.ctypes.data % 64 :][:size].view(dtype).reshape(rows, LANES)


@_compiled_as(lambda table, index: _RowType(table.dtype), _load)
def row_of(table: NDArray[Any], index: int) -> Row:
    """A copy."""
    return np.array(table[index])


@_compiled_as(lambda table, index, row: types.none, _store)
def set_row(table: NDArray[Any], index: int, row: Row | float) -> None:
    """To a row, or to one number in every lane."""
    table[index] = row


@_compiled_as(lambda row, amount: row, _add)
def plus(row: Row, amount: float) -> Row:
    """In every lane."""
    return row + amount


@_compiled_as(lambda row, other: _RowType(types.boolean), lambda _, builder, __, args: builder.fcmp_ordered("<", *args))
def is_less(row: Row, other: Row) -> Row:
    """For rows of floats."""
    return row < other


@_compiled_as(lambda is_chosen, chosen, other: other, _select)
def choose(is_chosen: Row, chosen: Row | float, other: Row) -> Row:
    """Lane by lane."""
    return np.where(is_chosen, chosen, other).astype(other.dtype)


@_compiled_as(lambda flags: types.boolean, _any)
def in_any_lane(flags: Row) -> bool:
    """Whether one is set."""
    return bool(flags.any())
