"""Interleaved timing, and tables of the results."""

import os
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from instances import trips

import tdroute
from tdroute.network import Network
from tdroute.precision import EXACT_SECONDS, EXACT_SHARE
from tdroute.query.dijkstra.times import Dijkstra

Trips = tuple[np.ndarray, np.ndarray, np.ndarray]
Contender = Callable[[Trips], tuple[float, Sequence[float]]]
"""Answers the first of the trips, or all. Returns the seconds that this took, and the travel times."""


def timed(answer: Callable[..., Any], most: int | None = None) -> Contender:
    """A contender that makes one Python call for each trip."""

    def run(queries: Trips) -> tuple[float, Sequence[float]]:
        calls = list(zip(*(column[:most].tolist() for column in queries), strict=True))
        start = time.perf_counter()
        answers = [answer(*call) for call in calls]
        return time.perf_counter() - start, answers

    return run


def in_one_array(index: tdroute.Index) -> Contender:
    def run(queries: Trips) -> tuple[float, Sequence[float]]:
        start = time.perf_counter()
        answers = index.travel_time(*queries)
        return time.perf_counter() - start, answers

    return run


def routes_in_one_array(index: tdroute.Index) -> Contender:
    def run(queries: Trips) -> tuple[float, Sequence[float]]:
        start = time.perf_counter()
        found = index.routes(*queries)
        assert len(found.nodes) == found.offsets[-1]
        return time.perf_counter() - start, found.travel_times

    return run


def routes(index: tdroute.Index) -> Contender:
    def answer(source: int, target: int, depart: float) -> float:
        try:
            route = index.route(source, target, depart)
        except tdroute.NoRouteError:
            return np.inf
        return route.travel_time if route.nodes else np.nan

    return timed(answer)


def profiles(searcher: tdroute.Index | Dijkstra, most: int | None = None) -> Contender:
    """Only computing the profiles is timed; reading each at its departure checks it."""

    def run(queries: Trips) -> tuple[float, Sequence[float]]:
        def whole(source: int, target: int, _: float) -> tdroute.Profile:
            if isinstance(searcher, Dijkstra):
                return tdroute.Profile(*searcher.profile(source, target))
            profile = searcher.profile(source, target)
            profile.times  # noqa: B018  A lean index works the points out only now.
            return profile

        seconds, found = timed(whole, most)(queries)
        return seconds, [profile(depart) for profile, depart in zip(found, queries[2], strict=False)]

    return run


def race(
    network: Network,
    contenders: Mapping[str, Contender],
    count: int,
    rounds: int,
    slack: Mapping[str, float] | None = None,
) -> dict[str, np.ndarray]:
    """Microseconds a query, for each contender and round. All get the same fresh trips in turn.

    An untimed round comes first. Answers must agree with the first contender's: exactly, or within the
    share that `slack` gives.
    """
    times: dict[str, list[float]] = {name: [] for name in contenders}
    for seed in range(rounds + 1):
        queries, reference = trips(network, count, seed), None
        for name, contender in contenders.items():
            seconds, answers = contender(queries)
            reference = np.asarray(answers) if reference is None else reference
            both = min(len(answers), len(reference))
            share = 2 * EXACT_SHARE + (slack or {}).get(name, 0.0)
            np.testing.assert_allclose(
                answers[:both], reference[:both], share, 2 * EXACT_SECONDS, err_msg=name
            )
            times[name].append(seconds / len(answers) * 1e6)
    return {name: np.array(each[1:]) for name, each in times.items()}


def opened(path: Path, threads: int = 1) -> tdroute.Index:
    """The index with all its pages mapped, as in a server that has been running for a while."""
    index = tdroute.open(path, threads=threads)
    for array in index._engine.store.arrays.values():
        array.reshape(-1).view(np.uint8)[::4096].sum()
    return index


def evict(path: Path) -> None:
    """Drop a file or folder from the page cache. Nothing may have it mapped."""
    for file in [path] if path.is_file() else filter(Path.is_file, path.rglob("*")):
        with file.open("rb") as handle:
            os.fsync(handle.fileno())
            os.posix_fadvise(handle.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def figure(number: float) -> str:
    return f"{float(f'{number:.3g}'):,g}" if number < 1e6 else f"{number:,.0f}"


def spread(samples: np.ndarray) -> str:
    """The median, with the least and the greatest."""
    return f"{figure(np.median(samples))} ({figure(samples.min())}–{figure(samples.max())})"


def show(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    lines = [header, ["---"] * len(header), *rows]
    cells = [[figure(cell) if isinstance(cell, float) else str(cell) for cell in line] for line in lines]
    print(f"\n### {title}\n", *(f"| {' | '.join(line)} |" for line in cells), sep="\n", flush=True)
