"""The vehicle that a map is read for."""

import math
import operator
from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real

from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.formats import units
from tdroute.formats.options import Options

METRES = units.METRES | {"in": 0.0254}
TONNES = {
    **dict.fromkeys(("t", "to", "tonne", "tonnes", "metric ton", "metric tons"), 1.0),
    # Signs that say "tons" stand in the United States, and the short ton is also the strictest reading.
    **dict.fromkeys(("st", "ton", "tons", "short ton", "short tons"), 0.90718474),
    **dict.fromkeys(("lt", "long ton", "long tons"), 1.0160469),
    **dict.fromkeys(("lb", "lbs", "pound", "pounds"), 4.5359237e-4),
    **dict.fromkeys(("kg", "kgs", "kilograms"), 1e-3),
    "g": 1e-6,
    "oz": 2.8349523e-5,
}
WEIGHTS = ("weight", "axle_load")
"""The measures that are in tonnes."""

_COMPARE = {"<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge, "=": operator.eq}
_HEAVY_TONNES = 3.5
_MOST_TONNES_BY_AXLES = (18, 26, 32)
"""What two, three and four axles usually carry."""
_LARGEST = {"height": (10, "metres"), "width": (10, "metres"), "weight": (1000, "tonnes")}


@dataclass(frozen=True)
class Vehicle:
    kind: str
    height: float
    width: float
    length: float
    weight: float
    top_kph: float = math.inf
    occupants: int = 1

    @property
    def is_heavy(self) -> bool:
        return self.kind == "truck" or (self.kind == "van" and self.weight > _HEAVY_TONNES)

    @property
    def axles(self) -> int:
        return 2 + bisect_left(_MOST_TONNES_BY_AXLES, self.weight)

    @property
    def axle_load(self) -> float:
        return self.weight / self.axles

    @cached_property
    def modes(self) -> tuple[str, ...]:
        """The words by which OpenStreetMap's tags address it, the most specific first."""
        if self.is_heavy:
            return "hgv", "motor_vehicle", "vehicle"
        return ("goods",) * (self.kind == "van") + ("motorcar", "motor_vehicle", "vehicle")

    def meets(self, measure: str, comparison: str, bound: float) -> bool:
        """Such as `weight`, `>` and 7.5. A bound that came in another unit is not off by its rounding."""
        return bool(_COMPARE[comparison](getattr(self, measure), round(bound, 9)))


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
