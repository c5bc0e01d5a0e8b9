"""What the files of particular publishers need said about them."""

import re

from tdroute.errors import InputError
from tdroute.formats import units
from tdroute.formats.tables.columns import plain, words_of
from tdroute.formats.tables.table import Table

_OPENLR = re.compile(r"C[A-Za-z0-9+/]{19,}={0,2}")
"""A line's location in base64. Its first byte gives the version and the type."""
_VALHALLA = re.compile(r"[0-2]/\d+/\d+")
_UBERS_OWN = ("segmentid", "startjunctionid", "endjunctionid", "utctimestamp")


def refuse_foreign_ids(table: Table) -> None:
    """Roads named in a way that only another program can resolve."""
    names, first = [plain(name) for name in table.names], table.examples(0)
    has_ids = any(role in table for role in ("source", "edge", "way", "directed_edge", "geometry"))
    by_header = not has_ids and any("openlr" in name for name in names)
    if by_header or (not table.has_header and first and all(map(_OPENLR.fullmatch, first[1:] or first))):
        raise InputError(
            f"{table.name} names its roads by OpenLR locations, which cannot be matched to a network here. Ask "
            "the vendor for the form with OpenStreetMap node ids or with lines, or decode them with OpenLR first."
        )
    is_plain = not table.has_header or any(name.startswith("constrained") for name in names)
    if is_plain and first and all(map(_VALHALLA.fullmatch, first)) and not table.is_named("edge"):
        raise InputError(
            f"{table.name} is Valhalla's predicted traffic. Valhalla's edge ids, such as {first[0]}, belong to "
            "one build of its tiles, and cannot be matched to any other network. Give the speeds that it was "
            "made from, by OpenStreetMap way or nodes."
        )


def ignore_own_ids(table: Table) -> None:
    """Uber Movement spells each row's road and hour twice, so the second spelling tells no rows apart."""
    names = [plain(name) for name in table.names]
    if {"osmstartnodeid", "startjunctionid"} <= set(names):
        table.ignored |= {position for position, name in enumerate(names) if name in _UBERS_OWN}


def speed_unit_of(table: Table) -> float | None:
    """NPMRDS is in mph, and HERE puts the unit in a file's name, as in NTP_SPD_NA_15MIN_MPH_191H0.csv."""
    if is_npmrds(table):
        return units.METRES_PER_SECOND["mph"]
    words = words_of(table.path.name) if table.path else ()
    named = {units.METRES_PER_SECOND[word] for word in words if word in ("mph", "kph", "kmh", "kmph")}
    return named.pop() if len(named) == 1 else None


def is_tomtom(table: Table) -> bool:
    return bool({"valdir", "spfreeflow"} & set(map(plain, table.names)))


def is_npmrds(table: Table) -> bool:
    return {"tmccode", "measurementtstamp"} <= set(map(plain, table.names))
