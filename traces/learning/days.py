"""What tells one date from another: odd days, which must not shape a weekday, and drift, which the week follows.

A *miss* is the logarithm of a trip's true time over the model's.
"""

import numpy as np
from scipy import ndimage

from tdroute.arrays import Array
from tdroute.clock import DAY

_SPANS = (np.inf, 112.0, 56.0, 28.0, 14.0, 7.0)
"""Weights that fade with age smooth as much as a plain mean of so many days. The least is a whole week."""
_DAYS_AHEAD = 7
_MOST_DAYS = 730


def oddities(times: Array, misses: Array) -> Array:
    """For each trip, by how much its date was slower than the median date of that weekday, as a logarithm."""
    dates, which, counts, medians = _by_date(times, misses)
    weekdays = (dates % 7).astype(np.int64)
    odd = medians - ndimage.median(medians, weekdays, np.arange(7))[weekdays]
    chance = np.pi / 2 * np.var(misses) / counts
    spread = max(float(np.average(odd**2 - chance, weights=counts)), 0.0)
    return np.asarray((odd * spread / (spread + chance + 1e-12))[which])


def recency(times: Array, misses: Array) -> tuple[Array, float]:
    """Each trip's weight for the days to come, and the span that would have foretold past weeks best.

    Errors are not squared, or else one bad weekend at the end would choose a short span, and pass for typical.
    """
    dates, _, counts, medians = _by_date(times, misses)
    dates, counts, medians = (each[-_MOST_DAYS:] for each in (dates, counts, medians))
    ago = dates[:, None] - dates
    is_foretold = (ago < 0) & (ago >= -_DAYS_AHEAD) & (ago[:, :1] >= _DAYS_AHEAD)

    def error(span: float) -> float:
        weights = np.where(ago >= 0, counts * _faded(ago, span), 0)
        levels = weights @ medians / weights.sum(axis=1)
        return float((is_foretold * counts * np.abs(levels[:, None] - medians)).sum())

    span = min(_SPANS, key=error)
    # A few trips with a wrong date, long after the rest, must not be all that counts.
    today = np.quantile(times, 0.99)
    return _faded((today - times) / DAY, span), span


def _faded(days: Array, span: float) -> Array:
    return np.asarray((1 - 2 / (span + 1)) ** days.clip(0))


def _by_date(times: Array, misses: Array) -> tuple[Array, Array, Array, Array]:
    dates, which, counts = np.unique(times // DAY, return_inverse=True, return_counts=True)
    return dates, which, counts, ndimage.median(misses, which, np.arange(len(dates)))
