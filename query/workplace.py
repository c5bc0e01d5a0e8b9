"""Each thread's buffers and searches, which take as long to make as thousands of trips take to answer.

A thread takes a *seat*, which is the same in all workplaces, and leaves it to a later thread when it ends. So what it
keeps in one workplace may refer to what it keeps in another.
"""

import itertools
import os
import threading
from typing import Any

_new_seats = itertools.count()
_free_seats: list[int] = []
_thread = threading.local()


def new_workplace() -> Any:
    """Like `threading.local`, but a new thread starts with the attributes of one that has ended."""
    return _Workplace({})


class _Workplace(threading.local):
    def __init__(self, by_seat: dict[int, dict[str, Any]]) -> None:
        """Python calls this in each thread that first comes here, with the same dictionary."""
        if not hasattr(_thread, "seat"):
            _thread.seat = _Seat()
        things = by_seat.setdefault(_thread.seat.number, {})
        vars(self).update(things, _things=things)

    def __setattr__(self, name: str, value: Any) -> None:
        vars(self)[name] = self._things[name] = value


class _Seat:
    def __init__(self) -> None:
        self._process = os.getpid()
        try:
            self.number = _free_seats.pop()
        except IndexError:
            self.number = next(_new_seats)

    def __del__(self, process: Any = os.getpid, free: list[int] = _free_seats) -> None:
        # A fork ends the other threads wherever they are, which may be halfway through a search.
        if process() == self._process:
            free.append(self.number)
