"""A build's options, checked before any work starts."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from tdroute.errors import InputError
from tdroute.precision import THINNING_SHARE

ORDERS = ("dissection", "min-degree")
SELECTORS = ("greedy", "dp")
UTILITIES = ("coverage", "paper")

_LARGEST_TOLERANCE = 0.2
_AMOUNT = re.compile(r"(\d+\.?\d*|\.\d+)(e\+?\d{1,2})?\s*([kmgt]?)(i?b)?")


class Budget(NamedTuple):
    amount: int | None
    """None for all shortcuts."""
    in_bytes: bool = False


class Settings(NamedTuple):
    """All that decides an index's content, besides the network and the workload."""

    order: str
    budget: Budget | None
    """None leaves it to the builder."""
    select: str
    utility: str
    tolerance: float
    timezone: str | None
    size: int | None = None
    """A cap on the index's bytes; 0 for the smallest, and None leaves it to the builder."""

    @property
    def leeway(self) -> float:
        return self.tolerance * THINNING_SHARE


def settings_of(
    order: str,
    budget: int | str | None,
    select: str,
    utility: str,
    tolerance: float | str,
    timezone: str | None,
    size: int | str | None = None,
) -> Settings:
    return Settings(
        _one_of("order", order, ORDERS),
        None if budget is None else parse_budget(budget),
        _one_of("selector", select, SELECTORS),
        _one_of("utility", utility, UTILITIES),
        parse_tolerance(tolerance),
        _known_zone(timezone),
        parse_size(size),
    )


def parse_budget(budget: int | str) -> Budget:
    """`all`, points such as `10M`, or a size such as `2GB`."""
    text = str(budget).strip().lower()
    if text in ("all", "inf"):
        return Budget(None)
    if (amount := _parse_amount(text)) is None:
        raise InputError(
            f"The budget '{budget}' is not all, a number of points such as 10M, or a size such as 2GB."
        )
    return amount


def parse_size(size: int | str | None) -> int | None:
    """`smallest`, which is 0, or bytes such as `500MB`."""
    if size is None or (text := str(size).strip().lower()) == "smallest":
        return None if size is None else 0
    if (amount := _parse_amount(text)) is None or amount.amount == 0:
        raise InputError(f"The size '{size}' is not smallest, or a number of bytes such as 500MB.")
    return amount.amount


def _parse_amount(text: str) -> Budget | None:
    if not (match := _AMOUNT.fullmatch(re.sub(r"_|,(?=\d{3}\b)", "", text))):
        return None
    number, exponent, prefix, unit = match.groups()
    factor = (1024 if unit == "ib" else 1000) ** " kmgt".index(prefix or " ")
    return Budget(round(min(float(number + (exponent or "")) * factor, 2.0**60)), unit is not None)


def parse_tolerance(tolerance: float | str | None) -> float:
    """`0.1%`, or the same as the fraction 0.001."""
    text = str(tolerance or 0).strip()
    try:
        share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        share = math.nan
    if not 0 <= share <= _LARGEST_TOLERANCE or (share >= 0.1 and not text.endswith("%")):
        raise InputError(
            f"The tolerance '{tolerance}' is not a percentage from 0% to {_LARGEST_TOLERANCE:.0%}, such as 0.1%, "
            "or a fraction below 0.1."
        )
    return share


def _one_of(what: str, given: str, known: Sequence[str]) -> str:
    if given not in known:
        raise InputError(f"The {what} '{given}' is not one of {', '.join(known)}.")
    return given


def _known_zone(name: str | None) -> str | None:
    if name is None:
        return None
    import zoneinfo

    try:
        return zoneinfo.ZoneInfo(str(name)).key
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"The time zone '{name}' is unknown. Use a name such as America/New_York.") from None
