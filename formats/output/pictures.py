"""Profiles, routes and isochrones drawn with matplotlib. No window opens, and no global setting changes."""

import io
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.formats.output.chart import round_times, unit_for
from tdroute.formats.output.drafts import PathLike, kind_of, new_file
from tdroute.network import Network
from tdroute.shapes import edge_shapes, node_places

PICTURE_KINDS = (".png", ".svg", ".pdf")

_LINE, _ACCENT, _ROAD = "#1f5fa8", "#d9541e", "#c4c8cc"
_MOST_FULL_MARKS = 30


def profile_picture(
    times: Array, costs: Array, changes: Array, label: Callable[[float], str], title: str
) -> Any:
    axes, (size, unit) = _new_axes((8, 3.6), title), unit_for(costs.max())
    axes.plot(times, costs / size, color=_LINE, linewidth=1.6)
    axes.fill_between(times, costs / size, color=_LINE, alpha=0.08, linewidth=0)
    if len(changes):
        few = len(changes) <= _MOST_FULL_MARKS
        heights = np.interp(changes, times, costs) / size if few else 0.05 * costs.max() / size
        style = {"color": _ACCENT, "linestyle": "dashed" if few else "solid", "linewidth": 0.8}
        axes.vlines(changes, 0, heights, label="the route changes", **style)
        axes.legend(frameon=False, loc="upper left")
    ticks = round_times(times[0], times[-1], 8)
    axes.set_xticks(ticks, [label(tick) for tick in ticks])
    axes.set(xlim=(times[0], times[-1]), ylim=(0, 1.15 * costs.max() / size or 1))
    axes.set(xlabel="Departure", ylabel=f"Travel time ({unit})")
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    return axes.figure


def route_picture(network: Network, line: Array, title: str) -> Any:
    axes = _map_of(network, line, title, 0.15)
    axes.plot(*line.T, color=_LINE, linewidth=2.6, solid_capstyle="round", zorder=3)
    for place, colour, marker, name in ((line[0], _LINE, "o", "source"), (line[-1], _ACCENT, "s", "target")):
        axes.plot(*place, marker, color=colour, markeredgecolor="white", markersize=9, label=name, zorder=4)
    axes.figure.legend(frameon=False, loc="outside lower center", ncols=2)
    return axes.figure


def isochrone_picture(
    network: Network, areas: Sequence[Any], names: Sequence[str], sources: Array, title: str
) -> Any:
    """The areas come with the smallest first."""
    axes = _map_of(network, np.reshape(areas[-1].bounds, (2, 2)), title, 0.06)
    from matplotlib import colormaps
    from shapely.plotting import patch_from_polygon

    colours = colormaps["YlGnBu"](np.linspace(0.65, 0.2, len(areas)))
    for i, (area, name, colour) in enumerate(zip(areas, names, colours, strict=True)):
        if not area.is_empty:
            style = {"facecolor": colour, "edgecolor": "white", "linewidth": 0.6, "zorder": -i}
            axes.add_patch(patch_from_polygon(area, label=name, **style))
    axes.collections[0].set(color="#30363d", alpha=0.25)
    starts = _on_the_side_of(np.mean(axes.get_xlim()), sources)
    axes.plot(*starts.T, "o", color=_ACCENT, markeredgecolor="white", markersize=8, zorder=4)
    axes.figure.legend(frameon=False, loc="outside lower center", ncols=min(len(areas), 4))
    return axes.figure


