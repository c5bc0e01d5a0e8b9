"""Finding the edges that rows of traffic name, and the likely reason where there are none."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tdroute.arrays import Array
from tdroute.directed_ids import COLUMN as DIRECTED
from tdroute.directed_ids import directed_ids
from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.formats import extras
from tdroute.formats.geo import great_circle
from tdroute.formats.report import Match, Miss, counted
from tdroute.formats.tables.labels import find_texts, find_typed, id_texts, join, without_fraction
from tdroute.formats.tables.table import Table, mask
from tdroute.formats.traffic import chance, twins
from tdroute.formats.traffic.layers import Cover
from tdroute.formats.traffic.pool import number_alike
from tdroute.formats.traffic.segments import Segments
from tdroute.network import Network

if TYPE_CHECKING:
    from tdroute.traces.lines import LineMatcher

KEY_ROLES = ("source", "target", "edge", "way", DIRECTED)
NOT_FOR_CARS = "the edge is not open to cars"
NO_VALUE = "there is no value"
_OR_CLOSURE = ", or it is a closure on one date, which is for a live feed and no typical traffic"
_MISREADINGS = (
    "the ids match only",
    "the network has no edge ids",
    "the network has no way ids",
    "the row names no",
)

Keys = Mapping[str, pa.Array]
"""For some of the `KEY_ROLES`, each key's text, which may be empty; and perhaps its `direction`."""


class NothingMatches(InputError):
    """No row of a source names a road of the network. Its `Match` has the reasons."""


