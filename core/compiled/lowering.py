"""In a kernel, an index counts from an array's end only if it is a negative literal.

numba checks the sign of every other index too, which makes up much of a search's code.
"""

from typing import Any

from numba import types
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering


class _Lower(Lower):
    def lower_getitem(self, result: Any, expression: Any, array: Any, index: Any, signature: Any) -> Any:
        return super().lower_getitem(result, expression, array, index, self._unsigned(index, signature))

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        return super().lower_setitem(array, index, value, self._unsigned(index, signature))

    def _unsigned(self, index: Any, signature: Any) -> Any:
        array, _, *rest = signature.args
        kind = self.typeof(index.name)
        if not isinstance(array, types.Array):
            return signature
        if isinstance(kind, types.BaseTuple) and all(map(_is_never_negative, kind)):
            return signature.replace(args=(array, types.UniTuple(types.uintp, len(kind)), *rest))
        return signature.replace(args=(array, types.uintp, *rest)) if _is_never_negative(kind) else signature


def _is_never_negative(kind: Any) -> bool:
    return isinstance(kind, types.Integer) and getattr(kind, "literal_value", 0) >= 0


@register_pass(mutates_CFG=True, analysis_only=False)
class KernelLowering(NativeLowering):
    _name = "tdroute_lowering"
    lowering_class = _Lower
