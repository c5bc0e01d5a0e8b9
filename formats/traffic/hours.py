"""The share of the day or the week for which a source of traffic has data, on the roads that it names."""

from collections import defaultdict

import numpy as np

from tdroute.arrays import Array
from tdroute.clock import DAY
from tdroute.formats.traffic.layers import Layer, Windows

_SAMPLE = 200
"""Roads that are looked at, evenly spread over a source's."""


def record_hours(layers: list[Layer], period: float, period_given: bool) -> None:
    """Put it in each layer's report. Traffic that does not repeat is measured up to its last time."""
    shares = defaultdict(list)
    for layer in layers:
        if len(keys := layer.cover.key):
            windows = layer.windows(period, period_given)
            times = np.append(windows.start, windows.end)
            span = period or times[np.isfinite(times)].max(initial=0) or DAY
            sample, counts = np.unique(keys[:: len(keys) // _SAMPLE + 1], return_counts=True)
            seconds = [_seconds_with_data(layer, windows, key, span) for key in sample[:, None]]
            shares[id(layer.match)].append((np.average(seconds, weights=counts) / span, len(keys)))
            each, weights = zip(*shares[id(layer.match)], strict=True)
            layer.match.hours = float(np.average(each, weights=weights))


def _seconds_with_data(layer: Layer, windows: Windows, key: Array, span: float) -> float:
    held = windows.of(layer.readings.terms(key)[1])[1]
    start, end = np.sort(windows.start[held]), np.minimum(np.sort(windows.end[held]), span)
    return float(np.maximum(end - np.maximum(start, np.append(0, end)[:-1]), 0).sum())