class Matcher:
    """Matches keys to one network. With `must_exist`, a key that names no edge is an error."""

    def __init__(self, network: Network, must_exist: bool = False) -> None:
        self.network, self.must_exist = network, must_exist
        self._is_osm = extras.INNER_NODES in network.extras

    @cached_property
    def _segments(self) -> Segments:
        return Segments(self.network)

    @cached_property
    def _directed_ids(self) -> pa.Array:
        return directed_ids(self.network)

    @cached_property
    def lines(self) -> "LineMatcher":
        from tdroute.traces.lines import LineMatcher

        return LineMatcher(self.network)

    def _labels(self, role: str) -> tuple[Array, Array]:
        """The ids that a role goes by, and the edge that has each."""
        network, none = self.network, np.empty(0, np.int64)
        if role == "way":
            return network.extras.get(extras.WAY_ID, none), network.extras.get(extras.WAY_EDGE, none)
        return (none, none) if network.edge_ids is None else (network.edge_ids, np.arange(len(network.tail)))

    def knows(self, role: str) -> bool:
        return len(self._labels(role)[0]) > 0

    def cover(self, keys: Keys) -> Cover:
        """The edges that agree with all that a key says."""
        if DIRECTED in keys:
            edge = find_texts(self._directed_ids, keys[DIRECTED])
            return Cover(np.arange(len(edge)), edge, *np.ones((2, len(edge)))).take(edge >= 0)
        if "direction" not in keys:
            return self._named(keys)
        forward, backward, both = (
            mask(pc.equal(keys["direction"], word)) for word in (twins.FORWARD, twins.BACKWARD, twins.BOTH)
        )
        keys = _without_direction(keys)
        named = self._named(keys)
        if "source" in keys:
            against, turned = np.zeros(len(named.key), np.bool_), self._named(_swapped(keys))
        else:
            against = self._runs_backward("edge" if "edge" in keys else "way")[named.edge]
            # Where each direction has an id of its own, backward is the edge that runs against the named one.
            lone = named.take(~np.isin(named.key, named.key[against]) & ("edge" in keys and not self._is_osm))
            row, edge = twins.opposites(self.network, lone.edge)
            turned = lone.take(row)._replace(edge=edge)
        named = named.take(~np.where(against, forward[named.key], backward[named.key]))
        return Cover(
            *map(np.concatenate, zip(named, turned.take((backward | both)[turned.key]), strict=True))
        )

    def _runs_backward(self, role: str) -> Array:
        backward = twins.runs_backward(self.network, *self._labels(role))
        if backward is None:
            raise InputError(
                f"The network does not tell which of the two edges of each {role} id is forward. Name the roads "
                "of the traffic by source and target."
            )
        return backward

    def _named(self, keys: Keys) -> Cover:
        given = {role: ~mask(pc.equal(texts, "")) for role, texts in keys.items()}
        left = np.ones(len(next(iter(keys.values()))), np.bool_)
        covers = [Cover(*np.empty((2, 0), np.int64), *np.empty((2, 0)))]
        labelled = {role: self._by_label(role, keys[role]) for role in ("edge", "way") if role in keys}

        def agree(key: Array, edge: Array) -> Array:
            fits, size = np.ones(len(key), np.bool_), len(self.network.tail)
            for role, cover in labelled.items():
                if self.knows(role):
                    fits &= ~given[role][key] | np.isin(key * size + edge, cover.key * size + cover.edge)
            return fits

        if "source" in keys:
            left = ~(given["source"] | given["target"])
            covers.append(self._by_ends(keys["source"], keys["target"], agree))
        for role, cover in labelled.items():
            if self.knows(role) and left.any():
                covers.append(cover.take(left[cover.key] & agree(cover.key, cover.edge)))
                left = left & ~given[role]
        return Cover(*map(np.concatenate, zip(*covers, strict=True)))

    def _find_nodes(self, texts: pa.Array) -> Array:
        return self._segments.find(texts) if self._is_osm else find_typed(self.network.nodes, texts)

    def _by_ends(self, source_texts: pa.Array, target_texts: pa.Array, agree: Callable[..., Array]) -> Cover:
        sources, targets = self._find_nodes(pa.concat_arrays([source_texts, target_texts])).reshape(2, -1)
        keys = np.flatnonzero((sources >= 0) & (targets >= 0))
        if self._is_osm:
            keys, first, last = self._segments.between(keys, sources[keys], targets[keys])
            fits = agree(keys, self._segments.edge[first])
            return self._segments.cover(keys[fits], first[fits], last[fits])
        network, size = self.network, len(self.network.nodes)
        is_source = np.zeros(size, np.bool_)
        is_source[sources[keys]] = True
        near = np.flatnonzero(is_source.take(network.tail))
        ends = network.tail[near].astype(np.int64) * size + network.head[near]
        row, found = join(sources[keys] * size + targets[keys], ends)
        edge = near[found]
        return Cover(keys[row], edge, np.ones(len(edge)), np.ones(len(edge))).take(agree(keys[row], edge))

    def _by_label(self, role: str, texts: pa.Array) -> Cover:
        ids, edges = self._labels(role)
        distinct, numbers = np.unique(ids, return_inverse=True)
        key, row = join(np.where(mask(pc.equal(texts, "")), -1, find_typed(distinct, texts)), numbers)
        edge = edges[row].astype(np.int64)
        is_way = role == "way" or np.array_equal(ids, self._labels("way")[0])
        # Where an edge was merged from several ways, their lengths are lost, so each gets an equal share.
        share = 1 / np.bincount(edges)[edge] if is_way else np.ones(len(edge))
        return Cover(key, edge, share, self._parts(key, edge, share, is_way))

    def _parts(self, key: Array, edge: Array, share: Array, is_way: bool) -> Array:
        """How much of its key's road each edge is. The two directions of a stretch count once."""
        network = self.network
        if np.bincount(key).max(initial=0) <= 1:
            return np.ones(len(edge))
        size = network.length
        if size is None or np.isnan(size[edge]).any():
            size = np.nan_to_num(extras.free_flow(network), posinf=0)
        size = share * np.fmax(size[edge], 1e-3)
        ends = np.sort([network.tail[edge], network.head[edge]], axis=0)
        # Only a way may join two nodes twice, by its two sides.
        stretch, _ = number_alike(len(edge), key, *ends, np.round(size, 2) * is_way)
        sides = np.bincount(stretch)[stretch]
        size = np.bincount(stretch, size)[stretch] / sides
        return size / np.bincount(key, size / sides)[key]

    def reasons(self, keys: Keys) -> list[tuple[str, Array]]:
        """Why keys may have found no edge. The first reason that holds for a key is its likeliest."""
        found: list[tuple[str, Array]] = []
        given = {role: ~mask(pc.equal(texts, "")) for role, texts in keys.items()}
        if "edge" in keys and extras.NOT_FOR_CARS in self.network.extras:
            found.append(
                (NOT_FOR_CARS, find_typed(self.network.extras[extras.NOT_FOR_CARS], keys["edge"]) >= 0)
            )
        for change, how in ((without_fraction, "a trailing .0"), (_without_zeros, "leading zeros")):
            respelled = {role: change(texts) for role, texts in keys.items()}
            found.append((f"the ids match only without {how}", self._finds(respelled)))
        if "direction" in keys:
            found.append(("the road runs only the other way", self._finds(_without_direction(keys))))
        if "source" in keys:
            unknown = (self._find_nodes(keys["source"]) < 0) | (self._find_nodes(keys["target"]) < 0)
            merged = not self._is_osm and self.knows("way")
            hint = ", which may have merged it away" if merged else ""
            example = quoted(id_texts(self.network.nodes[:1])[0].as_py())
            found += [
                ("a node is missing from the row", given["source"] != given["target"]),
                ("the road runs only the other way", self._finds(_swapped(keys))),
                (
                    f"a node is not in the network{hint}; its ids look like {example}",
                    unknown & given["source"],
                ),
                ("the edge between these nodes has another id", self._finds(_ends_only(keys))),
                ("no road joins these nodes directly", given["source"]),
            ]
        if DIRECTED in keys:
            example = quoted(self._directed_ids[0].as_py())
            found.append((f"the map has no such directed edge; its ids look like {example}", given[DIRECTED]))
        for role in ("edge", "way"):
            if role in keys and self.knows(role):
                example = quoted(id_texts(self._labels(role)[0][:1])[0].as_py())
                road = "way for cars" if role == "way" else "edge"
                found.append((f"the network has no such {road}; its ids look like {example}", given[role]))
            elif role in keys:
                found.append((f"the network has no {role} ids, so go by source and target", given[role]))
        return [*found, ("the row names no road", np.ones(len(next(iter(given.values()))), np.bool_))]

    def _finds(self, keys: Keys) -> Array:
        return np.isin(np.arange(len(next(iter(keys.values())))), self.cover(keys).key)

    def _why_by_chance(self, keys: Keys, cover: Cover, match: Match, can_insist: bool) -> str | None:
        found = np.bincount(cover.key, minlength=len(next(iter(keys.values())))) > 0
        if found.mean() > 0.5 or DIRECTED in keys:
            return None
        role = next(role for role in KEY_ROLES if role in keys)
        if role == "source":
            ends = _ends_only(keys)
            are_nodes = (self._find_nodes(ends["source"]) >= 0) & (self._find_nodes(ends["target"]) >= 0)
            if chance.are_no_roads(are_nodes, self._finds(ends) | self._finds(_swapped(ends))):
                return "most pairs of known nodes have no road between them"
        # A region's few incidents rightly miss most of a city, and most of them miss it.
        if not can_insist or match.kind not in ("speeds", "patterns"):
            return None
        ids = self.network.nodes if role == "source" else self._labels(role)[0]
        share = len(np.unique(cover.edge)) / len(self.network.tail)
        if len(ids) and chance.are_mere_numbers(ids, keys[role], found, share):
            return "as many would match among any numbers of that size"
        return None

    def match(self, keys: Keys, tally: "Tally", match: Match, doubts: str | None = "") -> Cover:
        """The cover of the keys that have values. Fills in the report.

        Matching nothing is an error. So is matching only by chance, unless `doubts` is None; else it tells the
        user how to insist.
        """
        cover = self.cover(keys)
        if (
            doubts is not None
            and len(cover.key)
            and (why := self._why_by_chance(keys, cover, match, bool(doubts)))
        ):
            found = tally.rows()[np.unique(cover.key)].sum()
            raise InputError(
                f"Only {found:,} of {counted(tally.rows().sum(), 'row')} in {match.source} match the network, and "
                f"those seemingly by chance: {why}. The ids may be another network's. {doubts}".strip()
            )
        rows = tally.rows()
        lost = np.flatnonzero((np.bincount(cover.key, minlength=len(rows)) == 0) & (rows > 0))
        left = np.ones(len(lost), np.bool_)
        for reason, holds in self.reasons({r: t.take(lost) for r, t in keys.items()}) if len(lost) else ():
            these, left = lost[left & holds], left & ~holds
            if len(these):
                examples = [f"{tally.place(key)}: {_describe(keys, key)}" for key in these[:3]]
                if self.must_exist and reason != NOT_FOR_CARS:
                    raise InputError(
                        f"{match.source}, {examples[0]} is not in the index: {reason}. Nothing was changed. "
                        "Without --strict, such rows are skipped."
                    )
                match.misses.append(
                    Miss(reason, int(rows[these].sum()), examples, reason.startswith(_MISREADINGS))
                )
        return settle(self.network, cover, tally, match, lambda key: _describe(keys, key))


