"""GMNS's link_tod.csv: speeds and closures by time of day."""

from pathlib import Path

import numpy as np

from tdroute.arrays import Array
from tdroute.formats import extras, units
from tdroute.formats.networks import gmns_tables
from tdroute.formats.options import Options
from tdroute.formats.report import Match, counted
from tdroute.formats.tables.audit import record
from tdroute.formats.tables.labels import find_texts
from tdroute.formats.tables.numbering import Numbering
from tdroute.formats.tables.table import Batch, Table
from tdroute.formats.traffic.layers import Layer
from tdroute.formats.traffic.matching import Matcher, Tally
from tdroute.formats.traffic.readings import Readings
from tdroute.formats.traffic.traffic_tables import checked_speeds

_ROLES = {
    "edge": "linkid",
    **gmns_tables.WHEN,
    "speed": "freespeed",
    "uses": "alloweduses",
    "lanes": "lanes",
}


def read_link_times(table: Table, matcher: Matcher, options: Options) -> list[Layer]:
    table.assign(_ROLES)
    table.require("edge")
    folder, rows, match = table.path and table.path.parent, table.whole(), Match("link times", table.name)
    speeds = _speeds(rows, folder, matcher, options)
    slots, slot_of_row = gmns_tables.slots_of(rows, folder)
    used = ~np.isnan(speeds) & (slot_of_row >= 0)
    if not used.all():
        match.notes.append(
            f"Passed over {counted(np.count_nonzero(~used), 'row')} for holidays, or with no change to "
            "speed or to whether cars may pass."
        )
    links, tally, readings = Numbering(1), Tally("line" if table.separator else "row"), Readings()
    keys, new = links.add([rows.ids("edge").filter(used).cast("string")])
    tally.add(keys, np.ones(len(keys), np.bool_), rows.lines[used][new])
    readings.add(keys, slot_of_row[used], speeds[used])
    record(table, match)
    cover = matcher.match({"edge": links.columns()[0]}, tally, match)
    return [
        Layer(match, "speeds", cover, readings.means(len(links), len(slots)), slots if used.any() else [])
    ]


def _speeds(rows: Batch, folder: Path | None, matcher: Matcher, options: Options) -> Array:
    """Metres a second: 0 where cars are barred, and NaN where nothing changes for them."""
    table, network = rows.table, matcher.network
    stored = network.extras.get(extras.SPEED_UNIT)
    unit = units.speed_of(options.speed_unit or "kph") if stored is None else float(stored[0])
    speeds = checked_speeds(rows, "speed", unit) if "speed" in table else np.full(len(rows), np.nan)
    if "uses" in table:
        cars = gmns_tables.for_cars(rows.text("uses"), folder)
        if network.edge_ids is not None and network.length is not None:
            edge = find_texts(network.edge_ids, rows.text("edge"))
            shut = (edge >= 0) & ~network.traffic.is_open()[edge]
            opens = shut & cars & ~rows.blank("uses") & np.isnan(speeds)
            speeds[opens] = np.fmax(network.length, 1e-6)[edge[opens]] / np.fmax(
                extras.free_flow(network)[edge[opens]], 1e-9
            )
        speeds[~cars] = 0
    if "lanes" in table:
        speeds[rows.numbers("lanes") == 0] = 0
    return speeds
