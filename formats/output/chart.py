"""A function of time as a chart of text."""

from collections.abc import Callable

import numpy as np

from tdroute.arrays import Array

_EIGHTHS = " ▁▂▃▄▅▆▇█"
_ASCII = "  ...:::#"
_ROWS = 10
_TICK_STEPS = (1, 5, 15, 60, 300, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200, 86_400)


def unit_for(seconds: float) -> tuple[float, str]:
    """A unit in which travel times up to this one read well."""
    return (3600, "h") if seconds >= 4 * 3600 else (60, "min") if seconds >= 120 else (1, "s")


def round_times(start: float, end: float, most: int) -> Array:
    """Round moments for an axis."""
    least = (end - start) / max(most, 1)
    step = next((step for step in _TICK_STEPS if step >= least), np.ceil(least / 86_400) * 86_400)
    return np.arange(np.ceil(start / step), end // step + 1) * step


def text_chart(
    times: Array, costs: Array, marks: Array, label: Callable[[float], str], width: int, blocks: bool = True
) -> list[str]:
    """Each column is as high as the slowest trip in its stretch of time. `marks` are shown on the axis."""
    size, unit = unit_for(costs.max())
    columns = max(width - 12, 12)
    edges = np.linspace(times[0], times[-1], columns + 1)

    def column_of(moments: Array) -> Array:
        return np.clip(np.searchsorted(edges, moments, "right") - 1, 0, columns - 1)

    at_edges = np.interp(edges, times, costs)
    heights = np.maximum(at_edges[:-1], at_edges[1:])
    np.maximum.at(heights, column_of(times), costs)
    low, high = costs.min(), max(costs.max(), costs.min() + 1)
    eighths = 1 + np.rint((heights - low) / (high - low) * (8 * _ROWS - 1)).astype(int)
    glyphs, (side, corner, rule) = (_EIGHTHS, "│└─") if blocks else (_ASCII, "|+-")
    lines = []
    for row in range(_ROWS - 1, -1, -1):
        level = f"{(high if row else low) / size:.1f} {unit}" if row in (0, _ROWS - 1) else ""
        bars = "".join(glyphs[part] for part in np.clip(eighths - 8 * row, 0, 8))
        lines.append(f"{level:>10} {side}{bars}".rstrip())
    marked, labels = set(column_of(marks).tolist()), ""
    lines.append(f"{'':10} {corner}" + "".join("^" if i in marked else rule for i in range(columns)))
    ticks = round_times(times[0], times[-1], columns // (len(label(times[0])) + 3))
    for column, tick in zip(column_of(ticks), ticks, strict=True):
        if len(labels) <= column <= columns - len(label(tick)):
            labels = labels.ljust(column) + label(tick) + " "
    return [*lines, f"{'':12}{labels}".rstrip()]
