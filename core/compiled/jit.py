"""All compiler options, and the cache of compiled kernels.

Kernels take arrays, scalars and shared bundles (see `bundle`). They run without the GIL and never
allocate: the caller owns every buffer, so compiled code holds no reference counts.
"""

import fcntl
import functools
import hashlib
import os
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching
from numba.core.runtime import rtsys

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_CONSTANTS = (
    "tdroute.arrays",
    "tdroute.precision",
    "tdroute.tree",
    "tdroute.storage.schema",
    "tdroute.traffic",
)
"""Modules without kernels whose values are frozen into them."""
_IMPORT = re.compile(rb"^from (tdroute[\w.]+) import", re.MULTILINE)
_COMPILES = re.compile(rb"^from (?:numba|tdroute\.compiled\.jit)\b", re.MULTILINE)


def kernel(function: F) -> F:
    """Compile a function that Python calls, and keep the machine code on disk."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    compiled._cache = _Cache(function)
    return cast(F, compiled)


def routine(function: F) -> F:
    """Compile a function that only kernels call."""
    return cast(F, _compiled_once(numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)))


def inline(function: F) -> F:
    """Compile a small function into each kernel that calls it."""
    return cast(
        F, _compiled_once(numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))
    )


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


class _Locator(caching.UserProvidedCacheLocator):
    """numba's own passes over a folder that it cannot write, and ties a cache to the install's path."""

    @classmethod
    def from_function(cls, function: Any, file: str) -> "_Locator":
        return cls(function, file)

    def get_cache_path(self) -> str:
        return str(cache_root() / _fingerprint(self._py_file))

    def get_source_stamp(self) -> str:
        return _fingerprint(self._py_file)


class _Saver(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):
    """A cache that cannot be read or written costs a compile, and never a job."""

    _impl_class = _Saver

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would first import all that it needs to compile, which is half of a short command's time.
        rtsys.initialize(context)
        with suppress(OSError):
            return self._load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            os.makedirs(self.cache_path, exist_ok=True)
            # Two processes that save one kernel for different types could otherwise pick the same file name.
            with open(Path(self.cache_path) / "lock", "a") as lock:
                with suppress(OSError):  # Some file systems have no locks.
                    fcntl.lockf(lock, fcntl.LOCK_EX)
                super().save_overload(signature, compiled)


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
