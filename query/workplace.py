"""Each thread's buffers and searches, which take as long to make as thousands of trips take to answer."""

import os
import threading
from typing import Any


def new_workplace() -> Any:
    """Like `threading.local`, but a new thread starts with the attributes of one that has ended."""
    return _Workplace([])


class _Workplace(threading.local):
    def __init__(self, spare: list[dict[str, Any]]) -> None:
        """Python calls this in each thread that first comes here, with the same list."""
        try:
            things = spare.pop()
        except IndexError:
            things = {}
        vars(self).update(things, _lease=_Lease(things, spare))

    def __setattr__(self, name: str, value: Any) -> None:
        vars(self)[name] = self._lease.things[name] = value  # type: ignore[attr-defined]


class _Lease:
    """It ends with its thread."""

    def __init__(self, things: dict[str, Any], spare: list[dict[str, Any]]) -> None:
        self.things, self._spare, self._process = things, spare, os.getpid()

    def __del__(self, process: Any = os.getpid) -> None:
        # A fork ends the other threads wherever they are, which may be halfway through a search.
        if process() == self._process:
            self._spare.append(self.things)
