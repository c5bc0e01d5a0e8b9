"""The vehicle that a map is read for, and the limits of size that keep it off a road."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real

from tdroute.errors import InputError
from tdroute.formats.options import Options
from tdroute.formats.report import quoted

Tags = Mapping[str, str]

_HEAVY_TONNES = 3.5
_LARGEST = {"height": (10, "metres"), "width": (10, "metres"), "weight": (1000, "tonnes")}
_NUMBER = r"(\d{1,6}(?:[.,]\d+)?)"
_FEET = re.compile(rf"{_NUMBER}\s*(?:'|′|ft|feet)\s*(?:{_NUMBER}\s*(?:\"|''|″|in)?)?", re.ASCII)
_MEASURE = re.compile(rf"{_NUMBER}\s*([a-z]*)", re.ASCII)
_METRES = {"": 1.0, "m": 1.0, "meters": 1.0, "metres": 1.0, "cm": 0.01}
_TONNES = {"": 1.0, "t": 1.0, "kg": 1e-3, "st": 0.907185, "lt": 1.016047, "lbs": 4.53592e-4, "lb": 4.53592e-4}
_LIMITS = {
    "height": ("maxheight", "maxheight:physical"),
    "width": ("maxwidth", "maxwidth:physical"),
    "length": ("maxlength",),
    "weight": ("maxweight", "maxweightrating"),
}


@dataclass(frozen=True)
class Vehicle:
    kind: str
    height: float
    width: float
    length: float
    weight: float
    top_kph: float = math.inf

    @cached_property
    def modes(self) -> tuple[str, ...]:
        """The words by which tags address it, the most specific first."""
        if self.kind == "car":
            return "motorcar", "motor_vehicle", "vehicle"
        if self.kind == "truck" or self.weight > _HEAVY_TONNES:
            return "hgv", "motor_vehicle", "vehicle"
        return "goods", "motorcar", "motor_vehicle", "vehicle"

    def most_specific(self, tags: Tags, key: str, direction: str = "") -> str:
        """The value of `key:hgv:forward` or whichever plainer form of it there is, down to `key`."""
        for name in (*(f"{key}:{mode}" for mode in self.modes), key):
            if value := tags.get(name + direction) or tags.get(name):
                return value
        return ""

    def misfit(self, tags: Tags, direction: str = "", local: bool = False) -> str | None:
        """The measure, if any, in which it exceeds a limit. A limit may exempt local traffic."""
        if not any(key.startswith("max") and not key.startswith("maxspeed") for key in tags):
            return None
        for measure, keys in _LIMITS.items():
            for key in keys:
                text = (local and tags.get(f"{key}:destination")) or self.most_specific(tags, key, direction)
                if getattr(self, measure) > (parse_measure(text, measure) or math.inf):
                    return measure
        return None


_KINDS = {
    "car": Vehicle("car", height=2.0, width=1.9, length=4.8, weight=2.0),
    "van": Vehicle("van", height=2.6, width=2.05, length=6.0, weight=3.5),
    "truck": Vehicle("truck", height=4.0, width=2.55, length=12.0, weight=26.0, top_kph=90),
}


def vehicle_of(options: Options) -> Vehicle:
    kind = "car" if options.vehicle is None else str(options.vehicle).strip().lower()
    if kind not in _KINDS:
        raise InputError(f"{quoted(options.vehicle)} is not a vehicle. Choose from {', '.join(_KINDS)}.")
    given = {name: value for name in _LARGEST if (value := getattr(options, name)) is not None}
    for name, value in given.items():
        largest, unit = _LARGEST[name]
        if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) <= largest:
            raise InputError(
                f"The vehicle's {name} must be a number of {unit} above 0 and up to {largest:,}, "
                f"not {quoted(value)}."
            )
    return replace(_KINDS[kind], **given)


def parse_measure(text: str, measure: str) -> float | None:
    """Tonnes of a weight or else metres; None for words such as `none` and `default`."""
    text = text.strip().lower()
    if measure != "weight" and (feet := _FEET.fullmatch(text)):
        return _number(feet[1]) * 0.3048 + _number(feet[2] or "0") * 0.0254
    units, match = _TONNES if measure == "weight" else _METRES, _MEASURE.fullmatch(text)
    return _number(match[1]) * units[match[2]] if match and match[2] in units else None


def _number(text: str) -> float:
    return float(text.replace(",", "."))
