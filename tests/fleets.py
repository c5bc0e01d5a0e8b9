"""A made-up town whose true speeds are known, and a fleet that drives in it."""

import functools

import numpy as np
import pandas as pd
from indexes import index_of

import tdroute

SIDE, BLOCK = 12, 300.0
MONDAY, WEEK = pd.Timestamp("2025-03-03"), 7 * 86400
DEGREES = np.array([1 / 68_000, 1 / 111_200])
"""In a metre east and north, near Berlin."""
PLACES = (13.3, 52.4) + np.column_stack(np.divmod(np.arange(SIDE**2), SIDE)) * BLOCK * DEGREES
NODES = pd.DataFrame({"id": np.arange(SIDE**2), "lon": PLACES[:, 0], "lat": PLACES[:, 1]})


@functools.cache
def roads():
    """The map, which knows only the limits. Every fourth street is a main road."""
    cells = np.arange(SIDE**2).reshape(SIDE, SIDE)
    streets = np.r_[cells, cells.T]
    one, other = streets[:, :-1].ravel(), streets[:, 1:].ravel()
    is_main = np.tile(np.arange(SIDE).repeat(SIDE - 1) % 4 == 1, 4)
    return pd.DataFrame(
        {"source": np.r_[one, other], "target": np.r_[other, one], "length_m": BLOCK}
        | {"speed_kph": np.where(is_main, 60, 40), "class": np.where(is_main, "primary", "residential")}
    )


@functools.cache
def true_speeds():
    """By quarters of an hour. Each road has its own speed, and its own share in each of a weekday's two peaks."""
    random, edges, hours = np.random.default_rng(1), roads(), np.arange(672) / 4 + 0.125
    peaks = np.exp(-0.5 * ((hours % 24 - [[8], [17.5]]) / [[1.2], [1.5]]) ** 2) * (hours < 120)
    shares = (
        random.uniform(0.3, 0.9, (len(edges), 2)) * np.where(edges["class"] == "primary", 1.3, 0.7)[:, None]
    )
    own = edges["speed_kph"].to_numpy() * random.lognormal(-0.45, 0.15, len(edges))
    headings = (MONDAY + pd.to_timedelta(np.arange(672) * 900, "s")).strftime("speed_%a_%H%M")
    speeds = pd.DataFrame((own[:, None] / (1 + shares @ peaks)).round(1), columns=headings)
    return pd.concat([edges[["source", "target"]], speeds], axis=1)


@functools.cache
def truth():
    return tdroute.open(index_of(roads(), nodes=NODES, speeds=true_speeds()))


@functools.cache
def free_flow():
    """The path of an index of the map alone."""
    return index_of(roads(), nodes=NODES)


def questions(count, seed=0, weeks=1):
    """Sources, targets at least three blocks from them, and departures."""
    random = np.random.default_rng(seed)
    sources, targets = random.integers(SIDE**2, size=(2, 2 * count))
    apart = np.abs((PLACES[sources] - PLACES[targets]) / DEGREES).sum(axis=1)
    kept = np.flatnonzero(apart > 2.5 * BLOCK)[:count]
    return sources[kept], targets[kept], random.uniform(0, weeks * WEEK, len(kept)).round()


def errors_of(index, count=1500):
    """Its answers over the true times, less 1."""
    asked = questions(count, seed=99)
    return index.travel_time(*asked) / truth().travel_time(*asked) - 1


def trips(count, seed=0, weeks=2, scatter=0.1):
    """Two ends and two times. Each driver is faster or slower than the truth by about `scatter`."""
    sources, targets, departs = questions(count, seed, weeks)
    seconds = truth().travel_time(sources, targets, departs)
    seconds *= np.random.default_rng(seed).lognormal(0, scatter, len(seconds))
    ends = dict(
        zip(
            ("from_lon", "from_lat", "to_lon", "to_lat"),
            np.c_[PLACES[sources], PLACES[targets]].T,
            strict=True,
        )
    )
    return pd.DataFrame({"pickup": stamps(departs), "dropoff": stamps(departs + seconds.round())} | ends)


def pings(shifts, seed=0, every=30, noise=8.0, calls=6, vias=0, stops=(240, 600)):
    """Shifts in which a van calls at customers, stands at each for some seconds, and passes `vias` on the way."""
    random, tables = np.random.default_rng(seed), []
    for shift in range(shifts):
        time, here = random.uniform(0, 2 * WEEK), random.integers(SIDE**2)
        nodes, times, pace = [here], [time], random.lognormal(0, 0.05)
        for number, there in enumerate(random.integers(SIDE**2, size=calls * (vias + 1))):
            route = truth().route(int(nodes[-1]), int(there), times[-1])
            stands = random.uniform(*stops) if number % (vias + 1) == vias else 0
            passed = times[-1] + (route.times - route.times[0]) * pace
            nodes, times = [*nodes, *route.nodes, there], [*times, *passed, passed[-1] + stands]
        moments = np.arange(round(time), times[-1], every)
        places = np.column_stack([np.interp(moments, times, axis) for axis in PLACES[nodes].T])
        lon, lat = (places + random.normal(0, noise, places.shape) * DEGREES).T
        tables.append(
            pd.DataFrame({"vehicle": f"van-{shift}", "timestamp": stamps(moments), "lon": lon, "lat": lat})
        )
    return pd.concat(tables, ignore_index=True)


def stamps(seconds):
    return MONDAY + pd.to_timedelta(seconds, "s")
