"""Arguments that a kernel takes straight from a user, whatever they are.

Checking three types in Python takes as long as a short search. Here the kernel's own entry checks them, and
puts a mark in place of all but Python's and numpy's usual numbers, and tuples of two floats.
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
_DOUBLE = ir.DoubleType()

for _kind in (*_INTEGERS, *_FLOATS, tuple):  # Code that is kept on disk can hold names, but no addresses.
    binding.add_symbol(f"tdroute_type_{_kind.__name__}", id(_kind))


class _Plain(types.Type):
    def __init__(self, name: str, value: Any) -> None:
        self.value = value
        super().__init__(f"plain_{name}")


PLAIN_INTEGER, PLAIN_NUMBER = _Plain("integer", types.int64), _Plain("number", types.float64)
PLAIN_END = _Plain("end", types.Tuple((types.int64, types.float64, types.float64)))
"""An integer or a tuple of two floats. Its value has room for both, and marks for what was not given."""


@register_model(_Plain)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, plain: _Plain) -> None:
        super().__init__(manager, plain, manager[plain.value].get_value_type())


@intrinsic
def value_of(typing: Any, plain: Any) -> Any:
    """In a kernel, the value or its mark."""
    return plain.value(plain), lambda context, builder, signature, arguments: arguments[0]


@unbox(_Plain)
def _unbox(plain: _Plain, given: Any, call: Any) -> Any:
    builder, integer = call.builder, _integer_in(given, call)
    if plain == PLAIN_INTEGER:
        return NativeValue(integer)
    if plain == PLAIN_END:
        return NativeValue(cgutils.make_anonymous_struct(builder, [integer, *_pair_in(given, call)]))
    is_integer = builder.icmp_signed("!=", integer, WORD(NOT_PLAIN))
    return NativeValue(builder.select(is_integer, builder.sitofp(integer, _DOUBLE), _float_in(given, call)))


def _float_in(given: Any, call: Any) -> Any:
    number = cgutils.alloca_once_value(call.builder, _DOUBLE(np.nan))
    with call.builder.if_then(_is_one_of(_FLOATS, given, call)):
        call.builder.store(call.pyapi.float_as_double(given), number)
    return call.builder.load(number)


def _pair_in(given: Any, call: Any) -> list[Any]:
    builder, api = call.builder, call.pyapi
    numbers = [cgutils.alloca_once_value(builder, _DOUBLE(np.nan)) for _ in range(2)]
    with (
        builder.if_then(_is_one_of((tuple,), given, call)),
        builder.if_then(builder.icmp_signed("==", api.tuple_size(given), WORD(2))),
    ):
        for i, number in enumerate(numbers):
            builder.store(_float_in(api.tuple_getitem(given, i), call), number)
    return [builder.load(number) for number in numbers]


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
