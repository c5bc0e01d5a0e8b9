"""Says why a command is slow on its first run."""

import sys
from contextlib import AbstractContextManager
from typing import Any

from numba.core import event


class _Notice(event.Listener):
    """numba sends this event only for a kernel that is not in the cache."""

    given = False

    def on_start(self, compiling: event.Event) -> None:
        if not self.given:
            self.given = True
            print(
                "Compiling kernels for this machine. This can take a few minutes, and later runs reuse them.",
                file=sys.stderr,
                flush=True,
            )

    def on_end(self, compiling: event.Event) -> None:
        pass


def notice_of_compiling() -> AbstractContextManager[Any]:
    notice: AbstractContextManager[Any] = event.install_listener("numba:compile", _Notice())
    return notice
