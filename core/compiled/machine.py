"""The few machine operations that kernels need and numba lacks."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

WORD = ir.IntType(64)
FILLED = 16


def borrowed_array(context: Any, builder: Any, kind: Any, address: Any, shape: list[Any]) -> Any:
    """Code for a C-contiguous array over memory that someone else keeps alive."""
    item = context.get_data_type(kind.dtype)
    strides = [WORD(context.get_abi_sizeof(item))]
    for extent in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], extent))
    model = context.data_model_manager[kind]
    array, count = model.get_value_type()(None), shape[0]
    for extent in shape[1:]:
        count = builder.mul(count, extent)
    fields = {"nitems": count, "itemsize": strides[-1], "data": builder.inttoptr(address, item.as_pointer())}
    fields |= {"shape": cgutils.pack_array(builder, shape), "strides": cgutils.pack_array(builder, strides)}
    for name, value in fields.items():
        array = model.set(builder, array, value, name)
    return array


@intrinsic
def items_at(typing: Any, like: Any, place: Any, count: Any) -> Any:
    """The `count` items of `like`'s type that start at `place`, an address divided by the item's size."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        size = context.get_abi_sizeof(context.get_data_type(like.dtype))
        return borrowed_array(context, builder, like, builder.mul(arguments[1], WORD(size)), [arguments[2]])

    return like(like, types.int64, types.int64), emit


@intrinsic
def place_of(typing: Any, array: Any) -> Any:
    """The place of an array's first item, for `items_at`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        size = context.get_abi_sizeof(context.get_data_type(array.dtype))
        data = context.make_array(array)(context, builder, arguments[0]).data
        return builder.udiv(builder.ptrtoint(data, WORD), WORD(size))

    return types.int64(array), emit


@intrinsic
def take(typing: Any, counter: Any, amount: Any) -> Any:
    """Add to a one-item int64 array that threads share, and return what it held."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(counter)(context, builder, arguments[0]).data
        return builder.atomic_rmw("add", data, arguments[1], "monotonic")

    return types.int64(counter, types.int64), emit


@intrinsic
def fill(typing: Any, array: Any, index: Any, first: Any, step: Any) -> Any:
    """Store FILLED numbers at once from `index` on: `first`, and each `step` more than the one before."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, lane = ir.VectorType(context.get_data_type(array.dtype), FILLED), ir.IntType(32)
        firsts, steps = (
            builder.shuffle_vector(one, one, ir.VectorType(lane, FILLED)(None))
            for one in (builder.insert_element(kind(None), value, lane(0)) for value in arguments[2:])
        )
        is_float = isinstance(array.dtype, types.Float)
        add, multiply = (builder.fadd, builder.fmul) if is_float else (builder.add, builder.mul)
        item = builder.gep(context.make_array(array)(context, builder, arguments[0]).data, [arguments[1]])
        numbers = add(firsts, multiply(steps, kind(list(range(FILLED)))))
        builder.store(numbers, builder.bitcast(item, kind.as_pointer()), align=1)
        return context.get_dummy_value()

    return types.void(array, types.int64, array.dtype, array.dtype), emit


@intrinsic(prefer_literal=True)
def copy_before(typing: Any, source: Any, beyond: Any, target: Any, end: Any, count: Any) -> Any:
    """Copy a constant `count` of items at once, from just before `source[beyond]` to just before `target[end]`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.VectorType(context.get_data_type(source.dtype), count.literal_value)

        def vector_before(array: Any, index: Any) -> Any:
            item = builder.gep(context.make_array(source)(context, builder, array).data, [index])
            return builder.gep(builder.bitcast(item, kind.as_pointer()), [WORD(-1)])

        builder.store(
            builder.load(vector_before(*arguments[:2]), align=1), vector_before(*arguments[2:4]), align=1
        )
        return context.get_dummy_value()

    return types.void(source, types.int64, source, types.int64, count), emit


def _word_pointer(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    item = builder.gep(context.make_array(kind)(context, builder, array).data, [index])
    return builder.bitcast(item, WORD.as_pointer())


@intrinsic
def word_at(typing: Any, array: Any, index: Any) -> Any:
    """The eight bytes from `index` on, as one number."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_word_pointer(context, builder, array, *arguments), align=1)

    return types.int64(array, types.int64), emit


@intrinsic
def put_word(typing: Any, array: Any, index: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _word_pointer(context, builder, array, *arguments[:2]), align=1)
        return context.get_dummy_value()

    return types.void(array, types.int64, types.int64), emit


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start loading an item into the cache. An index out of range does no harm."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        flag, pointer = ir.IntType(32), ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        item = builder.gep(context.make_array(array)(context, builder, arguments[0]).data, [arguments[1]])
        builder.call(function, [builder.bitcast(item, pointer), flag(0), flag(3), flag(1)])
        return context.get_dummy_value()

    return types.void(array, types.int64), emit


@intrinsic
def choose(typing: Any, condition: Any, then: Any, otherwise: Any) -> Any:
    """`then if condition else otherwise` without a branch, for a condition that cannot be predicted."""
    kind = types.float64 if isinstance(then, types.Float) else types.int64

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        chosen = builder.select(*arguments)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return kind(types.boolean, kind, kind), emit
