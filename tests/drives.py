"""Small maps in metres, and the pings of made-up drives on them."""

import numpy as np
import pyarrow as pa

import tdroute
from tdroute.corners import DEGREE

ORIGIN = 10.0, 50.0
START = np.datetime64("2026-03-03T08:00:00", "ms")


def degrees(points, origin=ORIGIN):
    """From rows of metres east and north."""
    points = np.array(points, float).reshape(-1, 2)
    lon = origin[0] + points[:, 0] / DEGREE / np.cos(np.radians(origin[1]))
    return (lon + 180) % 360 - 180, origin[1] + points[:, 1] / DEGREE


def map_of(places, two_way=(), one_way=(), origin=ORIGIN, **options):
    """Each road is a list of nodes, and is driven at 36 km/h."""
    roads = [*two_way, *(road[::-1] for road in two_way), *one_way]
    sources, targets = (
        [node for road in roads for node in road[:-1]],
        [node for road in roads for node in road[1:]],
    )
    lon, lat = degrees(list(places.values()), origin)
    edges = {"source": sources, "target": targets, "speed_kph": [36] * len(sources)}
    return tdroute.read_network(edges, nodes={"id": list(places), "lon": lon, "lat": lat}, **options)


def blocks(side=8, block=200, **options):
    """Two-way streets. Node 23 is two blocks east and three north."""
    places = {10 * x + y: (block * x, block * y) for x in range(side) for y in range(side)}
    streets = [[10 * x + y for y in range(side)] for x in range(side)]
    return map_of(places, streets + [list(street) for street in zip(*streets, strict=True)], **options)


def drive(*way, every=10, speed=10, noise=0.0, seed=0):
    """Rows of seconds, east and north. `way` has points in metres, and between them the seconds of any wait."""
    times, points = [0.0], [way[0]]
    for item in way[1:]:
        is_wait = np.ndim(item) == 0
        times.append(times[-1] + (item if is_wait else np.hypot(*np.subtract(item, points[-1])) / speed))
        points.append(points[-1] if is_wait else item)
    seconds = np.append(np.arange(0, times[-1], every), times[-1])
    places = np.column_stack([np.interp(seconds, times, axis) for axis in np.transpose(points)])
    return np.column_stack([seconds, places + np.random.default_rng(seed).normal(0, noise, places.shape)])


def table_of(*drives, origin=ORIGIN):
    """The drives of the vehicles v0, v1 and so on."""
    rows = np.concatenate(drives)
    lon, lat = degrees(rows[:, 1:], origin)
    vehicles = [f"v{number}" for number, own in enumerate(drives) for _ in own]
    times = START + np.rint(rows[:, 0] * 1000).astype("m8[ms]")
    return pa.table({"vehicle": vehicles, "timestamp": times, "lon": lon, "lat": lat})
