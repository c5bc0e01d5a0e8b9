"""One name for two routines, of which the compiler picks one by the type of a bundle."""

from collections.abc import Callable
from typing import Any

from numba.extending import overload

from tdroute.compiled.pipelines import RoutineCompiler

_OPTIONS = {
    "_nrt": False,
    "forceinline": True,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": RoutineCompiler,
}


def by_field(field: str, having: Any, lacking: Any) -> Callable[..., Any]:
    """For kernels: `having` if the first argument is a bundle with this field, or else `lacking`."""

    def either(bundle: Any, *arguments: Any) -> Any:
        raise TypeError("Only kernels can call this.")

    def choose(bundle: Any, *arguments: Any) -> Any:
        chosen = having if field in bundle.fields else lacking

        def call(bundle: Any, *arguments: Any) -> Any:
            return chosen(bundle, *arguments)

        call.__qualname__ = f"{chosen.__module__}.{chosen.__name__}.call"  # Machine code is linked by name.
        return call

    overload(either, jit_options=_OPTIONS, strict=False)(choose)
    return either
