"""Each service's parameters: how they are read, and what the OpenAPI description says of them."""

import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from tdroute.times.durations import parse_duration

ANNOTATIONS = ("duration", "distance", "speed", "weight", "nodes", "datasources")

_LOST_PLUS = re.compile(r"(?<=\d:\d\d) (?=\d\d(:?\d\d)?$)|(?<=\.\d{3}) (?=\d\d:\d\d$)")
_LONGEST_TIME_TEXT = 64
_LAST_TIMESTAMP = 1e10
_KERBS = {"unrestricted": None, "curb": 1, "opposite": -1}


class Parameter(NamedTuple):
    read: Callable[[str], Any]
    """Raises `ValueError` or `KeyError` for a text that is not as `expects` says."""
    expects: str
    meaning: str
    schema: dict[str, Any] = {"type": "string"}  # noqa: RUF012  It is only read.
    separator: str = ";"
    """Between the items of its list."""


def _choice(meaning: str, *words: str) -> Parameter:
    schema = {"type": "string", "enum": list(words), "default": words[0]}
    return Parameter({word: word for word in words}.__getitem__, " or ".join(words), meaning, schema)


def _flag(meaning: str, default: bool = False) -> Parameter:
    read = {"true": True, "false": False}.__getitem__
    return Parameter(read, "true or false", meaning, {"type": "boolean", "default": default})


def _amount(meaning: str, least: float = 1e-6, most: float = 1e6) -> Parameter:
    schema = {"type": "number", "minimum": least, "maximum": most}
    return Parameter(lambda text: _number(text, least, most), f"from {least:g} to {most:g}", meaning, schema)


def _each(read: Callable[[str], Any]) -> Callable[[str], list[Any]]:
    """For a list with an item for each coordinate, which may be empty."""
    return lambda text: [read(item) if item else None for item in text.split(";")]


def _number(text: str, least: float, most: float) -> float:
    if not least <= (number := float(text)) <= most:
        raise ValueError
    return number


def _whole(text: str) -> int:
    if not (text.isascii() and text.isdecimal() and len(text) < 10):
        raise ValueError
    return int(text)


def _positions(text: str) -> list[int] | None:
    return None if text == "all" else [_whole(item) for item in text.split(";")]


def _radius(text: str) -> float:
    return math.inf if text == "unlimited" else _number(text, 0, math.inf)


def _bearing(text: str) -> tuple[float, float] | None:
    """None if its range takes in every direction."""
    bearing, either_side = text.split(",")
    found = _number(bearing, 0, 360), _number(either_side, 0, 180)
    return found if found[1] < 180 else None


def _timestamps(text: str) -> list[float]:
    return [_number(item, 0, _LAST_TIMESTAMP) for item in text.split(";")]


def _annotations(meaning: str, known: tuple[str, ...]) -> Parameter:
    def read(text: str) -> list[str]:
        words = list(known) if text == "true" else [] if text == "false" else text.split(",")
        if not set(words).issubset(known):
            raise ValueError
        return words

    return Parameter(read, f"true, false, or some of {','.join(known)}", meaning, separator=",")


def _alternatives(text: str) -> int:
    return 1 if text == "true" else 0 if text == "false" else _whole(text)


def time_text(text: str) -> str:
    """A query turns the plus sign of an offset into a blank, unless the client escapes it."""
    if not 0 < len(text) <= _LONGEST_TIME_TEXT:
        raise ValueError
    return _LOST_PLUS.sub("+", text) if " " in text else text


def _time(meaning: str) -> Parameter:
    return Parameter(time_text, "a time such as 08:30, Tue 08:30, 2025-03-04T08:30 or now", meaning)


