"""What a place may ask of a vehicle besides being there: a heading, or to have it at the kerb."""

from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.marks import keeps_left
from tdroute.network import Network
from tdroute.query.ends.legs import Roads, list_legs
from tdroute.query.ends.records import EITHER_WAY, ONLY_AGAINST, ONLY_ALONG, Ends

SPREAD = 60.0
"""Degrees by which a road's direction may differ from a heading, unless the user says otherwise."""
_ON_THE_LINE = 0.2
"""Metres. A place so near the middle of its road is on neither side: six decimals of a degree round by half that."""
_BLANKS = ("", "none", "nan", "na", "<na>", "n/a", "null")
_KERBS = {
    **dict.fromkeys((*_BLANKS, "false", "no", "0", "0.0", "unrestricted"), 0),
    **dict.fromkeys(("true", "yes", "1", "1.0", "kerb", "curb"), 1),
    "opposite": -1,
}


class Place(NamedTuple):
    """A place with a heading or a kerb. Each field may also be an array, for many places."""

    lon: Any
    lat: Any
    heading: Any = None
    """Degrees clockwise from north. The place lies on the nearest road that can be driven that way."""
    kerb: Any = False
    """True to pass it on the side that the country's traffic keeps to, or "opposite" for the other side."""
    spread: Any = SPREAD
    """Degrees by which the road's direction may differ from the heading."""


class Aims(NamedTuple):
    """Each is one number, or one for each place."""

    heading: Any
    """NaN for none."""
    spread: Any
    kerb: Any
    """As an end has it."""


def aims_of(place: Place) -> Aims | None:
    """None if the place asks for nothing."""
    if place.heading is None and place.kerb is False:
        return None
    heading, spread = _degrees(place.heading, "heading", 360), _degrees(place.spread, "spread", 180)
    texts, which = np.unique(np.asarray(place.kerb, object).astype(str), return_inverse=True)
    kerbs = np.array([_kerb_in(text) for text in texts.tolist()], np.int8)
    return Aims(heading, np.nan_to_num(spread, nan=SPREAD), kerbs[which].reshape(np.shape(place.kerb)))


def turn_to_kerbs(network: Network, roads: Roads, ends: Ends) -> None:
    """Leave each end that asks for a kerb the one direction that has it there.

    A heading goes first, and a one-way street has kerbs on both sides.
    """
    has_sides = (ends["road"] >= 0) & (ends["side"] != 0) & (ends["distance"] > _ON_THE_LINE)
    rows = np.flatnonzero((ends["kerb"] != 0) & (ends["vertex"] == EITHER_WAY) & has_sides)
    turned = ends[rows]
    hand = np.where(keeps_left(network, turned["edge"]), -1, 1)
    turned["vertex"] = np.where(turned["side"] * turned["kerb"] == hand, ONLY_ALONG, ONLY_AGAINST)
    is_allowed = np.diff(list_legs(roads, turned, False)[0]) > 0
    ends[rows[is_allowed]] = turned[is_allowed]


def _kerb_in(text: str) -> int:
    if (kerb := _KERBS.get(text.strip().casefold())) is None:
        raise InputError(f"A kerb is yes, no or opposite, not {quoted(text)}.")
    return kerb


def _degrees(given: Any, name: str, most: int) -> Array:
    """NaN where none is given."""
    values = np.asarray(given)
    if values.dtype.kind not in "iuf":
        texts = np.strings.strip(np.asarray(given, object).astype(str))
        values = np.where(np.isin(np.strings.lower(texts), _BLANKS), "nan", texts)
    try:
        values = values.astype(np.float64)
    except ValueError as error:
        raise InputError(f"A {name} is a number of degrees: {error}.") from None
    if (is_wrong := (values < 0) | (values > most)).any():
        raise InputError(f"A {name} is from 0 to {most} degrees, not {values[is_wrong].flat[0]:g}.")
    return values
