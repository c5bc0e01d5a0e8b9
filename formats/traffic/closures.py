"""Tables of closed roads."""

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.formats.options import Options
from tdroute.formats.report import Match
from tdroute.formats.tables.table import Batch, Table
from tdroute.formats.tables.timing import Timing
from tdroute.formats.traffic import bins, directions, gathering
from tdroute.formats.traffic.layers import Layer
from tdroute.formats.traffic.matching import Matcher
from tdroute.formats.traffic.traffic_tables import key_roles


def read_closures(table: Table, matcher: Matcher, options: Options, lifts: bool = False) -> list[Layer]:
    """With `lifts`, every row lifts closures. In an update, so does one that says its road is not closed."""
    match, timing = (
        Match("lifted closures" if lifts else "closures", table.name),
        Timing(table, options, wide=False),
    )

    def closing(batch: Batch) -> Array:
        closed = batch.flags("closed", blank=False) if "closed" in table else np.ones(len(batch), np.bool_)
        if not options.updating:
            return np.where(closed, np.inf, np.nan)[:, None]
        is_open = ~closed & ~batch.blank("closed") if "closed" in table else ~closed
        return np.where(is_open | lifts, 0.0, np.where(closed, np.inf, np.nan))[:, None]

    roles = key_roles(table, matcher, match)
    roles += directions.role_for(table, roles)
    audit = gathering.audit_of_roads(table, timing, roles, harmless=("value", "series", "reverse"))
    gathered = gathering.gather(table, timing, roles, closing, audit, "closures")
    # A road that is closed for two reasons is just closed.
    audit.close(match, telling=("direction", "compass", "time", "day"))
    gathering.refuse_small_times(table, timing, 24)
    if timing.dates:
        raise InputError(
            f"{table.name} has dates, but an index knows only the time of the day or the week. Write a "
            "closure that repeats as 22:00 or Sat 22:00. For one on a date, give the table to a query as --live."
        )
    match.notes += timing.notes
    if "hour" in table and "end_hour" not in table:
        slots = bins.with_ends(gathered.slots, options.bin_width or "1h", table.name, match.notes)
    else:
        slots = [slot._replace(end=np.inf) if slot.end is None else slot for slot in gathered.slots]
        if any(slot.end == np.inf and slot.start for slot in slots):
            match.notes.append("A closure without an end lasts until the period ends.")
    cover = gathering.cover_of(gathered.keys, gathered.tally, table, matcher, match)
    return [Layer(match, "closures", cover, gathered.readings, slots)]
