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
from tdroute.storage.upgrade import up_to_date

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
        seconds = time.monotonic() - start
        report = {
            "version": version("tdroute"),
            "error": error,
            "seconds": round(seconds, 3),
            "workers": workers.count,
            "serial_share": _serial_share(recorder.measured, seconds, workers),
            "peak_memory_bytes": max((stage["peak_memory_bytes"] for stage in recorder.measured), default=0),
            "stages": recorder.measured,
            **recorder.records,
        }
        if publishes and error is None:
            report["index"] = facts_of(up_to_date(open_store(index)))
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
        busy = _processor_seconds()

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
                    "processor_seconds": round(_processor_seconds() - busy, 3),
                    "peak_memory_bytes": max(peak, _private_memory()),
                    "work_bytes": size_of(self._work),
                }
            )


def _serial_share(stages: list[dict[str, Any]], seconds: float, workers: Workers) -> float | None:
    """Amdahl's: the share of the work during which all processors but one stood idle, for whatever reason.

    It cannot be seen with one worker, or with those of a cluster.
    """
    if (count := min(workers.count, workers.threads)) < 2 or workers.is_cluster:
        return None
    shared = sum(
        min(max(stage["processor_seconds"] - stage["seconds"], 0) / (count - 1), stage["seconds"])
        for stage in stages
    )
    serial = max(seconds - shared, 0.0)
    return round(serial / (serial + count * shared), 4) if shared else 1.0


def _processor_seconds() -> float:
    """Those of this process and its workers so far, also of the ones that have ended."""
    total, this = 0.0, psutil.Process()
    for process in [this, *this.children(recursive=True)]:
        with suppress(psutil.Error):
            total += sum(process.cpu_times()[:4])
    return total


def _private_memory() -> int:
    """Of this process and its workers. Where the system tells mapped files apart, they are left out."""
    total, this = 0, psutil.Process()
    for process in [this, *this.children(recursive=True)]:
        with suppress(psutil.Error):
            memory = process.memory_info()
            total += memory.rss - getattr(memory, "shared", 0)
    return total