class Tally:
    """How many rows each key has, and where it first appears."""

    def __init__(self, noun: str = "line") -> None:
        self._noun = noun
        self._counts = np.zeros((2, 0), np.int64)
        self._lines: list[Array] = [np.empty(0, np.int64)]
        self.had_closures = False
        """Whether some rows have no value only because theirs was a closure on a date."""
        self.files: list[tuple[int, str]] = []
        """For a source of several files: the first key that each brought, and its name."""

    @classmethod
    def of(cls, table: Table) -> "Tally":
        return cls("line" if table.separator else "row")

    def add(self, keys: Array, filled: Array, new_lines: Array, counted: Array | None = None) -> None:
        """Count rows, or the `counted` ones, by key. `new_lines` has the first line of each new key."""
        size = self._counts.shape[1] + len(new_lines)
        rows = keys if counted is None else keys[counted]
        counts = np.stack([np.bincount(rows, minlength=size), np.bincount(keys[filled], minlength=size)])
        counts[:, : self._counts.shape[1]] += self._counts
        self._counts = counts
        self._lines.append(new_lines)

    def rows(self) -> Array:
        return self._counts[0]

    def filled_rows(self) -> Array:
        return self._counts[1]

    def place(self, key: int) -> str:
        names = [f"{name} " for first, name in self.files if first <= key]
        return f"{''.join(names[-1:])}{self._noun} {np.concatenate(self._lines)[key]:,}"


