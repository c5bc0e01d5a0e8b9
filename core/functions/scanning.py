"""Comparing the times of many points at once, which spares a search its unpredictable turns."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from tdroute.compiled.jit import inline
from tdroute.compiled.machine import WORD

SCANNED = 16


@inline
def scan_start(count: int, guess: int) -> int:
    """Guesses tend to be late: an arc's points come before those of its edges, by the time it takes to get there."""
    return max(min(guess - SCANNED * 3 // 4, count - SCANNED), 0)


@intrinsic
def count_until(typing: Any, points: Any, time: Any) -> Any:
    """How many of the first SCANNED points are not later than `time`, which lies within the span."""
    is_wide = isinstance(points.dtype.typeof("time"), types.Float)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lane = ir.IntType(32)
        kind = ir.VectorType(ir.DoubleType() if is_wide else lane, 2 * SCANNED)
        item = context.make_array(points)(context, builder, arguments[0]).data
        fields = builder.load(builder.bitcast(item, kind.as_pointer()), align=1)
        limit = arguments[1] if is_wide else builder.trunc(builder.fptosi(arguments[1], WORD), lane)
        limits = builder.insert_element(kind(None), limit, lane(0))
        limits = builder.shuffle_vector(limits, limits, ir.VectorType(lane, kind.count)(None))
        passed = (builder.fcmp_ordered if is_wide else builder.icmp_unsigned)("<=", fields, limits)
        bits = builder.zext(builder.bitcast(passed, ir.IntType(kind.count)), WORD)
        # Every other field is a cost.
        return builder.ctpop(builder.and_(bits, WORD(int("01" * SCANNED, 2))))

    return types.int64(points, types.float64), emit
