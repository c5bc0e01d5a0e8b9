"""Noticing that a kernel is not in the cache."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from numba.core import event


class _First(event.Listener):
    def __init__(self, act: Callable[[], None]) -> None:
        self._waiting = [act]

    def on_start(self, compiling: event.Event) -> None:
        if self._waiting:
            self._waiting.pop()()

    def on_end(self, compiling: event.Event) -> None:
        pass


def on_first_compile(act: Callable[[], None]) -> AbstractContextManager[Any]:
    """Within the block, call `act` before the first function is compiled, if any is."""
    listening: AbstractContextManager[Any] = event.install_listener("numba:compile", _First(act))
    return listening
