"""Tables of speeds or travel times in bins."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.formats.networks.edge_table import drop_vague_travel_time
from tdroute.formats.options import Options
from tdroute.formats.report import Match
from tdroute.formats.tables.audit import Audit
from tdroute.formats.tables.columns import unit_in
from tdroute.formats.tables.table import Batch, Table, mask
from tdroute.formats.tables.timing import Timing
from tdroute.formats.traffic import directions, gathering
from tdroute.formats.traffic.layers import Layer
from tdroute.formats.traffic.matching import KEY_ROLES, Matcher
from tdroute.formats.traffic.meters import Meter, refuse_unlikely_unit
from tdroute.formats.traffic.traffic_tables import ROLES, key_roles


def read_speeds(table: Table, matcher: Matcher, options: Options) -> list[Layer]:
    match, timing = Match("speeds", table.name), Timing(table, options)
    drop_vague_travel_time(table, match.notes)
    role = measured_role(table)
    by_column = (
        timing
        and not timing.headings
        and not role
        and not any(key in table for key in (*KEY_ROLES, "geometry"))
    )
    if by_column and len(table.names) > len(table.columns):
        meter = Meter(table, None, None, options, matcher.network, match)
        gathered = gathering.gather_by_column(table, timing, meter, match, meter.kind)
    else:
        roles = key_roles(table, matcher, match)
        roles += directions.role_for(table, roles)
        if timing.heading_role == "factor":
            raise InputError(f"{table.name} has factors, not speeds. Give it as --factors.")
        if timing.headings:
            meter = Meter(table, timing.heading_role, timing.heading_unit, options, matcher.network, match)
        elif role:
            meter = Meter(table, role, table.unit(role), options, matcher.network, match)
        else:
            raise table.lacks("speed", "column for speed or travel_time, and no times as headings")
        positions = list(timing.headings) or [table.position(role or "")]
        rivals = [] if role and table.is_named(role) else measured_columns(table, positions)
        audit = gathering.audit_of_roads(table, timing, roles)
        gathered = gathering.gather(
            table, timing, roles, lambda batch: values_in(batch, positions, meter, rivals), audit, meter.kind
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
    gathered = gathering.in_bins(gathered, table, timing, options, match.notes)
    cover = gathering.cover_of(gathered.keys, gathered.tally, table, matcher, match)
    layer = Layer(match, meter.kind, cover, gathered.readings, gathered.slots, is_ranked=gathered.is_ranked)
    if meter.is_assumed:
        refuse_unlikely_unit(layer, matcher.network)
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


def values_in(batch: Batch, positions: list[int], meter: Meter, rivals: list[int]) -> Array:
    table, values = batch.table, meter.over_lengths(batch, gathering.matrix_of(batch, positions, meter))
    if (is_unseen := rest_on_nothing(batch)).any():
        values = np.where(is_unseen[:, None] & (values == meter.closed), np.nan, values)
    if "closed" in table:
        values = np.where(batch.flags("closed", blank=False)[:, None], meter.closed, values)
    refuse_lost_values(batch, np.sum(~np.isnan(values), axis=1) == 0, positions[0], rivals)
    return values


def rest_on_nothing(batch: Batch) -> Array:
    """The rows with a count of 0. Their speed of 0 says that nobody drove, and not that nobody could."""
    if "count" not in batch.table:
        return np.zeros(len(batch), np.bool_)
    return mask(pc.is_in(batch.text("count"), pa.array(["0", "0.0", "0,0"])))


def refuse_lost_values(batch: Batch, is_empty: Array, position: int, rivals: list[int]) -> None:
    """A row that has its value in another column than the one that is read."""
    names = batch.table.names
    for rival in rivals if is_empty.any() else ():
        batch.refuse(
            is_empty & mask(pc.match_substring_regex(batch.glance(rival), r"^[\d.,:]*[1-9]")),
            rival,
            f"would be lost, as the row has nothing under {quoted(names[position])}. Fill in one column for all "
            f"rows, or pass --column ignore={names[rival]}",
        )
