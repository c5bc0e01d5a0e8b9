"""From a URL in OSRM's form to a checked request. Nothing here looks at the index."""

import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple
from urllib.parse import unquote, unquote_plus

from tdroute.clock import UNIX_TIMES_FROM
from tdroute.jobs.server.errors import RequestError, quoted, too_big
from tdroute.jobs.server.parsing.body import read_body
from tdroute.jobs.server.parsing.parameters import PARAMETERS, time_text
from tdroute.jobs.server.settings import Limits

_POST_FORM = "/{service}/v1/{profile}"
_FORM = _POST_FORM + "/{lon},{lat};{lon},{lat}"
_POLYLINE = re.compile(r"polyline(6?)\(([?-~]*)\)")
_POLYLINE_NUMBER = re.compile(r"[_-~]{0,6}[?-^]")
_NOT_IN_NUMBERS = re.compile(r"[^-+.,;\deE]", re.ASCII)
_FOR_EACH_PLACE = ("radiuses", "bearings", "approaches", "timestamps")
_CHECKED_FURTHER = frozenset((*_FOR_EACH_PLACE, "snapping"))


class Request(NamedTuple):
    service: str
    places: list[tuple[float, float]]
    time: str
    backward: bool
    """Whether the time is the arrival."""
    options: dict[str, Any]
    """Those that were given, as `PARAMETERS` reads them."""
    limits: Limits


def parse_request(
    path: str, query: str, limits: Limits, default_time: str = "now", body: bytes | None = None
) -> Request:
    """The path is unescaped already, and the query is not. A POST has its coordinates in its `body`."""
    if (size := len(path) + len(query)) > limits.url_bytes:
        raise too_big(size, "or more bytes of URL", limits.url_bytes, "--max-url")
    parts, form = (path.split("/", 4), _FORM) if body is None else (path.rstrip("/").split("/"), _POST_FORM)
    if len(parts) != form.count("/") + 1 or not all(parts[1:]):
        raise RequestError("InvalidUrl", f"The URL {quoted(path)} is not of the form {form}.")
    service, version, profile = parts[1:4]
    if service not in PARAMETERS:
        raise RequestError(
            "InvalidService", f"Service {quoted(service)} not found! Try {', '.join(PARAMETERS)}."
        )
    if version != "v1":
        raise RequestError("InvalidVersion", f"Version {quoted(version)} not found! Only v1 is served.")
    posted: list[tuple[str, str]] = []
    if body is None:
        coordinates, query = _with_whole_polyline(parts[4], query)
    else:
        coordinates, posted = read_body(body, PARAMETERS[service])
    places = _places(coordinates.removesuffix(".json"), limits)
    options = _options(service, [*_items(query), *posted]) if query or posted else {}
    if not _CHECKED_FURTHER.isdisjoint(options):
        _check_snapping(options, len(places))
    if "timestamps" in options and options["timestamps"][0] >= UNIX_TIMES_FROM:
        default_time = f"{options['timestamps'][0]:.0f}"
    return Request(
        service, places, _time(profile, options, default_time), "arrive" in options, options, limits
    )


def _with_whole_polyline(coordinates: str, query: str) -> tuple[str, str]:
    """A polyline may hold question marks, at the first of which the URL was cut."""
    if coordinates[0] != "p" or ")" in coordinates:
        return coordinates, query
    rest, *after = re.split(r"(?:(?<=\))|(?<=%29)|(?<=\.json))\?", query, maxsplit=1)
    return f"{coordinates}?{unquote(rest)}", "".join(after)


def _places(text: str, limits: Limits) -> list[tuple[float, float]]:
    places = []
    try:
        if not _NOT_IN_NUMBERS.search(text):
            for pair in text.split(";"):
                lon, lat = pair.split(",")
                places.append((float(lon), float(lat)))
        elif polyline := _POLYLINE.fullmatch(text):
            places = _decoded(polyline[2], 1e6 if polyline[1] else 1e5)
    except ValueError:
        places = []
    if not places:
        raise RequestError(
            "InvalidQuery", f"The coordinates {quoted(text)} are not lon,lat;lon,lat or polyline(...)."
        )
    if len(places) > limits.points:
        raise too_big(len(places), "coordinates", limits.points, "--max-points")
    for east, north in places:
        if not (-180 <= east <= 180 and -90 <= north <= 90):
            raise RequestError(
                "InvalidValue", f"Invalid coordinate value: {east},{north} is not lon,lat in degrees."
            )
    return places


def _decoded(polyline: str, scale: float) -> list[tuple[float, float]]:
    words, sums = _POLYLINE_NUMBER.findall(polyline), [0, 0]
    if sum(map(len, words)) != len(polyline) or len(words) % 2:
        raise ValueError
    for word in words:
        folded = sum((ord(letter) - 63 & 31) << 5 * i for i, letter in enumerate(word))
        sums.append(sums[-2] + (~(folded >> 1) if folded & 1 else folded >> 1))
    return [(lon / scale, lat / scale) for lat, lon in zip(sums[2::2], sums[3::2], strict=True)]


def _items(query: str) -> Iterator[tuple[str, str]]:
    for item in filter(None, query.split("&")):
        name, _, text = item.partition("=")
        yield (unquote_plus(name), unquote_plus(text)) if "%" in item or "+" in item else (name, text)


def _options(service: str, items: Iterable[tuple[str, str]]) -> dict[str, Any]:
    known, options = PARAMETERS[service], dict[str, Any]()
    for name, text in items:
        if name not in known:
            raise RequestError(
                "InvalidQuery", f"{service} has no parameter {quoted(name)}. It has {', '.join(known)}."
            )
        try:
            value = known[name].read(text)
        except (ValueError, KeyError):
            raise RequestError(
                "InvalidQuery", f"{name} must be {known[name].expects}, not {quoted(text)}."
            ) from None
        if name == "annotations":
            options[name] = list(dict.fromkeys([*options.get(name, ()), *value]))
        elif options.setdefault(name, value) != value:
            raise RequestError("InvalidQuery", f"{name} is given twice, with different values.")
    return options


def _check_snapping(options: dict[str, Any], count: int) -> None:
    for name in _FOR_EACH_PLACE:
        if name in options and not any(item is not None for item in options[name]):
            del options[name]
        elif name in options and len(options[name]) != count:
            raise RequestError(
                "InvalidOptions",
                f"Number of elements in {name} size {len(options[name])} does not match coordinate size {count}",
            )
    if options.get("snapping") == "any":
        raise RequestError("InvalidOptions", "snapping=any is not supported, and would change the answer.")


def _time(profile: str, options: dict[str, Any], default: str) -> str:
    _, is_timed, text = profile.partition("@")
    if bool(is_timed) + ("depart" in options) + ("arrive" in options) > 1:
        raise RequestError("InvalidOptions", "Give one time: depart, arrive or profile@TIME.")
    if not is_timed:
        return options.get("depart") or options.get("arrive") or default
    try:
        return time_text(text)
    except ValueError:
        raise RequestError(
            "InvalidValue", f"The profile's {quoted(text)} is not a time. Write car@08:30."
        ) from None
