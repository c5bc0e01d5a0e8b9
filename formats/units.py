"""Units of length, speed and duration, as people spell them."""

import re

from tdroute.errors import InputError


def _spellings(sizes: dict[str, float]) -> dict[str, float]:
    return {name: size for names, size in sizes.items() for name in names.split()}


METRES = _spellings(
    {
        "m meter meters metre metres": 1.0,
        "km kilometer kilometers kilometre kilometres": 1000.0,
        "dm": 0.1,
        "cm": 0.01,
        "ft foot feet": 0.3048,
        "yd yard yards": 0.9144,
        "mi mile miles": 1609.344,
    }
)
METRES_PER_SECOND = _spellings(
    {
        "kph kmh km/h kmph km/hr": 1 / 3.6,
        "mph mi/h": 0.44704,
        "m/s mps": 1.0,
        "knots kn": 1852 / 3600,
    }
)
SECONDS = _spellings(
    {
        "s sec secs second seconds": 1.0,
        "ms": 0.001,
        "min mins minute minutes": 60.0,
        "h hr hrs hour hours": 3600.0,
    }
)
KPH = METRES_PER_SECOND["kph"]
DEFAULT_SPEED = 50 * KPH
"""For edges that come with a length and nothing else."""

_AMOUNT = re.compile(r"(\d{1,9}(?:\.\d{0,9})?|\.\d{1,9})?\s*([a-z/]+)", re.ASCII)


def size_of(text: str, sizes: dict[str, float]) -> float | None:
    """The size of a unit or a multiple of one, such as `ft` or `0.1m`; None if it is not among `sizes`."""
    match = _AMOUNT.fullmatch(str(text).strip().lower())
    if not match or match[2] not in sizes:
        return None
    return float(match[1] or 1) * sizes[match[2]] or None


def metres_in(unit: str) -> float:
    if (size := size_of(unit, METRES)) is None:
        raise InputError(f"'{unit}' is not a unit of length. Use m, km, ft, mi or a multiple such as 0.1m.")
    return size


def speed_of(unit: str) -> float:
    if (size := size_of(unit, METRES_PER_SECOND)) is None:
        raise InputError(f"'{unit}' is not a unit of speed. Use km/h, mph or m/s.")
    return size


def is_imperial(size: float) -> bool:
    """Whether a size is that of mph, a mile, a yard or a foot."""
    return size in (METRES_PER_SECOND["mph"], METRES["mi"], METRES["yd"], METRES["ft"])


def is_share(unit: str | None) -> bool:
    """Whether a unit of speed is a share of free flow."""
    return (unit or "").strip().lower() in ("%", "percent", "share")
