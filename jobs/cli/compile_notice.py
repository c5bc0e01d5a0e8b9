"""Says why a command is slow on its first run."""

import gc
import sys
from contextlib import AbstractContextManager
from typing import Any

from tdroute.compiled.watching import on_first_compile

_NOTICE = "Compiling kernels for this machine. This can take a minute, and later runs reuse them."
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def notice_of_compiling() -> AbstractContextManager[Any]:
    return on_first_compile(_begin)


def _begin() -> None:
    print(_NOTICE, file=sys.stderr, flush=True)
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)  # The compiler makes millions, and keeps most.