def settle(
    network: Network, cover: Cover, tally: Tally, match: Match, describe: Callable[[int], str]
) -> Cover:
    """Complete a report whose misses are listed, and keep the part of the cover that has values."""
    rows, filled = tally.rows(), tally.filled_rows()
    found = np.unique(cover.key)
    match.rows, match.matched = int(rows.sum()), int(filled[found].sum())
    if len(blank := found[filled[found] < rows[found]]):
        examples = [describe(key) for key in blank[:3]]
        match.misses.append(
            Miss(NO_VALUE + _OR_CLOSURE * tally.had_closures, int((rows - filled)[blank].sum()), examples)
        )
    match.misses.sort(key=lambda miss: -miss.rows)
    if match.rows and not match.matched:
        raise NothingMatches(
            f"Nothing in {match.source} matches the network, of {counted(match.rows, 'row')}. "
            + " ".join(f"{miss}." for miss in match.misses[:2])
        )
    cover = cover.take(filled[cover.key] > 0)
    share = np.minimum(np.bincount(cover.edge, cover.share, len(network.tail)), 1)
    weight = np.ones(len(share)) if network.length is None else np.nan_to_num(network.length)
    match.edges, match.coverage = (
        int(np.count_nonzero(share)),
        float((share * weight).sum() / (weight.sum() or 1)),
    )
    match.coverage_of = "edges" if network.length is None else "length"
    return cover


def lengths_for_speeds(network: Network, edges: Array, match: Match) -> Array:
    """The metres of some edges, if need be as the crow flies."""
    length = np.full(len(edges), np.nan) if network.length is None else network.length[edges]
    if np.isnan(length).any() and network.lon is not None and network.lat is not None:
        tail, head = network.tail[edges], network.head[edges]
        straight = great_circle(network.lon[tail], network.lat[tail], network.lon[head], network.lat[head])
        length = np.where(np.isnan(length), straight, length)
        match.notes.append("Edges without a length are taken to be straight.")
    if np.isnan(length).any():
        edge = network.describe_edge(edges[np.argmax(np.isnan(length))])
        raise InputError(
            f"{match.source} has speeds, but {edge} has no length. Build the network with a length_m column or "
            "with coordinates, or give travel times."
        )
    return length


def _describe(keys: Keys, key: int) -> str:
    texts = {role: quoted(text) for role, column in keys.items() if (text := column[int(key)].as_py())}
    words = {
        DIRECTED: "edge",
        "edge": "edge",
        "way": "way",
        "source": "from",
        "target": "to",
        "direction": "going",
    }
    return " ".join(f"{word} {texts[role]}" for role, word in words.items() if role in texts) or "no ids"


def _swapped(keys: Keys) -> Keys:
    return {**keys, "source": keys["target"], "target": keys["source"]}


def _without_direction(keys: Keys) -> Keys:
    return {role: texts for role, texts in keys.items() if role != "direction"}


def _ends_only(keys: Keys) -> Keys:
    return {role: keys[role] for role in ("source", "target")}


def _without_zeros(texts: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(texts, r"^0+(\d+)$", r"\1")
