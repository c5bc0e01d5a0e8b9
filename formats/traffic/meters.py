"""Reading cells as speeds or travel times, in the unit that the table, the user or the file's name gives."""

import re
from typing import Literal

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.formats import extras, units
from tdroute.formats.options import Options
from tdroute.formats.report import Match
from tdroute.formats.tables.columns import unit_name
from tdroute.formats.tables.table import Batch, Table
from tdroute.formats.traffic import vendors
from tdroute.formats.traffic.layers import Layer
from tdroute.formats.traffic.traffic_tables import checked_speeds
from tdroute.network import Network

_LIKELY_RATIOS = (0.4, 3.0)
"""Of typical travel times to those at free flow."""
_FEWEST_TO_JUDGE = 10


class Meter:
    """Reads cells as metres a second, or as seconds. `role` and `named` are what the headings say of them."""

    def __init__(
        self,
        table: Table,
        role: str | None,
        named: float | None,
        options: Options,
        network: Network,
        match: Match,
    ) -> None:
        given = options.speed_unit
        seconds = units.size_of(given, units.SECONDS) if given else None
        is_time = role == "travel_time" or bool(seconds and not named)
        self.kind: Literal["speeds", "times"] = "times" if is_time else "speeds"
        self.role = "travel_time" if is_time else "speed"
        cells = table.examples(role) if role and role in table else []
        in_cells = bool(cells) and all(re.search(r"[:a-z]", text, re.IGNORECASE) for text in cells)
        self._metres = 0.0
        if is_time:
            self._unit = named or seconds or 1.0
            self.is_assumed = bool(table.path) and not (named or seconds or in_cells)
            return
        told = named or (units.speed_of(given) if given else vendors.speed_unit_of(table))
        self._unit, self.is_assumed = told or units.KPH, not (told or in_cells)
        if self.is_assumed:
            refuse_if_in_miles(table, network)
            match.notes.append("Values are read as km/h. For another unit, or for times, pass --speed-unit.")
        elif not (named or given or in_cells):
            match.notes.append(f"By the file's name or publisher, values are {unit_name('speed', told)}.")
        # A network without lengths can still use the speeds of a table that has them.
        if "length" in table and network.length is None:
            self.kind, given = "times", options.length_unit
            self._metres = table.unit("length") or (units.metres_in(given) if given else 1.0)

    @property
    def closed(self) -> float:
        return np.inf if self.kind == "times" else 0.0

    def __call__(self, batch: Batch, position: int) -> Array:
        if self.role == "travel_time":
            return batch.durations(position, self._unit)
        return checked_speeds(batch, position, self._unit)

    def over_lengths(self, batch: Batch, speeds: Array) -> Array:
        if not self._metres:
            return speeds
        length = batch.amounts("length", self._metres, optional=False)[:, None]
        with np.errstate(over="ignore"):
            return np.divide(length, speeds, out=np.full(speeds.shape, np.inf), where=speeds != 0)


def refuse_if_in_miles(table: Table, network: Network) -> None:
    """For speeds without a unit: km/h is no safe guess for roads that came in miles or feet."""
    came_in = [float(network.extras.get(name, [0.0])[0]) for name in (extras.SPEED_UNIT, extras.LENGTH_UNIT)]
    if any(map(units.is_imperial, came_in)):
        raise InputError(
            f"The speeds in {table.name} name no unit, and the network came in miles or feet. Pass --speed-unit "
            "mph or --speed-unit km/h."
        )


def refuse_unlikely_unit(layer: Layer, network: Network) -> None:
    """For values without a unit: stop if they are so far from free flow that it is probably another."""
    cover, source = layer.cover, layer.match.source
    some = cover.take(np.arange(0, len(cover.key), len(cover.key) // 1000 + 1))
    middle, is_speed = layer.readings.typical(some.key), layer.kind == "speeds"
    times = middle / units.KPH if is_speed else middle
    as_times, as_speeds = slowdowns(times * some.part / some.share, times, some.edge, network)
    ratios, (low, high) = as_speeds if is_speed else as_times, _LIKELY_RATIOS
    usual, others = ("km/h", "mph, m/s or s") if is_speed else ("s", "min or h")
    if len(ratios) >= _FEWEST_TO_JUDGE and not low < (ratio := np.median(ratios)) < high:
        problem = f"As {usual}, they make typical travel times {ratio:.2g} times those at free flow"
    elif is_speed and fits_better(as_times, as_speeds):
        problem = "They follow the roads' lengths, as travel times do and speeds do not"
    else:
        return
    raise InputError(
        f"The values in {source} name no unit. {problem}. If they are {usual}, pass --speed-unit {usual}; else "
        f"give it {others}."
    )


def slowdowns(seconds: Array, kph: Array, edges: Array, network: Network) -> tuple[Array, Array]:
    """Multiples of some edges' free-flow times: if their values are seconds, and if they are km/h."""
    length = np.nan if network.length is None else network.length[edges]
    with np.errstate(all="ignore"):
        both = np.array([seconds, length / (kph * units.KPH)]) / extras.free_flow(network)[edges]
    as_times, as_speeds = (ratios[np.isfinite(ratios) & (ratios > 0)] for ratios in both)
    return as_times, as_speeds


def fits_better(one: Array, other: Array) -> bool:
    """Whether one reading of a table slows the roads by a likely factor, and the other does not, or far less evenly."""
    if min(len(one), len(other)) < _FEWEST_TO_JUDGE:
        return False
    spread, others = (np.subtract(*np.quantile(np.log(ratios), [0.75, 0.25])) for ratios in (one, other))
    is_likely, is_other_likely = (
        _LIKELY_RATIOS[0] < np.median(each) < _LIKELY_RATIOS[1] for each in (one, other)
    )
    return bool(is_likely and (others > max(1.5 * spread, 0.5) or not is_other_likely))
