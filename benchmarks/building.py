"""One build in a process of its own, with its time and the peak memory of all its processes together."""

import contextlib
import json
import pickle
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil
from instances import DATA, FILES

import tdroute
from tdroute.jobs.build.pipeline import run_build
from tdroute.jobs.build.settings import settings_of
from tdroute.jobs.running.checked_folders import size_of
from tdroute.jobs.running.progress import Logged
from tdroute.jobs.running.workers import Workers
from tdroute.network import Network

_DEFAULTS = {
    "order": "dissection",
    "budget": None,
    "select": "greedy",
    "utility": "coverage",
    "tolerance": 0,
    "timezone": None,
}
_WARM_UP_EDGES = 12_000


class Built(NamedTuple):
    path: Path
    seconds: float
    """Without starting Python and loading the kernels."""
    stages: dict[str, float]
    memory: int
    """Resident bytes at the peak, mapped files included, with shared pages counted once."""
    private_memory: int
    info: dict[str, Any]


def build(
    name: str, network: Network, path: Path, jobs: int = 1, watch: bool = True, **options: Any
) -> Built:
    """An instance that is a file is read from it, within the time. Watching memory takes a little of it."""
    order = path.with_suffix(".order")
    source, reading = (str(DATA / FILES[name][0]), FILES[name][1]) if name in FILES else (network, {})
    with order.open("wb") as file:
        pickle.dump((source, reading, _small_part(network), path, jobs, _DEFAULTS | options), file)
    try:
        command = [sys.executable, __file__, str(order)]
        output, memory, private, _ = (
            watched(command) if watch else (subprocess.check_output(command, text=True), 0, 0, 0)
        )
    finally:
        order.unlink()
    seconds, stages = json.loads(output)
    with tdroute.open(path) as index:
        return Built(path, seconds, stages, memory, private, index.info())


class Watched(NamedTuple):
    output: str
    memory: int
    private_memory: int
    disk: int


def watched(command: list[str], cap: float | None = None, folder: Path | None = None) -> Watched:
    """Run a command that prints little, and note the peaks of its memory, and of a work folder with its index."""
    disk, peak, deadline = 0, np.zeros(2, np.int64), time.monotonic() + (cap or np.inf)
    with psutil.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL if cap else None, text=True
    ) as process:
        while process.poll() is None:
            if time.monotonic() > deadline:
                for member in [*process.children(recursive=True), process]:
                    member.kill()
                raise TimeoutError
            with contextlib.suppress(psutil.Error, OSError):
                peak = np.maximum(peak, sum(map(_memory_of, [process, *process.children(recursive=True)])))
            if folder:
                disk = max(disk, size_of(folder) + size_of(folder.with_suffix(".staging")))
            time.sleep(1.0 if folder else 0.3)
        output = process.stdout.read()
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return Watched(output, int(peak[0]), int(peak[1]), disk)


def _memory_of(process: psutil.Process) -> np.ndarray:
    lines = Path(f"/proc/{process.pid}/smaps_rollup").read_text().splitlines()[1:]
    kilobytes = {line.split(":")[0]: int(line.split()[1]) for line in lines}
    return 1024 * np.array([kilobytes.get("Pss", 0), kilobytes.get("Pss_Anon", 0)])


def _small_part(network: Network) -> Network:
    """Enough of the network to need the same kernels."""
    edges = np.arange(
        min(
            len(network.tail),
            _WARM_UP_EDGES,
            10 * _WARM_UP_EDGES * len(network.tail) // int(network.traffic.value_counts().sum()) // 2,
        )
    )
    used, ends = np.unique([network.tail[edges], network.head[edges]], return_inverse=True)
    tail, head = ends.reshape(2, -1).astype(np.int32)
    return Network(used.astype(np.int64), tail, head, network.traffic.of_edges(edges))


def _carry_out(order: Path) -> None:
    source, reading, small, path, jobs, options = pickle.loads(order.read_bytes())
    tdroute.build(small, path, jobs=1, overwrite=True, **options | {"budget": "100k"})
    if isinstance(source, str):
        tdroute.read_network(source, **reading)
    start, progress = time.perf_counter(), Logged()
    with Workers(jobs) as workers:
        run_build(source, path, settings_of(**options), reading, None, workers, progress, overwrite=True)
    print(json.dumps([time.perf_counter() - start, {stage.name: stage.seconds for stage in progress.stages}]))


if __name__ == "__main__":
    _carry_out(Path(sys.argv[1]))
