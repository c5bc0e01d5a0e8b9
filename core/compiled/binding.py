"""Calling a kernel without numba's check of types, which takes longer than a small kernel runs."""

from functools import partial
from typing import Any

import numba


def bound(kernel: Any, first: Any, *like: Any) -> Any:
    """The kernel with its first argument filled in. The others must have exactly the types given, or theirs."""
    signature = tuple(
        each if isinstance(each, numba.types.Type) else numba.typeof(each) for each in (first, *like)
    )
    # Even with nothing to do, `compile` would wait for any other thread that is compiling.
    known = kernel.overloads.get(signature)
    return partial(known.entry_point if known else kernel.compile(signature), first)