_POSITIONS = "positions among the coordinates, from 0, such as 0;2"
_ANYWHERE = {
    "depart": _time(
        "When to leave. By default, the time after the profile's @, or the server's --depart, or now."
    ),
    "exclude": Parameter(
        lambda text: frozenset(text.split(",")) - {"", "none"},
        "toll, motorway, ferry or road classes, with commas between",
        "Roads to avoid.",
        separator=",",
    ),
    "radiuses": Parameter(
        _each(_radius),
        "metres or unlimited for each coordinate, such as 50;;unlimited",
        "How far each place may be from its road.",
    ),
    "bearings": Parameter(
        _each(_bearing),
        "a bearing and a range for each coordinate, such as 90,30;",
        "The direction of driving at each place, and by how many degrees its road may differ.",
    ),
    "approaches": Parameter(
        _each(_KERBS.__getitem__),
        "unrestricted, curb or opposite for each coordinate",
        "The side of the vehicle on which each place must lie. The curb is on the driving side.",
    ),
    "hints": Parameter(str, "any text", "Ignored: places are always looked up."),
    "generate_hints": _flag("Whether waypoints have a hint, which is empty.", True),
    "skip_waypoints": _flag("Leave the waypoints out of the answer."),
    "snapping": _choice("Only the default is honoured.", "default", "any"),
}
_ARRIVE = {"arrive": _time("Leave as late as still arrives by this time.")}
_DESCRIBING = {
    "overview": _choice("The detail of the route's line.", "simplified", "full", "false", "by_legs"),
    "geometries": _choice("How lines are written.", "polyline", "polyline6", "geojson"),
    "steps": _flag("List the turns, with street names and signs."),
    "annotations": _annotations("Facts for each straight segment of the full line.", ANNOTATIONS),
}
_WAYPOINTS = {"waypoints": Parameter(_positions, _POSITIONS, "The coordinates at which legs start and end.")}
_STRAIGHT = {
    "continue_straight": _choice(
        "Unless it is false, a route goes straight on at a waypoint where it can.", "default", "true", "false"
    )
}

PARAMETERS: dict[str, dict[str, Parameter]] = {
    "route": _ANYWHERE
    | _ARRIVE
    | _DESCRIBING
    | _WAYPOINTS
    | _STRAIGHT
    | {
        "alternatives": Parameter(
            _alternatives,
            "true, false or a number",
            "How many more routes to look for between two places. All leave at once.",
        ),
    },
    "trip": _ANYWHERE
    | _DESCRIBING
    | _STRAIGHT
    | {
        "roundtrip": _flag("Whether the trip returns to its start.", True),
        "source": _choice("Whether the first coordinate must be the first stop.", "any", "first"),
        "destination": _choice("Whether the last coordinate must be the last stop.", "any", "last"),
    },
    "match": {name: each for name, each in _ANYWHERE.items() if name not in ("exclude", "approaches")}
    | _DESCRIBING
    | _WAYPOINTS
    | {
        "radiuses": _ANYWHERE["radiuses"]._replace(meaning="The standard deviation of each ping's error."),
        "bearings": _ANYWHERE["bearings"]._replace(meaning="Each ping's heading. Its range plays no part."),
        "timestamps": Parameter(
            _timestamps,
            "seconds since 1970 for each coordinate",
            "When each ping was taken. The first is the departure, unless the request has another.",
        ),
        "gaps": _choice("Whether a long silence ends a matching.", "split", "ignore"),
        "tidy": _flag("Ignored: dense and repeated pings never disturb the match."),
    },
    "table": _ANYWHERE
    | _ARRIVE
    | {
        "sources": Parameter(_positions, f"all, or {_POSITIONS}", "The rows."),
        "destinations": Parameter(_positions, f"all, or {_POSITIONS}", "The columns."),
        "annotations": _annotations("The tables to give.", ANNOTATIONS[:2]),
        "fallback_speed": _amount("Metres a second along a straight line, for cells without a route."),
        "fallback_coordinate": _choice("Where that line starts and ends.", "input", "snapped"),
        "scale_factor": _amount("Multiplies the durations."),
    },
    "nearest": _ANYWHERE
    | _ARRIVE
    | {"number": Parameter(_whole, "a whole number", "How many roads.", {"type": "integer", "minimum": 1})},
    "profile": _ANYWHERE
    | {
        "until": _time("The last departure. By default, a day after the first."),
        "changes": _flag("List the departures from which another route is the fastest."),
    },
    "isochrone": _ANYWHERE
    | _ARRIVE
    | {
        "within": Parameter(
            lambda text: [parse_duration(time_text(item)) for item in text.split(",")],
            "seconds or durations, such as 300,10min",
            "The travel time of each area. Required.",
            separator=",",
        ),
        "buffer": _amount("How many metres an area extends beside a road.", 10, 10_000),
    },
}
