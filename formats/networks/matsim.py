"""MATSim's network.xml, and its change events."""

import json
import math
import operator
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.formats import extras
from tdroute.formats.networks import roads
from tdroute.formats.networks.rules.enforcing import with_bans
from tdroute.formats.networks.rules.turns import Ban
from tdroute.formats.opening.markup import Element, elements
from tdroute.formats.options import Options
from tdroute.formats.report import Report, counted
from tdroute.formats.tables.labels import find_texts
from tdroute.formats.traffic.layers import Layer
from tdroute.formats.traffic.matching import Matcher
from tdroute.formats.traffic.simulated import Recording, time_in
from tdroute.network import Network

_FAR = 1e12
_STANDSTILL = 1e-9
"""Metres a second that may be left over from taking off a link's whole speed."""
_QUANTITIES = ("freespeed", "flowcapacity", "lanes")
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
    network = replace(
        roads.network_of_links(node_ids, links, path, options.period),
        extras=more,
        **_places(np.array([node[1:3] for node in nodes]), crs, options, report),
    )
    return with_bans(network, _bans(links))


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


def _bans(links: list[_Link]) -> list[Ban]:
    """Those whose links are for cars, and follow each other."""
    number = {link.id: edge for edge, link in enumerate(links)}
    paths = [
        (edge, *(number[name] for name in ban))
        for edge, link in enumerate(links)
        for ban in link.bans
        if ban and number.keys() >= set(ban)
    ]
    return [Ban(path) for path in paths if all(links[a].target == links[b].source for a, b in pairwise(path))]


class _Change(NamedTuple):
    time: float
    quantity: str
    kind: str
    value: float
    line: int


def read_change_events(path: Path, matcher: Matcher) -> list[Layer]:
    """Each event holds until the link's next. Factors and offsets apply to the value before."""
    changes: dict[str, list[_Change]] = defaultdict(list)
    recording = Recording("change events", path)
    for event in elements(path, ("networkchangeevent",)):
        for quantity in _QUANTITIES:
            for element in event.all(quantity):
                if (kind := element.get("type").lower()) not in _EFFECTS:
                    raise element.fault(f"has type={quoted(kind)}, not absolute, scaleFactor or offset")
                time, value = time_in(event, "startTime"), element.number("value", -1e9 * (kind == "offset"))
                for link in event.all("link"):
                    changes[link.id("refId")].append(_Change(time, quantity, kind, value, link.line))
    others = 0
    for name, speed in zip(changes, _free_speeds(list(changes), matcher.network), strict=True):
        steps = list(_speeds_over_time(changes[name], speed, name, path))
        others += len(changes[name]) - len(steps)
        for (change, value), until in zip(
            steps, [later.time for later, _ in steps[1:]] + [math.inf], strict=False
        ):
            recording.add(name, change.line, change.time, until, value)
    if others:
        recording.match.notes.append(
            f"Passed over {counted(others, 'change')} of capacity or lanes that neither close nor open a link."
        )
    return recording.layers("speeds", matcher, "event that sets a freespeed or closes a link")


def _speeds_over_time(
    changes: list[_Change], speed: float, link: str, path: Path
) -> Iterator[tuple[_Change, float]]:
    """The changes that matter, each with the speed after it. That is 0 without capacity, or without lanes."""
    # A link's own capacity and lanes are not kept, so they stand as amounts that no offset uses up.
    state, was_open = dict.fromkeys(_QUANTITIES, _FAR) | {"freespeed": speed}, True
    for change in sorted(changes, key=lambda change: change.time):
        state[change.quantity] = min(_EFFECTS[change.kind](state[change.quantity], change.value), _FAR)
        if state["freespeed"] < -_STANDSTILL:
            raise InputError(f"{path}, line {change.line:,}: link {quoted(link)} gets a negative speed.")
        is_open = min(state.values()) > _STANDSTILL
        if change.quantity == "freespeed" or is_open != was_open:
            yield change, state["freespeed"] * is_open
        was_open = is_open


def _free_speeds(links: list[str], network: Network) -> list[float]:
    """Metres a second. A link that is unknown, or takes no time, gets a speed too high to matter."""
    speeds = np.full(len(links), 1e9)
    if network.edge_ids is not None and network.length is not None:
        edge = find_texts(network.edge_ids, pa.array(links, pa.string()))
        seconds = extras.free_flow(network)[edge]
        np.divide(network.length[edge], seconds, out=speeds, where=(edge >= 0) & (seconds > 0))
    return speeds.tolist()
