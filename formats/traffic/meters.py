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
    cover = layer.cover
    some = cover.take(np.arange(0, len(cover.key), len(cover.key) // 1000 + 1))
    middle = layer.readings.typical(some.key)
    length = np.nan if network.length is None else network.length[some.edge]
    with np.errstate(all="ignore"):
        seconds = length / middle if layer.kind == "speeds" else middle * some.part / some.share
        ratios = seconds / extras.free_flow(network)[some.edge]
    ratios, (low, high) = ratios[np.isfinite(ratios)], _LIKELY_RATIOS
    if len(ratios) >= _FEWEST_TO_JUDGE and not low < (ratio := np.median(ratios)) < high:
        usual, others = ("km/h", "mph, m/s or s") if layer.kind == "speeds" else ("s", "min or h")
        raise InputError(
            f"The values in {layer.match.source} name no unit. As {usual}, they make typical travel times {ratio:.2g} "
            f"times those at free flow. If that is right, pass --speed-unit {usual}; else give it {others}."
        )
