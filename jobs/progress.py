"""How a long job tells of its stages. This version tells no one; the command line's shows them."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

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


def adding_up(advance: Advance) -> Callable[[int], None]:
    """For work that tells how much it has done since its last call."""
    done = 0

    def add(amount: int) -> None:
        nonlocal done
        advance(done := done + amount)

    return add
