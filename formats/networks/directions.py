"""Which ways the roads of a table may be driven."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.formats.report import counted
from tdroute.formats.tables.columns import Column, name_set, plain
from tdroute.formats.tables.labels import distinct
from tdroute.formats.tables.numerals import MISSING
from tdroute.formats.tables.suspects import looks_like
from tdroute.formats.tables.table import Table

NEITHER, ALONG, AGAINST, BOTH = range(4)
_ONE = 4
"""A one-way road, without a word of which way. Reverse costs may tell; else it runs along."""
_FEWEST_TELLING_LINES = 20

_NAMES = {
    "oneway": name_set("oneway isoneway onewaydir"),
    "twoway": name_set("twoway istwoway bidirectional isbidirectional bothways undirected symmetric"),
    "directed": name_set("directed isdirected"),
    "direction": name_set(
        "direction dir traveldirection dirtravel directionoftravel trafficdirection trafdir"
    ),
}
ROLES = dict.fromkeys(_NAMES, "")
"""A table may have several of these, so they are found by `claim_columns`."""

_YES, _NO = name_set("yes y true 1 t"), name_set("no n false 0 f")
_WORDS = {
    word: ways
    for words, ways in {
        "ft ab forward forwards fwd along with": ALONG,
        "tf ba backward backwards bwd against reverse reversed -1": AGAINST,
        "b both bothways bothdirections twoway tw bidirectional": BOTH,
        "oneway": _ONE,
        "reversible closed neither": NEITHER,
    }.items()
    for word in words.split()
}


class Roads(NamedTuple):
    """For each road of the table, the numbers of its two ends, and its metres or NaN."""

    tail: Array
    head: Array
    length: Array
    lines: Array


def claim_columns(table: Table) -> list[str]:
    """Give a role to each column that says which ways a road runs."""
    if named := [role for role in ROLES if role in table]:
        return named
    roles = []
    for position in table.spare():
        name, values = table.names[position], {text.casefold() for text in table.examples(position)}
        kind = next((kind for kind, names in _NAMES.items() if plain(name) in names), None)
        if kind and not (values and looks_like(name, values) == "compass"):
            roles.append(f"{kind} too" if kind in table else kind)
            table.columns[roles[-1]] = Column(position)
    return list(dict.fromkeys(roles))


def open_ways(
    table: Table, cells: dict[str, pa.Array], roads: Roads, by_costs: Array | None, notes: list[str]
) -> tuple[Array, bool]:
    """ALONG and AGAINST as bits for each road, and whether any column of directions told them.

    `by_costs` are the ways that a table with reverse costs leaves open.
    """
    found: dict[str, Array] = {}
    for role, texts in cells.items():
        try:
            if (ways := _read_column(table, role, texts, roads)) is not None:
                found[role] = ways
        except InputError:
            if table.is_named(role) or (by_costs is None and not lists_both_ways(roads)):
                raise
            del table.read[table.position(role)]
    if not found:
        return np.full(len(roads.tail), ALONG) if by_costs is None else by_costs, False
    (first, ways), *others = found.items()
    for role, other in others:
        fits = (ways == other) | (np.maximum(ways, other) == _ONE) & (np.minimum(ways, other) != BOTH)
        if not fits.all():
            raise InputError(
                f"{table.where(roads.lines[np.argmin(fits)])}: {quoted(table.name_of(first))} and "
                f"{quoted(table.name_of(role))} disagree on the ways that the road runs. Pass --column "
                "ignore=NAME for one."
            )
        ways = np.minimum(ways, other)
    if by_costs is not None:
        return np.where(ways == _ONE, np.where(by_costs == AGAINST, AGAINST, ALONG), ways) & by_costs, True
    return _without_listed_twins(np.where(ways == _ONE, ALONG, ways), roads, notes), True


def _read_column(table: Table, role: str, texts: pa.Array, roads: Roads) -> Array | None:
    different, which = distinct(texts)
    words = ["" if text.casefold() in MISSING else text.removesuffix(".0") for text in different]
    words = [word if word == "-1" else plain(word) for word in words]
    if not any(words):
        return None
    meanings = _meanings(role.split()[0], set(words), set(different))
    for number, word in enumerate(words):
        if word not in meanings:
            name = table.name_of(role)
            raise InputError(
                f"{table.where(roads.lines[np.argmax(which == number)])}: {quoted(different[number])} in column "
                f"{quoted(name)} leaves open which ways the road runs. Write forward, backward or both. If "
                f"each row is one direction already, pass --column ignore={name}."
            )
    return np.array([meanings[word] for word in words])[which]


def _meanings(kind: str, words: set[str], typed: set[str]) -> dict[str, int]:
    """What the words of one column mean. Letters depend on their company."""
    if kind == "direction":
        meanings = {"0": BOTH, "1": ALONG, "f": ALONG, "t": AGAINST}
    else:
        yes, no = (BOTH, _ONE) if kind == "twoway" else (_ONE, BOTH)
        meanings = dict.fromkeys(_YES, yes) | dict.fromkeys(_NO, no)
        meanings[""] = meanings["unknown"] = yes if kind == "directed" else no
    if kind == "oneway" and "b" in words:
        meanings |= {"f": ALONG, "t": AGAINST}
    elif kind == "oneway" and typed & {"T", "F"}:  # True and false, or to and from.
        del meanings["t"], meanings["f"]
    if words & {"ft", "tf", "b"}:  # As ArcGIS has them.
        meanings |= {"": BOTH, "n": NEITHER}
    return meanings | _WORDS


def lists_both_ways(roads: Roads) -> bool:
    """Whether every row has another for the way back, so that a direction can only be a label."""
    tail, head = roads.tail.astype(np.int64), roads.head.astype(np.int64)
    return bool(np.isin(head << 32 | tail, tail << 32 | head).all())


def are_centre_lines(roads: Roads) -> bool:
    """Whether lines without a word on directions show that each stands for both.

    Lines that are directions let nearly all nodes reach each other, or at least seldom run head-on into each other.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    tail, head = roads.tail.astype(np.int64), roads.head.astype(np.int64)
    if len(tail) < _FEWEST_TELLING_LINES or np.isin(head << 32 | tail, tail << 32 | head).mean() > 0.1:
        return False
    size = int(max(tail.max(), head.max())) + 1
    leaving, arriving = (np.bincount(ends, minlength=size) for ends in (tail, head))
    is_trap = (np.minimum(leaving, arriving) == 0) & (leaving + arriving > 1)
    graph = csr_array((np.ones(len(tail), np.bool_), (tail, head)), (size, size))
    largest = [
        np.bincount(connected_components(graph, connection=kind)[1]).max() for kind in ("strong", "weak")
    ]
    return bool(is_trap.mean() > 0.01 and largest[0] < 0.9 * largest[1])


