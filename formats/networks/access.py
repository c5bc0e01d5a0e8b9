"""Which roads of a table cars may use."""

import re

import numpy as np
import pyarrow as pa

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.formats.tables.columns import Column, name_set, plain
from tdroute.formats.tables.labels import distinct
from tdroute.formats.tables.numerals import MISSING
from tdroute.formats.tables.suspects import CARS, OTHER_MODES, modes_in
from tdroute.formats.tables.table import Table

ROLES = {"access": ""}
"""A table may have several such columns, so they are found by `claim_columns`."""
NO_CAR_CLASSES = name_set(
    "footway path cycleway steps pedestrian bridleway corridor platform sidewalk crosswalk busway bus_guideway"
)

_FLAGS = ("car", "cars", "auto")
"""These may also head counts."""
_NAMES = (
    *("closed", "isclosed", "motorcar", "carallowed", "allowcars", "caraccess", "arauto", "drivable"),
    *("driveable", "isdrivable", "isdriveable", *_FLAGS),
    *("motorvehicle", "alloweduses", "allowedmodes", "modes", "mode", "vehicletype", "access"),
)
"""The more specific first."""
_OPEN = name_set(
    "yes y true t 1 public permissive designated destination customers delivery residents unknown open"
)
_SHUT = name_set("no n false f 0 private agricultural forestry emergency psv military permit closed")


def claim_columns(table: Table) -> list[str]:
    if "access" in table:
        return ["access"]
    found = sorted(
        (_NAMES.index(name), p) for p in table.spare() if (name := plain(table.names[p])) in _NAMES
    )
    found = [
        (rank, p)
        for rank, p in found
        if _NAMES[rank] not in _FLAGS or all(plain(text) in _OPEN | _SHUT for text in table.examples(p))
    ]
    roles = {
        f"access by {table.names[p]}" if rank else "access": Column(p) for rank, (_, p) in enumerate(found)
    }
    table.columns |= roles
    return list(roles)


def for_cars(table: Table, cells: dict[str, pa.Array], lines: Array) -> Array:
    """The first column that has a verdict on a road decides."""
    verdicts = np.full(len(lines), -1)
    for role, texts in cells.items():
        different, which = distinct(texts)
        name = table.name_of(role)
        if len(different) == 1 and not table.is_named(role):
            continue  # A table for one mode is that mode's network.
        as_letters = plain(name) == "modes" and any("c" in text and _are_letters(text) for text in different)
        found = [_verdict(text, as_letters) for text in different]
        if None in found:
            raise InputError(
                f"{table.where(lines[np.argmax(which == found.index(None))])}: "
                f"{quoted(different[found.index(None)])} in column {quoted(name)} leaves open whether cars may "
                f"use the road. Write yes, no or a list such as car,bus, or pass --column ignore={name}."
            )
        if plain(name).endswith("closed"):
            found = [0 if verdict == 1 else -1 for verdict in found]
        verdicts = np.where(verdicts < 0, np.array(found)[which], verdicts)
    return verdicts != 0


def _are_letters(text: str) -> bool:
    """AequilibraE and Emme give each mode a letter, and cars have c."""
    is_word = text.casefold() in CARS | OTHER_MODES
    return bool(re.fullmatch(r"[a-zA-Z]{1,26}", text)) and len(set(text)) == len(text) and not is_word


def _verdict(text: str, as_letters: bool) -> int | None:
    """1 if cars may pass, 0 if not, -1 if the cell is empty, and None if it is not understood."""
    if text.casefold() in MISSING and text.casefold() != "none":
        return -1
    if as_letters and _are_letters(text):
        return int("c" in text)
    modes = modes_in(text)
    if modes & (CARS | _OPEN):
        return 1
    return 0 if modes <= OTHER_MODES | _SHUT | {"none"} else None
