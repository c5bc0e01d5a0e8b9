"""How a command ends when it cannot finish: one paragraph on standard error, and an exit code."""

import os
import signal
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

import click

from tdroute.errors import EXHAUSTED, BusyError, NoRouteError, ResourceError, TdrouteError
from tdroute.escapes import printable
from tdroute.interrupts import STOP_SIGNALS, interrupts_kept, signals_handled_by

NO_ROUTE, BAD_INPUT, NO_RESOURCES, BUSY, FAULT = 1, 2, 3, 4, os.EX_SOFTWARE

_CODES = {NoRouteError: NO_ROUTE, ResourceError: NO_RESOURCES, BusyError: BUSY}


class _Signalled(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        self.number = signal.Signals(number)


@contextmanager
def plain_exits() -> Iterator[None]:
    """Left to click and Python, whatever is not foreseen would exit with 1, which is an answer."""
    try:
        with interrupts_kept(), signals_handled_by(_stop, defaults_too=True):
            yield
            sys.stdout.flush()
    except click.exceptions.Exit:
        raise
    except click.UsageError as error:
        if isinstance(error, click.exceptions.NoArgsIsHelpError):
            raise
        raise click.UsageError(printable(error.format_message()), error.ctx) from None
    except TdrouteError as error:
        code = next((code for kind, code in _CODES.items() if isinstance(error, kind)), BAD_INPUT)
        _leave(f"Error: {error}", code, error)
    except MemoryError as error:
        _leave("Error: The machine ran out of memory.", NO_RESOURCES, error)
    except BrokenPipeError as error:
        _leave("", 128 + signal.SIGPIPE, error)
    except OSError as error:
        place = f": {error.filename}" if error.filename else ""
        code = NO_RESOURCES if error.errno in EXHAUSTED else BAD_INPUT
        _leave(f"Error: {error.strerror or error}{place}.", code, error)
    except KeyboardInterrupt as stop:
        number = stop.number if isinstance(stop, _Signalled) else signal.SIGINT
        _leave(f"Stopped by {number.name}.", 128 + number, stop)
    except ImportError as error:
        cause = " ".join(str(error).split()).rstrip(".")
        _leave(f"Error: A package that tdroute needs does not load: {cause}. Try: pip check", FAULT, error)
    except Exception as error:
        for line in traceback.format_exc().split("\n"):
            _say(line)
        _leave("Error: This is a fault in tdroute. Please report it, with the lines above.", FAULT, error)


def _stop(number: int, frame: object) -> None:
    """Unwinding stops the workers and releases the lock. A second signal ends the process at once."""
    for each in STOP_SIGNALS:
        if signal.getsignal(each) is _stop:
            signal.signal(each, signal.SIG_DFL)
    raise _Signalled(number)


def _leave(message: str, code: int, cause: BaseException) -> NoReturn:
    _say(" ".join([message, *getattr(cause, "__notes__", [])]))
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:  # Python would try again as it exits, and change the code.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), stream.fileno())
    raise click.exceptions.Exit(code)


def _say(line: str) -> None:
    if line:
        with suppress(OSError):
            print(printable(line), file=sys.stderr)
