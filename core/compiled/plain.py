"""Arguments that a kernel takes straight from a user, whatever they are.

Checking three types in Python takes as long as a short search. Here the kernel's own entry checks them, and
puts a mark in place of all but Python's and numpy's usual numbers.
"""

from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import NativeValue, intrinsic, models, register_model, unbox

from tdroute.compiled.machine import WORD

NOT_PLAIN = -(2**63)
"""The mark for an integer. That for a number is NaN."""
_INTEGERS, _FLOATS = (int, np.int64, np.int32), (float, np.float64)

for _kind in _INTEGERS + _FLOATS:  # Code that is kept on disk can hold names, but no addresses.
    binding.add_symbol(f"tdroute_type_{_kind.__name__}", id(_kind))


class _Plain(types.Type):
    def __init__(self, number: Any) -> None:
        self.number = number
        super().__init__(f"plain_{number}")


PLAIN_INTEGER, PLAIN_NUMBER = _Plain(types.int64), _Plain(types.float64)


@register_model(_Plain)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, plain: _Plain) -> None:
        super().__init__(manager, plain, manager[plain.number].get_value_type())


@intrinsic
def value_of(typing: Any, plain: Any) -> Any:
    """In a kernel, the number or its mark."""
    return plain.number(plain), lambda context, builder, signature, arguments: arguments[0]


@unbox(_Plain)
def _unbox(plain: _Plain, given: Any, call: Any) -> Any:
    builder, integer = call.builder, _integer_in(given, call)
    if plain == PLAIN_INTEGER:
        return NativeValue(integer)
    double, is_integer = ir.DoubleType(), builder.icmp_signed("!=", integer, WORD(NOT_PLAIN))
    number = cgutils.alloca_once_value(
        builder, builder.select(is_integer, builder.sitofp(integer, double), double(np.nan))
    )
    with builder.if_then(_is_one_of(_FLOATS, given, call)):
        builder.store(call.pyapi.float_as_double(given), number)
    return NativeValue(builder.load(number))


def _integer_in(given: Any, call: Any) -> Any:
    builder, flag = call.builder, ir.IntType(32)
    integer, overflow = (
        cgutils.alloca_once_value(builder, WORD(NOT_PLAIN)),
        cgutils.alloca_once(builder, flag),
    )
    with builder.if_then(_is_one_of(_INTEGERS, given, call)):
        kind = ir.FunctionType(WORD, [given.type, overflow.type])
        convert = cgutils.get_or_insert_function(builder.module, kind, "PyLong_AsLongLongAndOverflow")
        converted = builder.call(convert, [given, overflow])
        with builder.if_then(cgutils.is_null(builder, builder.load(overflow))):
            builder.store(converted, integer)
    return builder.load(integer)


def _is_one_of(kinds: tuple[type, ...], given: Any, call: Any) -> Any:
    own, found = call.pyapi.get_type(given), cgutils.false_bit
    for kind in kinds:
        known = call.pyapi.get_c_object(f"tdroute_type_{kind.__name__}")
        found = call.builder.or_(found, call.builder.icmp_unsigned("==", own, known))
    return found
