"""Progress on standard error: a live bar in a terminal, plain lines elsewhere."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from tdroute.jobs.running.phrases import duration_in_words, printable
from tdroute.jobs.running.progress import Advance, Progress

_NAME_WIDTH = 20
_SECONDS_BETWEEN_LINES = 15


def shown_progress(quiet: bool = False) -> Progress:
    if quiet:
        return Progress()
    if sys.stderr.isatty():
        from rich.console import Console

        if Console(stderr=True).is_interactive:
            return _Bars()
    return _Lines()


class _Lines(Progress):
    def say(self, line: str) -> None:
        print(printable(line), file=sys.stderr, flush=True)

    @contextmanager
    def show(self, name: str, total: float | None) -> Iterator[Advance]:
        start = last_line = time.monotonic()

        def advance(done: float) -> None:
            nonlocal last_line
            if total and 0 < done < total and (now := time.monotonic()) > last_line + _SECONDS_BETWEEN_LINES:
                left, last_line = (now - start) * (total - done) / done, now
                self.say(f"{name}: {done / total:.0%}, about {duration_in_words(left)} left")

        yield advance
        self.say(f"{name}: done in {duration_in_words(time.monotonic() - start)}")


class _Bars(_Lines):
    @contextmanager
    def show(self, name: str, total: float | None) -> Iterator[Advance]:
        from rich import progress as rich
        from rich.console import Console
        from rich.text import Text

        console, start = Console(stderr=True, soft_wrap=True), time.monotonic()
        columns = [
            rich.SpinnerColumn(),
            rich.TextColumn(name.ljust(_NAME_WIDTH), markup=False),
            rich.BarColumn(),
            rich.TimeElapsedColumn(),
        ]
        if total:
            columns += [rich.TaskProgressColumn(), rich.TimeRemainingColumn(), rich.TextColumn("left")]
        # A partition reports only when it is done, so the speed is taken over the whole stage.
        with rich.Progress(
            *columns, console=console, transient=True, redirect_stdout=False, speed_estimate_period=1e9
        ) as bar:
            task = bar.add_task(name, total=total or None)
            bar.advance(task, 0)
            yield lambda done: bar.update(task, completed=done)
        took = duration_in_words(time.monotonic() - start)
        console.print(Text.assemble(("✓ ", "green"), name.ljust(_NAME_WIDTH + 1), (took, "dim")))
