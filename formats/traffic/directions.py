"""Rows of traffic that hold for one direction of the road that they name."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.formats.report import Match
from tdroute.formats.tables.columns import name_set, plain
from tdroute.formats.tables.labels import distinct
from tdroute.formats.tables.suspects import looks_like
from tdroute.formats.tables.table import Table, mask
from tdroute.formats.traffic.layers import Cover
from tdroute.formats.traffic.matching import Matcher, Tally
from tdroute.formats.traffic.twins import BACKWARD, BOTH, FORWARD, opposites
from tdroute.network import Network

ROLE = {"direction": "direction dir traveldirection dirtravel directionoftravel valdir | forward isforward"}
WORDS = {
    word: meaning
    for meaning, words in {
        FORWARD: "f ft ab forward forwards fwd along positive pos + 1 +1",
        BACKWARD: "t tf ba backward backwards bwd against reverse reversed rev negative neg - -1",
        BOTH: "b both bothways twoway bidirectional",
    }.items()
    for word in words.split()
}
_IS_FORWARD = dict.fromkeys(name_set("true t yes y 1"), FORWARD) | dict.fromkeys(
    name_set("false f no n 0"), BACKWARD
)
_VAL_DIR = {"1": BOTH, "2": FORWARD, "3": BACKWARD}
"""TomTom's."""
_OF_THE_ROAD = name_set("oneway isoneway twoway istwoway directed isdirected bidirectional")
"""These say how a road may be driven, which the network knows, and not which way a speed holds."""


def role_for(table: Table, roles: list[str]) -> list[str]:
    """`direction`, if the table has one that its roads need. One that they do not need is set aside."""
    table.ignored |= {position for position in table.spare() if plain(table.names[position]) in _OF_THE_ROAD}
    if "direction" not in table or table.is_named("direction"):
        return ["direction"] * ("direction" in table)
    values = {text.casefold() for text in table.examples("direction")}
    by_compass = values and looks_like(table.name_of("direction"), values) == "compass"
    return [] if by_compass or is_told_by_nodes(roles) else ["direction"]


def is_told_by_nodes(roles: list[str]) -> bool:
    """Beside a way and two nodes, a direction only says how the nodes lie along the way."""
    return "way" in roles and "source" in roles


def settled(
    keys: dict[str, pa.Array], table: Table, tally: Tally, matcher: Matcher, match: Match
) -> dict[str, pa.Array]:
    """The keys with their directions spelled out, or without them if they merely describe what the ids name."""
    name, ids = table.name_of("direction"), {role: keys[role] for role in keys if role != "direction"}
    named = matcher.cover(ids)
    is_sure = table.is_named("direction") or plain(name) == "valdir"
    if not is_sure and _lists_each_way(keys["direction"], named, matcher.network):
        match.notes.append(f"Each direction has ids of its own, so {quoted(name)} turns no row round.")
        return ids
    texts = spelled_out(keys["direction"], table, tally)
    forward, backward = (named.edge[mask(pc.equal(texts, word))[named.key]] for word in (FORWARD, BACKWARD))
    if len(backward) and not (np.isin(backward, forward).any() or is_sure):
        if "source" in keys:
            raise InputError(
                f"In {table.name}, a backward row may run from its source to its target, or the other way. For "
                f"the other way, pass --column direction={name}; else --column ignore={name}."
            )
        if "edge" in keys:
            match.notes.append("A backward row holds for travel against the road that its id names.")
    return ids | {"direction": texts}


def _lists_each_way(texts: pa.Array, named: Cover, network: Network) -> bool:
    """Whether no edge is named under two directions, while some are named under another than their opposite."""
    words, which = distinct(texts)
    word_of = np.full(len(network.tail), -1)
    word_of[named.edge] = which[named.key]
    if (word_of[named.edge] != which[named.key]).any() or any(
        WORDS.get(plain(word)) == BOTH for word in words
    ):
        return False
    row, other = opposites(network, named.edge)
    size = len(network.tail)
    if np.isin(named.key[row] * size + other, named.key * size + named.edge).any():
        return False  # An id that names both directions needs the column.
    return bool(((word_of[other] >= 0) & (word_of[other] != which[named.key[row]])).any())


def spelled_out(texts: pa.Array, table: Table, tally: Tally) -> pa.Array:
    """Each key's direction as forward, backward or both; empty if it has none."""
    name, (different, which) = table.name_of("direction"), distinct(texts)
    words = [text.casefold().removesuffix(".0") for text in different]
    words = [word if word in WORDS else plain(word) for word in words]
    meanings = {"": ""} | (_IS_FORWARD if plain(name).endswith("forward") else WORDS)
    meanings |= _VAL_DIR if plain(name) == "valdir" else {}
    if "f" in words and "t" not in words:  # Then B may stand for backward.
        meanings.pop("b", None)
    for number, word in enumerate(words):
        if word not in meanings:
            raise InputError(
                f"{table.name}, {tally.place(int(np.argmax(which == number)))}: {quoted(different[number])} in "
                f"column {quoted(name)} leaves open which direction is meant. Write forward, backward or both. "
                f"If the other columns tell already, pass --column ignore={name}."
            )
    return pa.array([meanings[word] for word in words], pa.string()).take(which)
