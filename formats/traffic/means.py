"""What a source of traffic says: a mean value for each key and slot, worked out only when it is asked for.

Speeds are averaged as the times that they give: passes at 60 and at 10 km/h take as long as two at 17 km/h.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from tdroute.arrays import Array, offsets, spans
from tdroute.formats.traffic.pool import number_alike
from tdroute.rows import Rows

Kind = Literal["speeds", "times", "factors", "shares", "closures"]
"""Values are metres a second, seconds, or multiples of the free-flow time or of its speed.
Closures are infinite times, and 0 lifts one."""
OF_SPEED = ("speeds", "shares")

_LONGEST = 1e100
"""Times up to this can be weighed and added without overflow."""


def terms_of(values: Array, weights: Array, kind: Kind) -> tuple[Array, Array]:
    """What some values add to a sum of times, and their weights. Among readings, a closure has none."""
    with np.errstate(divide="ignore", over="ignore"):
        times = 1 / values if kind in OF_SPEED else values
    if kind == "closures":
        return times, weights
    is_open = times < _LONGEST
    return np.where(is_open, times, 0) * weights, weights * is_open


def mean_of(cells: Array, totals: Array, weights: Array, size: int, kind: Kind) -> tuple[Array, Array]:
    """The value and the weight of each cell. It is NaN without terms, and closed if all are closures."""
    total, weight = np.bincount(cells, totals, size), np.bincount(cells, weights, size)
    times = np.where(np.bincount(cells, minlength=size) > 0, np.inf, np.nan)
    np.divide(total, weight, out=times, where=weight > 0)
    with np.errstate(divide="ignore"):
        return 1 / times if kind in OF_SPEED else times, weight


class Strips(NamedTuple):
    """Whole rows of values, which keys share. Key `k` has the strips from `first[k]` on."""

    first: Array
    row: Array
    place: Array
    rows: Rows
    """NaN where there is no value. Its times mean nothing here."""
    places: Array
    """For each place, the slot of each of a row's values."""

    @classmethod
    def of(cls, keys: int, key: Array, row: Array, place: Array, rows: Rows, places: Array) -> "Strips":
        order = np.lexsort((row, place, key))
        return cls(offsets(np.bincount(key, minlength=keys)), row[order], place[order], rows, places)


class Sums(NamedTuple):
    """The terms of single values, added up by key and slot. Key `k` has those from `first[k]` on."""

    first: Array
    slot: Array
    total: Array
    weight: Array

    @classmethod
    def none(cls, keys: int) -> "Sums":
        return cls(np.zeros(keys + 1, np.int64), np.empty(0, np.int32), np.empty(0), np.empty(0))


