"""Ctrl-C and its kin, for code that would lose them or must not be cut short.

Python handles signals on the main thread only, so on any other these do nothing.
"""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


@contextmanager
def signals_handled_by(handler: Callable[[int, Any], None], defaults_too: bool) -> Iterator[None]:
    """Under nohup, or as a shell's background job, a signal stays ignored."""
    earlier = {}
    if threading.current_thread() is threading.main_thread():
        for number in STOP_SIGNALS:
            old = signal.getsignal(number)
            if callable(old) or (defaults_too and old == signal.SIG_DFL):
                earlier[number] = old
    try:
        for number in earlier:
            signal.signal(number, handler)
        yield
    finally:
        for number, old in earlier.items():
            signal.signal(number, old)


@contextmanager
def interrupts_held() -> Iterator[None]:
    """A signal that would raise inside is handled at the end."""
    held: list[int] = []
    try:
        with signals_handled_by(lambda number, frame: held.append(number), defaults_too=False):
            yield
    finally:
        for number in held:
            signal.raise_signal(number)


@contextmanager
def interrupts_kept() -> Iterator[None]:
    """Python drops an interrupt that lands in a destructor or a callback. Raise it again at the next call."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier = sys.unraisablehook

    def keep(dropped: Any) -> None:
        if not isinstance(interrupt := dropped.exc_value, KeyboardInterrupt):
            return earlier(dropped)

        def raise_again(frame: FrameType, event: str, argument: Any) -> None:
            if event in ("call", "c_call"):
                raise interrupt  # This also ends the profiling.

        sys.setprofile(raise_again)

    sys.unraisablehook = keep
    try:
        yield
    finally:
        sys.unraisablehook = earlier
