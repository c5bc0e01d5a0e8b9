"""The limits of size that keep a vehicle off a road."""

import math
import re
from functools import lru_cache

from tdroute.formats.networks.osm.tags import Tags, most_specific
from tdroute.formats.networks.rules.vehicles import METRES, TONNES, WEIGHTS, Vehicle

MEASURES = {
    "maxheight": "height",
    "maxheight:physical": "height",
    "maxwidth": "width",
    "maxwidth:physical": "width",
    "maxlength": "length",
    "maxweight": "weight",
    "maxweightrating": "weight",
    "maxaxleload": "axle_load",
    "maxaxles": "axles",
}
NO_LIMIT = ("none", "no", "default", "unsigned", "no_sign", "no_indications")

_NUMBER = r"(\d{1,6}(?:[.,]\d+)?)"
_FEET = re.compile(
    rf"{_NUMBER} ?(?:['′’´]|ft\.?|feet|foot)[ -]*(?:{_NUMBER} ?(?:[\"″”]|''|in\.?|inch|inches)?)?", re.ASCII
)
_MEASURE = re.compile(rf"{_NUMBER} ?([a-z ]*)\.?", re.ASCII)
_THOUSANDS = re.compile(r"^(\d{1,3})[,. '](\d{3})(?= ?(?:lb|pound|kg|kilo))", re.ASCII)
_TOO_MANY_TONNES, _TOO_MANY_METRES = 1000, 100
"""From here on, a number without a unit is kilograms, or centimetres."""


def misfit(tags: Tags, vehicle: Vehicle, direction: str = "", local: bool = False) -> str | None:
    """The measure, if any, in which the vehicle exceeds a limit. A limit may exempt local traffic."""
    if not any(key.startswith("max") and not key.startswith("maxspeed") for key in tags):
        return None
    for key, measure in MEASURES.items():
        text = (local and tags.get(f"{key}:destination")) or most_specific(tags, vehicle, key, direction)
        # A vehicle picks the lane that it fits best.
        lanes = text or most_specific(tags, vehicle, f"{key}:lanes", direction)
        limit = max(parse_measure(lane, measure) or math.inf for lane in lanes.split("|"))
        if vehicle.meets(measure, ">", limit):
            return measure
    return None


@lru_cache(maxsize=4096)
def parse_measure(text: str, measure: str) -> float | None:
    """Tonnes of a weight or else metres, the least of several; None for words such as `none` and `default`."""
    parts = (_one_measure(" ".join(part.split()), measure in WEIGHTS) for part in text.lower().split(";"))
    return min(filter(None, parts), default=None)


def _one_measure(text: str, is_weight: bool) -> float | None:
    if not is_weight and (feet := _FEET.fullmatch(text)):
        return _number(feet[1]) * METRES["ft"] + _number(feet[2] or "0") * METRES["in"]
    text = re.sub(r"^(\d+) ?m ?(\d\d)$", r"\1.\2", _THOUSANDS.sub(r"\1\2", text))
    if not (match := _MEASURE.fullmatch(text)):
        return None
    number, units = _number(match[1]), TONNES if is_weight else METRES
    if match[2]:
        return number * units[match[2]] if match[2] in units else None
    too_many = _TOO_MANY_TONNES if is_weight else _TOO_MANY_METRES
    return number / too_many if number >= too_many else number


def _number(text: str) -> float:
    return float(text.replace(",", "."))
