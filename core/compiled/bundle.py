"""Named bundles of arrays and numbers that cross into a kernel as one pointer.

numba unpacks a plain named tuple on every call, at about 0.2 µs an array, and copies it into every
callee. `share` lays the fields out once. In a kernel the result reads like the original. The numbers of a
dataclass can be assigned to, which only kernels see.
"""

import functools
import hashlib
from typing import Any, Self, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, intrinsic, models, register_model, typeof_impl, unbox

from tdroute.compiled.machine import WORD, borrowed_array

T = TypeVar("T")


def share(fields: T) -> T:
    """A named tuple or dataclass of contiguous arrays, numbers and further bundles, made ready for kernels."""
    return fields if isinstance(fields, _Bundle) else cast(T, _Bundle(fields))


def unshared(bundle: T) -> T:
    """What a bundle was made from, with its methods."""
    return cast(T, vars(bundle)["_original"])


def address_of(bundle: Any) -> int:
    """For `bundle_at`. The caller keeps the bundle alive."""
    return int(bundle)


@intrinsic
def bundle_at(typing: Any, like: Any, address: Any) -> Any:
    """In a kernel, the bundle of `like`'s type that lies at this address."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[1], WORD.as_pointer())

    return like(like, types.int64), emit


class _Bundle(int):
    """Its value is the address of its words, which a kernel reads sooner than any attribute."""

    _numba_type_: "BundleType"
    """numba's dispatcher looks for this name before it asks `typeof`, which takes microseconds."""

    def __new__(cls, fields: Any) -> Self:
        words: list[int] = []
        layout, kept = [], {}
        for name, value in (fields._asdict() if hasattr(fields, "_asdict") else vars(fields)).items():
            start = len(words)
            if isinstance(value, np.ndarray):
                if not value.flags.c_contiguous:
                    raise ValueError(f"The array {name} is not contiguous.")
                kind = _array_type(value.dtype, value.ndim)
                words += [value.ctypes.data, *value.shape]
            elif isinstance(value, float | np.floating):
                kind = types.float64
                words.append(int(np.float64(value).view(np.int64)))
            elif isinstance(value, int | np.integer) and not isinstance(value, _Bundle):
                kind = types.int64
                words.append(int(value))
            else:
                value = share(value)
                kind = value._numba_type_
                words.append(int(value))
            kept[name] = value
            layout.append((name, kind, start))
        block = np.array(words, np.int64)
        bundle = super().__new__(cls, block.ctypes.data)
        vars(bundle).update(kept, _words=block, _original=fields)
        bundle._numba_type_ = _bundle_type(type(fields).__name__, tuple(layout), isinstance(fields, tuple))
        return bundle

    def __reduce__(self) -> Any:
        raise TypeError("A bundle holds addresses, which mean nothing in another process.")


class BundleType(types.Type):
    """The compiler's view of a bundle: each field's name, type and first word."""

    def __init__(self, name: str, layout: tuple[tuple[str, Any, int], ...], is_frozen: bool) -> None:
        self.is_frozen = is_frozen
        self.fields = {field: (kind, start) for field, kind, start in layout}
        super().__init__(f"{name}_{hashlib.sha256(repr(layout).encode()).hexdigest()[:12]}")


_bundle_type = functools.cache(BundleType)


@functools.cache
def _array_type(dtype: np.dtype[Any], axes: int) -> Any:
    """Read-only maps get the writable type too, so that each kernel is compiled once."""
    return types.Array(numba.from_dtype(dtype), axes, "C")


@typeof_impl.register(_Bundle)
def _type_of(bundle: _Bundle, context: Any) -> BundleType:
    return bundle._numba_type_


@register_model(BundleType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, bundle: BundleType) -> None:
        super().__init__(manager, bundle, WORD.as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = BundleType

    def generic_resolve(self, bundle: BundleType, name: str) -> Any:
        return bundle.fields[name][0] if name in bundle.fields else None


@unbox(BundleType)
def _unbox(bundle: BundleType, value: Any, call: Any) -> Any:
    return NativeValue(call.builder.bitcast(call.pyapi.long_as_voidptr(value), WORD.as_pointer()))


@lower_getattr_generic(BundleType)
def _get(context: Any, builder: Any, bundle: BundleType, words: Any, name: str) -> Any:
    kind, start = bundle.fields[name]

    def constant_word(i: int) -> Any:
        word = builder.load(builder.gep(words, [WORD(start + i)]))
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
        return word

    if isinstance(kind, types.Array):
        shape = [constant_word(1 + axis) for axis in range(kind.ndim)]
        return borrowed_array(context, builder, kind, constant_word(0), shape)
    if isinstance(kind, BundleType):
        return builder.inttoptr(constant_word(0), WORD.as_pointer())
    word = constant_word(0) if bundle.is_frozen else builder.load(builder.gep(words, [WORD(start)]))
    return builder.bitcast(word, ir.DoubleType()) if kind == types.float64 else word


@lower_setattr_generic(BundleType)
def _set(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    (bundle, given), (words, value) = signature.args, arguments
    kind, start = bundle.fields[name]
    if bundle.is_frozen or not isinstance(kind, types.Number):
        raise TypeError(f"Only a dataclass's numbers can be assigned to, not {name}.")
    word = builder.bitcast(context.cast(builder, value, given, kind), WORD)
    builder.store(word, builder.gep(words, [WORD(start)]))
