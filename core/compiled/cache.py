"""Compiled kernels on disk, one checksummed file for each kernel and signature.

numba's own cache trusts its files: an empty one fails every later call, and a damaged one is run as code.
Here a file that is torn, damaged or out of reach costs a compile, and so does a numba that saves code otherwise.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import xxhash

_CHECKSUM_BYTES = 16


class KernelCache:
    """Stands in for the cache of a numba dispatcher."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        self._function, self.cache_path = function, folder

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            from numba.core.compiler import CompileResult
            from numba.core.runtime import rtsys

            stored = self._file(signature, context.codegen()).read_bytes()
            checksum, code = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if checksum == xxhash.xxh3_128_digest(code):
                # numba would first import all that it needs to compile, which is half of a short command's time.
                rtsys.initialize(context)
                return CompileResult._rebuild(context, *pickle.loads(code))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            from numba.core.serialize import dumps

            if not compiled.library.has_dynamic_globals:  # They are addresses in this process.
                code = dumps(compiled._reduce())
                self.cache_path.mkdir(parents=True, exist_ok=True)
                self._file(signature, compiled.codegen).write_bytes(xxhash.xxh3_128_digest(code) + code)

    def _file(self, signature: Any, codegen: Any) -> Path:
        function = self._function
        enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
        key = (function.__module__, function.__code__.co_firstlineno, enclosed, signature)
        machine = (codegen.magic_tuple(), sys.implementation.cache_tag, sys.abiflags)
        digest = hashlib.sha256(repr((key, machine)).encode()).hexdigest()[:24]
        return self.cache_path / f"{function.__name__}-{digest}.kernel"