def _without_listed_twins(ways: Array, roads: Roads, notes: list[str]) -> Array:
    """A row needs no edge against it if another row is that edge, as in OSMnx's tables."""
    size = int(max(roads.tail.max(), roads.head.max())) + 1
    tail, head = roads.tail.astype(np.int64), roads.head.astype(np.int64)
    along = np.flatnonzero(ways & ALONG)
    if len(along) == 0:
        return ways
    along = along[np.argsort((tail * size + head)[along], kind="stable")]
    at = np.searchsorted((tail * size + head)[along], head * size + tail)
    twin = along[np.minimum(at, len(along) - 1)]
    has_twin = (tail[twin] == head) & (head[twin] == tail) & (tail != head)
    # Two different roads may also join the same nodes, but they are few, and differ in length.
    alike = has_twin & ~(np.abs(roads.length - roads.length[twin]) > 0.05 * roads.length)
    listed = (ways == BOTH) & has_twin & (np.abs(roads.length - roads.length[twin]) < 1e-3)
    for kind, share in ((BOTH, 0.9), (AGAINST, 1.0)):
        rows = (ways == kind) & (tail != head)
        if alike[rows].any() and has_twin[rows].mean() >= share:
            listed |= rows & has_twin
    if listed.any():
        notes.append(f"The table lists both directions of its roads, in {counted(listed.sum(), 'row')}.")
    return np.where(listed, ALONG, ways)
