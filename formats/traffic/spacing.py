"""Readings that each road gets at times of its own, as when a program asks about one road after another."""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, offsets
from tdroute.clock import DAY, HOUR
from tdroute.formats.traffic.means import Means, mean_of
from tdroute.formats.traffic.readings import Readings
from tdroute.times.clocks import Slot

FINEST_BIN = 60.0
"""Times this close together are stamps, and no bins, unless each road has them all."""

_JITTER = 0.25
_MISSED = 1.5
"""A gap of so many spacings has lost a reading."""
_LONGEST_SPACING = 6 * HOUR
_SAMPLE = 500


class _Series(NamedTuple):
    """A mean for each key and slot, in the order of keys, rounds and times. A round is a day's or a week's times."""

    key: Array
    slot: Array
    value: Array
    weight: Array
    time: Array
    gap: Array
    """To the next in its round, or NaN."""


def until_next(means: Means, slots: list[Slot]) -> tuple[Means, list[Slot]]:
    """Each value holds until its road's next on the same days, and a day's last until its first."""
    series = _series_of(means, slots, np.arange(len(means.counts())), across_days=False)
    last = np.flatnonzero(np.isnan(series.gap))
    rest = series.time[np.append(0, last + 1)[:-1]] + DAY - series.time[last]
    series.gap[last] = np.where(rest > 0, rest, np.inf)
    return _holding(series, series.gap, means, slots)


def by_own_spacing(means: Means, slots: list[Slot], width: float) -> tuple[Means, list[Slot]] | None:
    """Each value holds for its road's own spacing. None if the roads keep none wider than the table's `width`."""
    counts = means.counts()
    sparse = np.flatnonzero((counts > 1) & (counts < len(slots) if width > FINEST_BIN else True))
    sample = sparse[:: len(sparse) // _SAMPLE + 1]
    if not len(sample) or _spacings(_series_of(means, slots, sample), len(sample), width) is None:
        return None
    series = _series_of(means, slots, np.arange(len(counts)))
    if (spacings := _spacings(series, len(counts), width)) is None:
        return None
    own = spacings[series.key]
    return _holding(series, np.where(series.gap <= _MISSED * own, series.gap, own), means, slots)


def fills_its_bins(means: Means, slots: list[Slot], width: float) -> bool:
    """Whether a road's next reading mostly comes one `width` later."""
    keys = np.flatnonzero(means.counts() > 1)
    gaps = _series_of(means, slots, keys[:: len(keys) // _SAMPLE + 1]).gap
    return bool(2 * np.count_nonzero(gaps < _MISSED * width) > np.count_nonzero(~np.isnan(gaps)))


def _spacings(series: _Series, keys: int, width: float) -> Array | None:
    """For each key. None unless most of the roads that could show a wide spacing keep to it."""
    key, gap = series.key[has_gap := ~np.isnan(series.gap)], series.gap[has_gap]
    if not len(gap):
        return None
    count, usual = np.bincount(key, minlength=keys), float(np.quantile(gap, 0.5, method="lower"))
    middle = np.append(gap[np.lexsort((gap, key))], usual)[
        offsets(count)[:-1] + np.maximum(count - 1, 0) // 2
    ]
    own = np.where(count > 2, middle, usual)
    kept = np.bincount(key, np.abs(gap - own[key]) <= _JITTER * own[key], keys)
    is_regular = (kept >= 0.7 * count) & (own <= _LONGEST_SPACING)
    if width <= FINEST_BIN:
        keeps_time = kept.sum() >= max(0.6 * len(gap), 2) and _MISSED * width <= usual <= _LONGEST_SPACING
        return np.where(is_regular, own, usual) if keeps_time else None
    # As for a whole table, readings that are hours apart are hours of interest unless they fill the day.
    is_wide = (count > 2) & (own >= _MISSED * width)
    is_own = is_wide & is_regular & ((own <= HOUR) | ((count + 1) * own >= 0.75 * DAY))
    return np.where(is_own, own, width) if 2 * is_own.sum() > is_wide.sum() else None


def _series_of(means: Means, slots: list[Slot], keys: Array, across_days: bool = True) -> _Series:
    """Its keys count among `keys`."""
    numbers: dict[tuple[int, ...] | None, int] = {}
    is_dated = [across_days and len(slot.days) == 1 for slot in slots]
    pairs = list(zip(slots, is_dated, strict=True))
    rounds = np.array(
        [numbers.setdefault(None if dated else slot.days, len(numbers)) for slot, dated in pairs]
    )
    times = np.array([slot.start + (slot.days[0] * DAY if dated else 0) for slot, dated in pairs])
    key, slot, total, weight = means.terms(keys)
    cells, which = np.unique(key.astype(np.int64) * len(slots) + slot, return_inverse=True)
    value, weight = mean_of(which, total, weight, len(cells), means.kind)
    key, slot = np.divmod(cells, len(slots))
    order = np.lexsort((times[slot], rounds[slot], key))
    key, slot = key[order], slot[order]
    goes_on = (np.diff(key, append=-1) == 0) & (np.diff(rounds[slot], append=-1) == 0)
    gap = np.where(goes_on, np.diff(times[slot], append=0), np.nan)
    return _Series(key, slot, value[order], weight[order], times[slot], gap)


def _holding(series: _Series, seconds: Array, means: Means, slots: list[Slot]) -> tuple[Means, list[Slot]]:
    widths, which = np.unique(seconds, return_inverse=True)
    pairs, number = np.unique(series.slot * len(widths) + which, return_inverse=True)
    readings = Readings(means.kind)
    readings.add(series.key, number, series.value, series.weight)
    old, width = np.divmod(pairs, len(widths))
    ended = [
        slots[i]._replace(end=slots[i].start + each)
        for i, each in zip(old, widths[width].tolist(), strict=True)
    ]
    return readings.means(len(means.counts()), len(ended)), ended
