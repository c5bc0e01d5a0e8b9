"""Small OpenStreetMap files for tests, and trips on them."""

from typing import NamedTuple
from xml.sax.saxutils import quoteattr

import numpy as np

from tdroute.clock import DAY
from tdroute.query.dijkstra.times import Dijkstra
from tdroute.times.clocks import parse_time

STEP = 111.195
"""Metres between neighbouring places."""
PLACES = {1: (0, 0), 2: (1, 0), 3: (2, 0), 4: (3, 0), 5: (4, 0), 6: (2, 1), 7: (2, -1), 8: (1, 3), 9: (3, 3)}


def tags_of(tags):
    return "".join(f'<tag k="{key}" v={quoteattr(value)}/>' for key, value in tags.items() if value)


def extract(ways, relations=(), nodes=None, sign=1, places=PLACES):
    """Roads on the equator, at 36 km/h. The nodes come last, as Overpass writes them.

    A relation is its `from`, its `via`, its `to` and its tags. A list of vias are ways.
    """
    lines = ['<?xml version="1.0"?>', '<osm version="0.6">']
    for way, refs, tags in ways:
        listed = "".join(f'<nd ref="{node * sign}"/>' for node in refs)
        lines.append(
            f'<way id="{way}">{listed}{tags_of({"highway": "primary", "maxspeed": "36"} | tags)}</way>'
        )
    for number, (start, via, end, tags) in enumerate(relations, 100):
        vias = [("way", way, "via") for way in via] if isinstance(via, list) else [("node", via, "via")]
        members = [("way", start, "from"), *vias, ("way", end, "to")]
        listed = "".join(f'<member type="{kind}" ref="{ref}" role="{role}"/>' for kind, ref, role in members)
        lines.append(f'<relation id="{number}">{listed}{tags_of({"type": "restriction"} | tags)}</relation>')
    for node, (x, y) in places.items():
        tags = tags_of((nodes or {}).get(node, {}))
        lines.append(f'<node id="{node * sign}" lon="{x / 1000}" lat="{y / 1000}">{tags}</node>')
    return "\n".join([*lines, "</osm>"])


def shortcut_map(tags=None, nodes=None):
    """From 1 to 5, way 11 leads straight over 3, and way 13 is the long way round."""
    ways = [(10, [1, 2], {}), (11, [2, 3, 4], tags or {}), (12, [4, 5], {}), (13, [2, 8, 9, 4], {})]
    return extract(ways, nodes=nodes)


class Trip(NamedTuple):
    seconds: float
    metres: float
    ways: list
    nodes: list


def trip(network, source, target, depart="08:00"):
    weekday, time = parse_time(depart)
    start, goal = np.searchsorted(network.nodes, [source, target])
    seconds, edges, _ = Dijkstra(network).route(start, goal, (weekday or 0) * DAY + time)
    nodes = [source, *network.nodes[network.head[edges]].tolist()]
    return Trip(seconds, network.length[edges].sum(), network.edge_ids[edges].tolist(), nodes)
