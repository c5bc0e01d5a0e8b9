"""Vectors of 16-bit bounds. LLVM splits them into whatever registers the processor has.

Rows of bounds are short, so loops that the compiler vectorises by itself spend their time in scalar tails.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from tdroute.arrays import Array
from tdroute.compiled.jit import inline
from tdroute.compiled.machine import WORD
from tdroute.tree import LEAN_SPARE_SLOTS, NO_BOUND, SPARE_SLOTS

LANES = SPARE_SLOTS
WIDE = LEAN_SPARE_SLOTS
"""Most rows fit into one wide vector, so a loop over them seldom has an end to mispredict."""
_LANE = ir.IntType(16)


class _Lanes(types.Type):
    def __init__(self, count: int) -> None:
        self.vector = ir.VectorType(_LANE, count)
        super().__init__(f"Lanes{count}")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, kind.vector)


def _pointer(context: Any, builder: Any, kind: Any, lanes: _Lanes, array: Any, index: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), lanes.vector.as_pointer())


def _splat(builder: Any, lanes: _Lanes, number: Any) -> Any:
    first = builder.insert_element(lanes.vector(None), builder.trunc(number, _LANE), ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), lanes.vector.count)(None))


def _call(builder: Any, name: str, result: Any, arguments: Any) -> Any:
    vector = arguments[0].type
    kind = ir.FunctionType(result, [vector] * len(arguments))
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{vector.count}i16"), arguments
    )


def _load(lanes: _Lanes, array: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointer(context, builder, array, lanes, *arguments), align=2)

    return lanes(array, types.int64), emit


def _copies(lanes: _Lanes) -> Any:
    return lanes(types.int64), lambda context, builder, signature, number: _splat(builder, lanes, number[0])


def _lane_by_lane(name: str, lanes: _Lanes) -> Any:
    return lanes(lanes, lanes), lambda context, builder, signature, both: _call(
        builder, name, lanes.vector, both
    )


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """The LANES items from `index` on, which must all exist."""
    return _load(_Lanes(LANES), array)


@intrinsic
def load_wide(typing: Any, array: Any, index: Any) -> Any:
    return _load(_Lanes(WIDE), array)


@intrinsic
def load_bytes(typing: Any, array: Any, index: Any, like: Any) -> Any:
    """A byte from `index` on for each lane that `like` has."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        item = builder.gep(context.make_array(array)(context, builder, arguments[0]).data, [arguments[1]])
        pointer = builder.bitcast(item, ir.VectorType(ir.IntType(8), like.vector.count).as_pointer())
        return builder.zext(builder.load(pointer, align=1), like.vector)

    return like(array, types.int64, like), emit


@intrinsic
def store(typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _pointer(context, builder, array, lanes, *arguments[:2]), align=2)
        return context.get_dummy_value()

    return types.void(array, types.int64, lanes), emit


@intrinsic
def splat(typing: Any, number: Any) -> Any:
    return _copies(_Lanes(LANES))


@intrinsic
def splat_wide(typing: Any, number: Any) -> Any:
    return _copies(_Lanes(WIDE))


@intrinsic
def unknown(typing: Any, number: Any) -> Any:
    """The same number, hidden from LLVM, which would turn a short loop that stores a constant into a call."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.asm(ir.FunctionType(WORD, [WORD]), "", "=r,0", arguments, False)

    return types.int64(types.int64), emit


@intrinsic
def only_first(typing: Any, lanes: Any, count: Any) -> Any:
    """NO_BOUND in all lanes but the first `count`, which is at least 0.

    The mask comes from a table. From a comparison LLVM would make masked stores, which the next load must wait for.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        width = lanes.vector.count
        ramp = ir.ArrayType(_LANE, 2 * width)([0] * width + [int(NO_BOUND)] * width)
        table = context.insert_unique_const(builder.module, "lanes_beyond", ramp)
        left = builder.sub(WORD(width), arguments[1])
        start = builder.select(builder.icmp_signed(">", left, WORD(0)), left, WORD(0))
        mask = builder.bitcast(builder.gep(table, [WORD(0), start]), lanes.vector.as_pointer())
        return builder.or_(arguments[0], builder.load(mask, align=2))

    return lanes(lanes, types.int64), emit


@intrinsic
def add(typing: Any, left: Any, right: Any) -> Any:
    """Sums that stop at NO_BOUND."""
    return _lane_by_lane("uadd.sat", left)


@intrinsic
def less(typing: Any, left: Any, right: Any) -> Any:
    """Differences that stop at 0."""
    return _lane_by_lane("usub.sat", left)


@intrinsic
def times(typing: Any, left: Any, right: Any) -> Any:
    """Products that are known to fit."""
    return left(left, left), lambda context, builder, signature, both: builder.mul(*both)


@intrinsic
def shifted_down(typing: Any, lanes: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.lshr(arguments[0], _splat(builder, lanes, arguments[1]))

    return lanes(lanes, types.int64), emit


@intrinsic
def lower(typing: Any, left: Any, right: Any) -> Any:
    return _lane_by_lane("umin", left)


@intrinsic
def higher(typing: Any, left: Any, right: Any) -> Any:
    return _lane_by_lane("umax", left)


@intrinsic
def where_less(typing: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.icmp_unsigned("<", *arguments[:2]), *arguments[2:])

    return left(left, left, left, left), emit


@intrinsic
def least(typing: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.zext(_call(builder, "vector.reduce.umin", _LANE, arguments), WORD)

    return types.int64(lanes), emit


@intrinsic
def greatest(typing: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.zext(_call(builder, "vector.reduce.umax", _LANE, arguments), WORD)

    return types.int64(lanes), emit


@intrinsic
def at_most(typing: Any, lanes: Any, limit: Any) -> Any:
    """One bit for each lane that does not exceed `limit`, which is a number or has lanes too."""
    has_lanes = isinstance(limit, _Lanes)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        limits = arguments[1] if has_lanes else _splat(builder, lanes, arguments[1])
        passed = builder.icmp_unsigned("<=", arguments[0], limits)
        return builder.zext(builder.bitcast(passed, ir.IntType(lanes.vector.count)), WORD)

    return types.int64(lanes, limit if has_lanes else types.int64), emit


@intrinsic
def where(typing: Any, bits: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes whose bits are set."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        count = then.vector.count
        narrow = builder.trunc(arguments[0], ir.IntType(count)) if count < WORD.width else arguments[0]
        return builder.select(builder.bitcast(narrow, ir.VectorType(ir.IntType(1), count)), *arguments[1:])

    return then(types.int64, then, then), emit


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(1))

    return types.int64(types.int64), emit


@intrinsic
def highest_bit(typing: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.xor(builder.ctlz(arguments[0], ir.IntType(1)(1)), WORD(63))

    return types.int64(types.int64), emit


def new_lanes(count: int) -> Array:
    """Room for so many items, and for whole vectors beyond them."""
    room = np.empty(count + LANES + WIDE, np.uint16)
    return room[-room.ctypes.data // 2 % LANES :]  # Whole vectors then never straddle a cache line.


@inline
def clear(items: Array, last: int) -> None:
    """Put NO_BOUND in the items up to `last`, and in the rest of its vector."""
    lanes = splat(unknown(NO_BOUND))
    for start in range(0, last + 1, LANES):
        store(items, start, lanes)


@inline
def clear_wide(items: Array, last: int) -> None:
    lanes = splat_wide(unknown(NO_BOUND))
    for start in range(0, last + 1, WIDE):
        store(items, start, lanes)