@dataclass(frozen=True)
class Means:
    slots: int
    strips: Strips
    sums: Sums
    kind: Kind

    def of(self, keys: Array) -> tuple[Array, Array]:
        """The slots that these keys have, and a matrix of keys by those slots, NaN where there is no value."""
        return self.weighted(keys)[:2]

    def weighted(self, keys: Array) -> tuple[Array, Array, Array]:
        """What `of` gives, and a matrix of the readings behind each value."""
        strips = self.strips
        strip_key, strip = _items(strips.first, keys)
        has_sums = (self.sums.first[keys + 1] > self.sums.first[keys]).any()
        if len(strips.places) == 1 and not has_sums and np.array_equal(strip_key, np.arange(len(keys))):
            values = strips.rows.values(strips.row[strip])
            return strips.places[0], values, np.broadcast_to(1.0, values.shape)
        key, slot, totals, weights = self.terms(keys)
        present = np.bincount(slot, minlength=self.slots) > 0
        shape = len(keys), int(np.count_nonzero(present))
        cells = key * shape[1] + (np.cumsum(present) - 1)[slot]
        values, weights = mean_of(cells, totals, weights, shape[0] * shape[1], self.kind)
        return np.flatnonzero(present), values.reshape(shape), weights.reshape(shape)

    def terms(self, keys: Array) -> tuple[Array, Array, Array, Array]:
        """Whose each is, counting among `keys`; its slot; and its total and weight, as from `terms_of`."""
        strips, sums = self.strips, self.sums
        (strip_key, strip), (sum_key, each) = _items(strips.first, keys), _items(sums.first, keys)
        values = strips.rows.values(strips.row[strip])
        known = ~np.isnan(values)
        totals, weights = terms_of(values[known], np.ones(np.count_nonzero(known)), self.kind)
        return (
            np.concatenate([np.repeat(strip_key, known.sum(axis=1)), sum_key]),
            np.concatenate([strips.places[strips.place[strip]][known], sums.slot[each]]),
            np.concatenate([totals, sums.total[each]]),
            np.concatenate([weights, sums.weight[each]]),
        )

    def typical(self, keys: Array) -> Array:
        """The middle one of each key's values."""
        middles = np.full(len(keys), np.nan)
        for block in np.array_split(np.arange(len(keys)), len(keys) // 32 + 1):
            for i, values in zip(block, self.of(keys[block])[1], strict=True):
                if len(known := values[~np.isnan(values)]):
                    middles[i] = known[len(known) // 2]
        return middles

    def used_slots(self) -> Array:
        used = np.zeros(self.slots, np.bool_)
        used[self.strips.places.ravel()] = used[self.sums.slot] = True
        return np.flatnonzero(used)

    def counts(self) -> Array:
        """How many terms each key has."""
        in_strips = offsets(self._known_in_rows[self.strips.row])[self.strips.first]
        return np.diff(in_strips) + np.diff(self.sums.first)

    def twins(self) -> Array:
        """For each key, the first that was given the same values."""
        strips, counts = self.strips, np.diff(self.strips.first)
        twins, plain = np.arange(len(counts)), np.diff(self.sums.first) == 0
        marks = strips.row.astype(np.int64) * len(strips.places) + strips.place
        for count in np.unique(counts[plain]).tolist():
            keys = np.flatnonzero(plain & (counts == count))
            numbers, first = number_alike(len(keys), *marks[strips.first[keys] + np.arange(count)[:, None]])
            twins[keys] = keys[first[numbers]]
        return twins

    def gapless(self) -> Array:
        """Which keys are sure to have a value in each slot of every place."""
        strips = self.strips
        full = self._known_in_rows[strips.row] == strips.places.shape[1]
        return self._places_among(full) == max(len(strips.places), 1)

    def repeats(self) -> Array:
        """Which keys may have been given several values for one slot."""
        places = self._places_among(np.ones(len(self.strips.row), np.bool_))
        return (places < np.diff(self.strips.first)) | (np.diff(self.sums.first) > 0)

    def _places_among(self, chosen: Array) -> Array:
        """How many different places each key has among some strips."""
        keys = len(self.strips.first) - 1
        key, place = _items(self.strips.first, np.arange(keys))[0][chosen], self.strips.place[chosen]
        is_new = (np.diff(key, prepend=-1) != 0) | (np.diff(place, prepend=-1) != 0)
        return np.bincount(key[is_new], minlength=keys)

    @cached_property
    def _known_in_rows(self) -> Array:
        rows = self.strips.rows
        if len(rows.palette) and not np.isnan(rows.palette).any():
            return np.full(len(rows.codes), rows.codes.shape[1])
        blocks = np.array_split(np.arange(len(rows.codes)), rows.codes.size // 2**19 + 1)
        return np.concatenate([np.sum(~np.isnan(rows.values(block)), axis=1) for block in blocks])


def _items(first: Array, keys: Array) -> tuple[Array, Array]:
    """The items of some keys of a ragged array: whose each is, counting among `keys`, and its position."""
    counts = first[keys + 1] - first[keys]
    return np.repeat(np.arange(len(keys)), counts), spans(first[keys], counts)
