"""Indexing in a kernel: an index counts from an array's end only if it is a negative literal.

numba checks the sign of every other index too, which makes up much of a search's code. Its way to an item or a
slice of a flat array is also long, and a good part of the time to compile.
"""

from typing import Any

from numba import types
from numba.core.cgutils import pack_array
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering


class _Lower(Lower):
    def lower_getitem(self, result: Any, expression: Any, array: Any, index: Any, signature: Any) -> Any:
        if expression.op == "getitem" and self._is_flat(array) and _is_plain_slice(self.typeof(index.name)):
            return self._slice(array, index)
        if (item := self._item(array, index)) is None:
            return super().lower_getitem(result, expression, array, index, self._unsigned(index, signature))
        kind = self.typeof(array.name).dtype
        return self.context.cast(
            self.builder, self.context.unpack_value(self.builder, kind, item), kind, result
        )

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        if (item := self._item(array, index)) is None:
            return super().lower_setitem(array, index, value, self._unsigned(index, signature))
        kind = self.typeof(array.name).dtype
        return self.context.pack_value(self.builder, kind, self._cast_var(value, kind), item)

    def _item(self, array: Any, index: Any) -> Any:
        """The pointer to one item of a flat array, or None for any other indexing."""
        if not (self._is_flat(array) and _is_never_negative(self.typeof(index.name))):
            return None
        model = self.context.data_model_manager[self.typeof(array.name)]
        data = model.get(self.builder, self.loadvar(array.name), "data")
        return self.builder.gep(data, [self._cast_var(index, types.intp)])

    def _slice(self, array: Any, index: Any) -> Any:
        """It ends where the array does at the latest, and is empty unless it starts from 0 to before that."""
        builder, model = self.builder, self.context.data_model_manager[self.typeof(array.name)]
        part, ends = self.loadvar(array.name), self.loadvar(index.name)
        start, stop = (builder.extract_value(ends, i) for i in range(2))
        length = builder.extract_value(model.get(builder, part, "shape"), 0)
        stop = builder.select(builder.icmp_signed("<", stop, length), stop, length)
        holds = builder.and_(
            builder.icmp_signed(">=", start, start.type(0)), builder.icmp_signed("<", start, stop)
        )
        count = builder.select(holds, builder.sub(stop, start), stop.type(0))
        data, shape = builder.gep(model.get(builder, part, "data"), [start]), pack_array(builder, [count])
        for name, value in (("data", data), ("nitems", count), ("shape", shape)):
            part = model.set(builder, part, value, name)
        return part

    def _is_flat(self, array: Any) -> bool:
        """With checks of bounds, none counts as such."""
        kind = self.typeof(array.name)
        is_flat = isinstance(kind, types.Array) and kind.ndim == 1 and kind.layout == "C" and kind.aligned
        return is_flat and not self.context.enable_boundscheck

    def _unsigned(self, index: Any, signature: Any) -> Any:
        array, _, *rest = signature.args
        kind = self.typeof(index.name)
        if not isinstance(array, types.Array):
            return signature
        if isinstance(kind, types.BaseTuple) and all(map(_is_never_negative, kind)):
            return signature.replace(args=(array, types.UniTuple(types.uintp, len(kind)), *rest))
        return signature.replace(args=(array, types.uintp, *rest)) if _is_never_negative(kind) else signature


def _is_plain_slice(kind: Any) -> bool:
    return isinstance(kind, types.SliceType) and not kind.has_step


def _is_never_negative(kind: Any) -> bool:
    return isinstance(kind, types.Integer) and getattr(kind, "literal_value", 0) >= 0


@register_pass(mutates_CFG=True, analysis_only=False)
class KernelLowering(NativeLowering):
    _name = "tdroute_lowering"
    lowering_class = _Lower
