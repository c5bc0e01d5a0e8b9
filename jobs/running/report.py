"""A job's report for machines: each stage's time, memory and size."""

import json
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import psutil

from tdroute.errors import InputError, TdrouteError
from tdroute.formats.output.drafts import draft_of
from tdroute.jobs.running.checked_folders import size_of
from tdroute.jobs.running.progress import Advance, Progress
from tdroute.jobs.running.workers import Workers
from tdroute.query.facts import facts_of
from tdroute.storage.places import beside
from tdroute.storage.reader import open_store

_SECONDS_BETWEEN_SAMPLES = 0.1


@contextmanager
def reporting(
    file: str, index: str, workers: Workers, shown: Progress, publishes: bool
) -> Iterator[Progress]:
    """Progress that is shown as before, and written to `file` at the end, also of a job that fails."""
    is_stream = os.path.abspath(file).startswith(("/dev/std", "/dev/fd/")) or (
        os.path.exists(file) and not os.path.isfile(file)
    )
    if os.path.isdir(file) or not os.access(file if is_stream else Path(file).resolve().parent, os.W_OK):
        raise InputError(f"Cannot write the report {file}.")
    recorder, start = _Recorder(shown, beside(Path(os.path.realpath(index)), "work")), time.monotonic()

    def write(error: str | None) -> None:
        report = {
            "version": version("tdroute"),
            "error": error,
            "seconds": round(time.monotonic() - start, 3),
            "workers": workers.count,
            "peak_memory_bytes": max((stage["peak_memory_bytes"] for stage in recorder.measured), default=0),
            "stages": recorder.measured,
            **recorder.records,
        }
        if publishes and error is None:
            report["index"] = facts_of(open_store(index))
        with nullcontext(Path(file)) if is_stream else draft_of(file) as draft:
            draft.write_text(json.dumps(report, indent=2) + "\n")

    try:
        yield recorder
    except BaseException as error:
        with suppress(OSError, TdrouteError):
            write("Stopped by a signal." if isinstance(error, KeyboardInterrupt) else str(error))
        raise
    write(None)


class _Recorder(Progress):
    def __init__(self, shown: Progress, work: Path) -> None:
        super().__init__()
        self._shown, self._work = shown, work
        self.measured: list[dict[str, Any]] = []
        self.records: dict[str, Any] = {}

    def say(self, line: str) -> None:
        self._shown.say(line)

    def record(self, name: str, value: Any) -> None:
        self.records[name] = value

    @contextmanager
    def show(self, name: str, total: float | None) -> Iterator[Advance]:
        start, peak, ended = time.monotonic(), _private_memory(), threading.Event()

        def sample() -> None:
            nonlocal peak
            while not ended.wait(_SECONDS_BETWEEN_SAMPLES):
                peak = max(peak, _private_memory())

        threading.Thread(target=sample, daemon=True).start()
        try:
            with self._shown.show(name, total) as advance:
                yield advance
        finally:
            ended.set()
            self.measured.append(
                {
                    "name": name,
                    "seconds": round(time.monotonic() - start, 3),
                    "peak_memory_bytes": max(peak, _private_memory()),
                    "work_bytes": size_of(self._work),
                }
            )


def _private_memory() -> int:
    """Of this process and its workers. Where the system tells mapped files apart, they are left out."""
    total, this = 0, psutil.Process()
    for process in [this, *this.children(recursive=True)]:
        with suppress(psutil.Error):
            memory = process.memory_info()
            total += memory.rss - getattr(memory, "shared", 0)
    return total
