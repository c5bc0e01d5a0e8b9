"""How a long job tells of its stages. This version tells no one; the command line's shows them."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from tdroute.formats.report import Report

_LOGGER = logging.getLogger("tdroute")

Advance = Callable[[float], None]
"""Is told how much of a stage's total is done."""


class Stage(NamedTuple):
    name: str
    seconds: float


class Progress:
    def __init__(self) -> None:
        self.stages: list[Stage] = []

    @contextmanager
    def stage(self, name: str, total: float | None = None) -> Iterator[Advance]:
        start = time.perf_counter()
        with self.show(name, total) as advance:
            yield advance
        self.stages.append(Stage(name, time.perf_counter() - start))

    @contextmanager
    def show(self, name: str, total: float | None) -> Iterator[Advance]:
        yield lambda done: None

    def say(self, line: str) -> None:
        """Something that the user should know."""

    def record(self, name: str, value: Any) -> None:
        """Something for the job's report."""

    def tell_of(self, report: "Report") -> None:
        for line in report.lines():
            self.say(line)
        self.record("input", report.as_dict())


class Logged(Progress):
    """For calls from the library: lines go to the logger `tdroute`, and unmatched traffic gives a warning."""

    def say(self, line: str) -> None:
        _LOGGER.info("%s", line)

    def tell_of(self, report: "Report") -> None:
        if _LOGGER.isEnabledFor(logging.INFO):  # Counting the network's pieces takes a while.
            super().tell_of(report)
        report.warn_of_misses()


def adding_up(advance: Advance) -> Callable[[int], None]:
    """For work that tells how much it has done since its last call."""
    done = 0

    def add(amount: int) -> None:
        nonlocal done
        advance(done := done + amount)

    return add
