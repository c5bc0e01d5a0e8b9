"""Tables of speeds or travel times in bins."""

import re
from typing import Any

import numpy as np
import pyarrow.compute as pc

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.formats import extras, units
from tdroute.formats.networks.edge_table import drop_vague_travel_time
from tdroute.formats.options import Options
from tdroute.formats.report import Match, quoted
from tdroute.formats.tables.audit import Audit
from tdroute.formats.tables.columns import unit_in
from tdroute.formats.tables.table import Batch, Table, mask
from tdroute.formats.tables.timing import Timing
from tdroute.formats.traffic import directions, gathering, vendors
from tdroute.formats.traffic.layers import Layer
from tdroute.formats.traffic.matching import KEY_ROLES, Matcher
from tdroute.formats.traffic.traffic_tables import ROLES, checked_speeds, key_roles
from tdroute.network import Network


def read_speeds(table: Table, matcher: Matcher, options: Options) -> list[Layer]:
    match, timing = Match("speeds", table.name), Timing(table, options)
    drop_vague_travel_time(table, match.notes)
    role = measured_role(table)
    by_column = timing and not timing.headings and not role and not any(key in table for key in KEY_ROLES)
    if by_column and len(table.names) > len(table.columns):
        meter = Meter(table, None, None, options, match)
        gathered = gathering.gather_by_column(table, timing, meter, match)
    else:
        roles = key_roles(table, matcher, match)
        roles += directions.role_for(table, roles)
        if timing.heading_role == "factor":
            raise InputError(f"{table.name} has factors, not speeds. Give it as --factors.")
        if timing.headings:
            meter = Meter(table, timing.heading_role, timing.heading_unit, options, match)
        elif role:
            meter = Meter(table, role, table.unit(role), options, match)
        else:
            raise table.lacks("speed", "column for speed or travel_time, and no times as headings")
        positions = list(timing.headings) or [table.position(role or "")]
        # A network without lengths can still use the speeds of a table that has them.
        if meter.kind == "speeds" and "length" in table and matcher.network.length is None:
            meter.divide_lengths(options)
        rivals = [] if role and table.is_named(role) else measured_columns(table, positions)
        audit = gathering.audit_of_roads(table, timing, roles)
        gathered = gathering.gather(
            table, timing, roles, lambda batch: values_in(batch, positions, meter, rivals), audit
        )
        if (
            role
            and timing
            and not (timing.headings or table.is_named(role) or is_measured(table.name_of(role)))
        ):
            refuse_other_values(table, role, audit)
        audit.close(match, meter.role)
    if not timing:
        match.notes.append("The table has no times, so its values hold all day.")
    slots = gathering.bins_of(gathered, table, timing, options, match.notes)
    cover = gathering.cover_of(gathered.keys, gathered.tally, table, matcher, match)
    layer = Layer(match, meter.kind, cover, gathered.readings, slots)
    compare_with_free_flow(layer, matcher.network)
    return [layer]


def measured_role(table: Table) -> str | None:
    """Which of a table's travel times and speeds to read."""
    return min(
        (role for role in ("travel_time", "speed") if role in table),
        key=lambda role: (not table.is_named(role), not is_measured(table.name_of(role))),
        default=None,
    )


def is_measured(name: str) -> bool:
    """Whether a heading names speeds or travel times as driven, and not a limit or those at free flow."""
    return any(
        unit_in(name, role)[0] in ROLES[role].split("|")[0].split() for role in ("speed", "travel_time")
    )


def measured_columns(table: Table, but: list[int]) -> list[int]:
    taken = {*but, *table.ignored}
    return [
        position for position, name in enumerate(table.names) if position not in taken and is_measured(name)
    ]


def refuse_other_values(table: Table, role: str, audit: Audit) -> None:
    """A limit or a free-flow value must not stand in for measured ones under a name that we do not know."""
    roles = {column.position for column in table.columns.values()}
    for position, kind in audit.kinds().items():
        if kind == "value" and position not in roles:
            raise InputError(
                f"{table.name} has values under {quoted(table.name_of(role))} and {quoted(table.names[position])}. "
                "Choose one with --column speed=NAME or --column travel_time=NAME."
            )


def values_in(batch: Batch, positions: list[int], meter: "Meter", rivals: list[int]) -> Array:
    table, values = batch.table, meter.over_lengths(batch, gathering.matrix_of(batch, positions, meter))
    if "closed" in table:
        values = np.where(batch.flags("closed", blank=False)[:, None], meter.closed, values)
    if rivals and (empty := np.isnan(values).all(axis=1)).any():
        for position in rivals:
            name = table.names[position]
            batch.refuse(
                empty & mask(pc.match_substring_regex(batch.glance(position), "[1-9]")),
                position,
                f"would be lost, as the row has nothing under {quoted(table.names[positions[0]])}. Fill in one "
                f"column for all rows, or pass --column ignore={name}",
            )
    return values


class Meter:
    """Reads cells as metres a second, or as seconds. `role` and `named` are what the headings say of them."""

    def __init__(
        self, table: Table, role: str | None, named: float | None, options: Options, match: Match
    ) -> None:
        self._table, self._metres = table, 0.0
        given = options.speed_unit
        seconds = units.size_of(given, units.SECONDS) if given else None
        self.kind: Any = "times" if role == "travel_time" or (seconds and not named) else "speeds"
        self.role = "travel_time" if self.kind == "times" else "speed"
        if self.kind == "times":
            self._unit = named or seconds or 1.0
            return
        usual = "mph" if vendors.is_npmrds(table) else "km/h"
        self._unit = named or units.speed_of(given or usual)
        in_cells = "speed" in table and all(
            re.search("[hs]$", text) for text in table.examples("speed") or " "
        )
        if not (named or given or in_cells):
            match.notes.append(
                f"Values are read as {usual}. For another unit, or for times, pass --speed-unit."
            )

    @property
    def closed(self) -> float:
        return np.inf if self.kind == "times" else 0.0

    def divide_lengths(self, options: Options) -> None:
        self.kind = "times"
        given = options.length_unit
        self._metres = self._table.unit("length") or (units.metres_in(given) if given else 1.0)

    def __call__(self, batch: Batch, position: int) -> Array:
        if self.role == "travel_time":
            return batch.durations(position, self._unit)
        return checked_speeds(batch, position, self._unit)

    def over_lengths(self, batch: Batch, speeds: Array) -> Array:
        if not self._metres:
            return speeds
        length = batch.amounts("length", self._metres, optional=False)[:, None]
        return np.divide(length, speeds, out=np.full(speeds.shape, np.inf), where=speeds != 0)


def compare_with_free_flow(layer: Layer, network: Network) -> None:
    """Warn of values so far from free flow that their unit is probably another."""
    cover = layer.cover
    some = cover.take(np.arange(0, len(cover.key), len(cover.key) // 1000 + 1))
    middle = layer.readings.typical(some.key)
    length = np.nan if network.length is None else network.length[some.edge]
    with np.errstate(all="ignore"):
        seconds = length / middle if layer.kind == "speeds" else middle * some.part / some.share
        ratios = seconds / extras.free_flow(network)[some.edge]
    ratios = ratios[np.isfinite(ratios)]
    if len(ratios) >= 10 and not 0.4 < (ratio := np.median(ratios)) < 3:
        layer.match.notes.append(f"Typical travel times are {ratio:.2g} times free flow. Check the unit.")
