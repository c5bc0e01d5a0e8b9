"""How a command ends when it cannot finish: one paragraph on standard error, and an exit code."""

import errno
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

import click

from tdroute.errors import BusyError, NoRouteError, ResourceError, TdrouteError
from tdroute.jobs.running.phrases import printable

NO_ROUTE, BAD_INPUT, NO_RESOURCES, BUSY = 1, 2, 3, 4

_CODES = {NoRouteError: NO_ROUTE, ResourceError: NO_RESOURCES, BusyError: BUSY}
_EXHAUSTED = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.ENOMEM, errno.EMFILE, errno.ENFILE)


class _Signalled(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        self.number = signal.Signals(number)


@contextmanager
def plain_exits() -> Iterator[None]:
    try:
        with _signals_as_exceptions():
            yield
    except TdrouteError as error:
        code = next((code for kind, code in _CODES.items() if isinstance(error, kind)), BAD_INPUT)
        _leave(f"Error: {error}", code, error)
    except MemoryError as error:
        _leave("Error: The machine ran out of memory.", NO_RESOURCES, error)
    except BrokenPipeError:
        raise
    except OSError as error:
        place = f": {error.filename}" if error.filename else ""
        code = NO_RESOURCES if error.errno in _EXHAUSTED else BAD_INPUT
        _leave(f"Error: {error.strerror or error}{place}.", code, error)
    except _Signalled as stop:
        _leave(f"Stopped by {stop.number.name}.", 128 + stop.number, stop)


def _leave(message: str, code: int, cause: BaseException) -> NoReturn:
    print(printable(" ".join([message, *getattr(cause, "__notes__", [])])), file=sys.stderr)
    raise click.exceptions.Exit(code)


@contextmanager
def _signals_as_exceptions() -> Iterator[None]:
    """Unwinding stops the workers and releases the lock. A second signal ends the process at once."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    # Under nohup, or as a shell's background job, a signal stays ignored.
    earlier = {each: handler for each in numbers if (handler := signal.getsignal(each)) != signal.SIG_IGN}

    def stop(number: int, frame: object) -> None:
        for each in earlier:
            signal.signal(each, signal.SIG_DFL)
        raise _Signalled(number)

    for each in earlier:
        signal.signal(each, stop)
    try:
        yield
    finally:
        for each, handler in earlier.items():
            signal.signal(each, handler or signal.SIG_DFL)
