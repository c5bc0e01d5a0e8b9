"""MATSim's network.xml, and its change events."""

import json
import math
import operator
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.formats import extras
from tdroute.formats.networks import roads
from tdroute.formats.opening.markup import Element, elements
from tdroute.formats.options import Options
from tdroute.formats.report import Report, counted, quoted
from tdroute.formats.tables.labels import find_texts
from tdroute.formats.traffic.layers import Layer
from tdroute.formats.traffic.matching import Matcher
from tdroute.formats.traffic.simulated import Recording, time_in
from tdroute.network import Network

_FAR = 1e12
_STANDSTILL = 1e-9
"""Metres a second that may be left over from taking off a link's whole speed."""
_EFFECTS: dict[str, Any] = {
    "absolute": lambda speed, value: value,
    "scalefactor": operator.mul,
    "offset": operator.add,
}


class _Link(NamedTuple):
    id: str
    source: str
    target: str
    length: float
    speed: float
    road_class: str
    bans: list[list[str]]
    line: int


def read_matsim(path: Path, options: Options, report: Report) -> Network:
    nodes, links, skipped, crs = [], [], [], options.crs
    for element in elements(path, ("node", "link", "attribute")):
        if element.tag == "node":
            nodes.append(
                (
                    element.id(),
                    element.number("x", -_FAR, _FAR),
                    element.number("y", -_FAR, _FAR),
                    element.line,
                )
            )
        elif element.tag == "attribute":
            crs = crs or (element.text if element.get("name") == "coordinateReferenceSystem" else None)
        elif "car" in (mode.strip() for mode in element.get("modes", "car").split(",")):
            links.append(_read_link(element))
        else:
            skipped.append(element.id())
    more = roads.left_out(skipped, len(links), path, report) | extras.road_classes(
        [link.road_class for link in links]
    )
    node_ids = pa.array([node[0] for node in nodes], pa.string())
    roads.refuse_repeats(node_ids, lambda row: f"{path}, line {nodes[row][3]:,}")
    return replace(
        roads.network_of_links(node_ids, links, path, options.period),
        turns=_banned_turns(links, report),
        extras=more,
        **_places(np.array([node[1:3] for node in nodes]), crs, options, report),
    )


def _read_link(element: Element) -> _Link:
    attributes = {
        each.get("name"): each.text for group in element.all("attributes") for each in group.all("attribute")
    }
    try:
        bans = [
            [str(link) for link in ban]
            for ban in json.loads(attributes.get("disallowedNextLinks", "{}")).get("car", [])
        ]
    except (ValueError, TypeError, AttributeError, RecursionError):
        raise element.fault('has disallowedNextLinks that are not JSON like {"car": [["id"]]}') from None
    road_class = attributes.get("type") or attributes.get("osm:way:highway") or element.get("type")
    length, speed = element.number("length"), element.number("freespeed", high=math.inf)
    return _Link(
        element.id(), element.id("from"), element.id("to"), length, speed, road_class, bans, element.line
    )


def _places(xy: Array, crs: str | None, options: Options, report: Report) -> dict[str, Any]:
    if crs:
        try:
            return roads.placed(xy[:, 0], xy[:, 1], crs)
        except InputError:  # MATSim has names of its own, such as Atlantis.
            if options.crs:
                raise
    report.notes.append("The network's coordinate system is unknown. Pass --crs to place the nodes.")
    return {}


def _banned_turns(links: list[_Link], report: Report) -> Array:
    number = {link.id: edge for edge, link in enumerate(links)}
    bans = [(edge, ban) for edge, link in enumerate(links) for ban in link.bans]
    pairs = [(edge, number[ban[0]]) for edge, ban in bans if len(ban) == 1 and ban[0] in number]
    if longer := sum(len(ban) > 1 for _, ban in bans):
        report.counts["restrictions_via_way"] = longer
        report.notes.append(f"Not honoured: {counted(longer, 'turn restriction')} over several links.")
    return roads.turns_of({(a, b): math.inf for a, b in pairs if links[a].target == links[b].source})


class _Change(NamedTuple):
    time: float
    kind: str
    value: float
    line: int


def read_change_events(path: Path, matcher: Matcher) -> list[Layer]:
    """Each event's speed holds until the link's next. Factors and offsets apply to the speed before."""
    changes: dict[str, list[_Change]] = defaultdict(list)
    recording, others = Recording("change events", path), 0
    for event in elements(path, ("networkchangeevent",)):
        others += not event.all("freespeed")
        for element in event.all("freespeed"):
            if (kind := element.get("type").lower()) not in _EFFECTS:
                raise element.fault(f"has type={quoted(kind)}, not absolute, scaleFactor or offset")
            time, value = time_in(event, "startTime"), element.number("value", -1e9 * (kind == "offset"))
            for link in event.all("link"):
                changes[link.id("refId")].append(_Change(time, kind, value, link.line))
    if others:
        recording.match.notes.append(f"Passed over {counted(others, 'event')} without a freespeed.")
    for name, speed in zip(changes, _free_speeds(list(changes), matcher.network), strict=True):
        events = sorted(changes[name], key=lambda change: change.time)
        for change, until in zip(events, [later.time for later in events[1:]] + [math.inf], strict=True):
            speed = min(_EFFECTS[change.kind](speed, change.value), _FAR)
            if speed < -_STANDSTILL:
                raise InputError(f"{path}, line {change.line:,}: link {quoted(name)} gets a negative speed.")
            recording.add(name, change.line, change.time, until, speed * (speed > _STANDSTILL))
    return recording.layers("speeds", matcher, "event that sets a freespeed")


def _free_speeds(links: list[str], network: Network) -> list[float]:
    """Metres a second. A link that is unknown, or takes no time, gets a speed too high to matter."""
    speeds = np.full(len(links), 1e9)
    if network.edge_ids is not None and network.length is not None:
        edge = find_texts(network.edge_ids, pa.array(links, pa.string()))
        seconds = extras.free_flow(network)[edge]
        np.divide(network.length[edge], seconds, out=speeds, where=(edge >= 0) & (seconds > 0))
    return speeds.tolist()