def error_picture(truths: Array, answers: Array, figures: dict[str, Any]) -> Any:
    """Answers against true seconds, and the errors by hour and by length in the `figures` of an evaluation."""
    axes = _new_axes((12, 4), f"{figures['trips']:,} trips, with a mean error of {figures['mape']:.1%}")
    figure, (size, unit) = axes.figure, unit_for(most := np.quantile(np.append(truths, answers), 0.995))
    axes.set_subplotspec((grid := figure.add_gridspec(1, 3))[0])
    most = 1.05 * most / size
    axes.hexbin(
        truths / size, answers / size, gridsize=45, extent=(0, most, 0, most), bins="log", cmap="YlGnBu"
    )
    axes.axline((0, 0), slope=1, color=_ACCENT, linewidth=1)
    axes.set(xlabel=f"True time ({unit})", ylabel=f"Answer ({unit})", xlim=(0, most), ylim=(0, most))

    by_hour = figure.add_subplot(grid[1])
    by_length = figure.add_subplot(grid[2], sharey=by_hour)
    _draw_errors(by_hour, [row["hour"] for row in figures["by_hour"]], figures["by_hour"])
    by_hour.set(xlabel="Hour of departure", xticks=range(0, 24, 3))
    by_hour.legend(frameon=False)
    _draw_errors(by_length, range(len(figures["by_length"])), figures["by_length"])
    by_length.set_xticks(range(len(figures["by_length"])), map(length_label, figures["by_length"]))
    by_length.set(xlabel="Kilometres between the ends")
    for each in figure.axes:
        each.spines[["top", "right"]].set_visible(False)
    return figure


def length_label(row: dict[str, Any]) -> str:
    """The kilometres of a row of an evaluation."""
    return f"{row['from_m'] // 1000}" + ("+" if row["to_m"] is None else f"-{row['to_m'] // 1000}")


def _draw_errors(axes: Any, places: Any, rows: list[dict[str, Any]]) -> None:
    for key, colour, name in (("mape", _LINE, "mean error"), ("median_error", _ACCENT, "bias of the median")):
        axes.plot(places, [100 * row[key] for row in rows], "o-", color=colour, markersize=4, label=name)
    axes.axhline(0, color=_ROAD, linewidth=1, zorder=0)
    axes.set(ylabel="Per cent of the true time")


def save_picture(figure: Any, path: PathLike) -> None:
    picture = io.BytesIO()  # matplotlib hides a write that fails behind errors of its own.
    figure.savefig(picture, format=kind_of(path, PICTURE_KINDS)[1:], dpi=110, bbox_inches="tight")
    with new_file(path) as file:
        file.write(picture.getbuffer())


def _on_the_side_of(longitude: float, places: Array) -> Array:
    """A map across 180° counts on past it."""
    return places - [360, 0] * np.rint((places - longitude) / 360)


def _new_axes(size: tuple[float, float], title: str) -> Any:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise InputError("Drawing needs matplotlib. Install it with: pip install 'tdroute[plot]'") from None
    axes = Figure(size, layout="constrained").add_subplot()
    # An id may hold dollar signs, which would start a formula.
    axes.set_title(title, fontsize=11, parse_math=False)
    return axes


def _map_of(network: Network, places: Array, title: str, margin: float) -> Any:
    """The roads around these places."""
    low, high = places.min(axis=0), places.max(axis=0)
    stretch = np.array([max(np.cos(np.radians(low[1] + high[1]) / 2), 0.01), 1.0])
    extent = (high - low) * stretch
    extent = np.maximum(extent, max(0.7 * extent.max(), 0.002)) * (1 + 2 * margin)
    low, high = ((low + high + side * extent / stretch) / 2 for side in (-1, 1))
    width, height = 6.4 * extent / extent.max()
    axes = _new_axes((max(width, 5.0), height + 0.7), title)
    from matplotlib.collections import LineCollection

    middle = (low[0] + high[0]) / 2
    nodes = _on_the_side_of(middle, node_places(network, slice(None)))
    near = ((nodes >= 1.2 * low - 0.2 * high) & (nodes <= 1.2 * high - 0.2 * low)).all(axis=1)
    corners, owner = edge_shapes(network, np.flatnonzero(near[network.tail] | near[network.head]))
    # One line with gaps draws much faster than one for each edge.
    gapped = np.insert(_on_the_side_of(middle, corners), np.flatnonzero(np.diff(owner)) + 1, np.nan, axis=0)
    pieces = [gapped[start : start + 20_001] for start in range(0, len(gapped), 20_000)]
    axes.add_collection(LineCollection(pieces, color=_ROAD, linewidth=0.6, zorder=2))
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect=1 / stretch[0])
    axes.set_axis_off()
    return axes
