"""All compiler options, and where compiled kernels are kept.

Kernels take arrays, scalars and shared bundles (see `bundle`). They run without the GIL and never
allocate: the caller owns every buffer, so compiled code holds no reference counts.
"""

import functools
import hashlib
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from tdroute.compiled.cache import KernelCache
from tdroute.compiled.pipelines import KernelCompiler, RoutineCompiler

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_ROUTINE = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": RoutineCompiler}
_CONSTANTS = (
    "tdroute.arrays",
    "tdroute.clock",
    "tdroute.compiled.jit",
    "tdroute.precision",
    "tdroute.road_index",
    "tdroute.shapes",
    "tdroute.tree",
    "tdroute.storage.schema",
    "tdroute.traffic_arrays",
)
"""Modules without kernels whose values are frozen into them."""
_IMPORT = re.compile(rb"^from (tdroute[\w.]+) import", re.MULTILINE)
_COMPILES = re.compile(rb"^from (?:numba|tdroute\.compiled\.jit)\b", re.MULTILINE)


def kernel(function: F) -> F:
    """Compile a function that Python calls, and keep the machine code on disk."""
    compiled = numba.njit(nogil=True, pipeline_class=KernelCompiler, **_OPTIONS)(function)
    compiled._cache = KernelCache(function, cache_root() / _fingerprint(function.__code__.co_filename))
    return cast(F, compiled)


def routine(function: F) -> F:
    """Compile a function that only kernels call."""
    # Left unset, `forceinline` is taken over from the first caller, and kernels grow threefold.
    return cast(F, _compiled_once(numba.njit(forceinline=False, **_ROUTINE)(function)))


def inline(function: F) -> F:
    """Compile a small function into each kernel that calls it."""
    return cast(F, _compiled_once(numba.njit(forceinline=True, **_ROUTINE)(function)))


def view(function: F) -> F:
    """Paste in a function that returns an array, which code without reference counts cannot do by a call."""
    return cast(F, numba.njit(inline="always", **_OPTIONS)(function))


def _compiled_once(dispatcher: Any) -> Any:
    """Left alone, numba compiles a function again for each constant, or narrower number, passed to it."""
    resolve = dispatcher.get_call_template

    def widened(kind: Any) -> Any:
        kind = numba.types.unliteral(kind)
        if isinstance(kind, numba.types.Integer):
            return numba.types.int64
        return numba.types.float64 if isinstance(kind, numba.types.Float) else kind

    dispatcher.get_call_template = lambda args, keywords: resolve(tuple(map(widened, args)), keywords)
    return dispatcher


def cache_root() -> Path:
    """The folder for compiled kernels."""
    if chosen := os.environ.get("TDROUTE_CACHE_DIR"):
        return Path(chosen)
    if numbas := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(numbas) / "tdroute"
    default = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    return Path(os.path.expanduser(os.environ.get("XDG_CACHE_HOME") or default)) / "tdroute"


@functools.cache
def _fingerprint(file: str) -> str:
    """A hash of all that a file's kernels can call: numba itself misses edits to callees in other files."""
    sources, waiting = set(), [Path(file)]
    while waiting:
        source, imported = _read_module(waiting.pop())
        if source not in sources:
            sources.add(source)
            waiting += imported
    digest = hashlib.sha256(f"{numba.__version__} {numba.config.BOUNDSCHECK}".encode())
    digest.update(b"".join(sorted(sources)))
    return digest.hexdigest()[:16]


@functools.cache
def _read_module(path: Path) -> tuple[bytes, list[Path]]:
    """Its source, and the files that it imports of those that hold kernels or their constants."""
    source, imported = path.read_bytes(), []
    for name in _IMPORT.findall(source):
        # A kernel's file is still being imported when it is decorated, but its imports are done.
        file = getattr(sys.modules.get(name.decode()), "__file__", None)
        if file and (name.decode() in _CONSTANTS or _COMPILES.search(Path(file).read_bytes())):
            imported.append(Path(file))
    return source, imported
