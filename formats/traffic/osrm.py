"""OSRM's segment-speed files: `from_node,to_node,km/h`, without a header, one file for each time slot."""

import re
from pathlib import Path

import numpy as np

from tdroute.clock import HOUR
from tdroute.errors import InputError
from tdroute.formats import units
from tdroute.formats.options import Options
from tdroute.formats.report import Match
from tdroute.formats.tables.audit import Audit
from tdroute.formats.tables.columns import Column
from tdroute.formats.tables.numbering import Numbering
from tdroute.formats.tables.table import Table
from tdroute.formats.tables.timing import ALWAYS, Timing
from tdroute.formats.traffic import bins, directions
from tdroute.formats.traffic.layers import Layer
from tdroute.formats.traffic.matching import Matcher, Tally
from tdroute.formats.traffic.readings import Readings
from tdroute.formats.traffic.traffic_tables import checked_speeds, open_traffic
from tdroute.times.clocks import Slot, parse_days

_TIME_IN_NAME = re.compile(
    r"(?:(?<![a-z])(mon|tue|wed|thu|fri|sat|sun|weekday|weekend)[a-z]*[-_ .]*|(?<!\d))"
    r"([01]\d|2[0-3])[-_:.h]?([0-5][05])(?!\d)"
)
_NUMBER = re.compile(r"[\d.,]*")


def is_segment_file(table: Table) -> bool:
    rows = table.sample
    return not table.has_header and (not rows or (len(rows[0]) > 2 and all(map(str.isdecimal, rows[0][:2]))))


def slots_from_names(paths: list[Path]) -> list[Slot]:
    """The times in names such as `speeds_0800.csv` and `mon-08-00.csv`. A lone file holds always."""
    found = [_TIME_IN_NAME.findall(path.name.lower()) for path in paths]
    if len(paths) == 1 or not any(found):
        return [ALWAYS] * len(paths)
    slots = []
    for path, times in zip(paths, found, strict=True):
        if len(times) != 1 or re.search(r"20\d\d[-_]\d\d[-_]\d\d", path.name):
            raise InputError(
                f"The name of {path} does not tell its time. Give it as TIME=FILE: 08:00={path}."
            )
        days, hour, minute = times[0]
        slots.append(Slot(int(hour) * HOUR + int(minute) * 60, None, parse_days(days)))
    return slots


def read_segment_speeds(files: list[tuple[Slot, object]], matcher: Matcher, options: Options) -> list[Layer]:
    """Within a slot, the last row for a segment holds, as in OSRM."""
    by_slot: dict[Slot, list[object]] = {}
    for slot, source in files:
        by_slot.setdefault(slot, []).append(source)
    numbering, tally, readings = Numbering(2), Tally(), Readings()
    match = Match("segment speeds", f"{len(files)} files")
    for number, sources in enumerate(by_slot.values()):
        latest = np.empty(0)
        for source in sources:
            table = as_segments(open_traffic(source, options), options)
            if len(files) > 1:
                tally.files.append((len(numbering), table.name))
            unit = table.unit("speed") or units.speed_of(options.speed_unit or "kph")
            # What follows the speed in OSRM's own files is a rate, and a remark.
            audit = Audit(table, harmless=() if table.has_header else ("time", "day", "direction", "access"))
            for batch in table.batches():
                keys, new = numbering.add([batch.ids("source"), batch.ids("target")])
                speeds = checked_speeds(batch, "speed", unit)
                tally.add(keys, ~np.isnan(speeds), batch.lines[new])
                latest = np.append(latest, np.full(len(numbering) - len(latest), np.nan))
                latest[keys[~np.isnan(speeds)]] = speeds[~np.isnan(speeds)]
                audit.watch(batch)
            audit.close(match)
            del match.tables[1:]
        readings.add(np.arange(len(latest)), np.full(len(latest), number), latest)
    if len(files) == 1:
        match.source = table.name
    if not len(numbering):
        raise InputError(f"There are no speeds in {match.source}.")
    if list(by_slot) == [ALWAYS]:
        match.notes.append("These speeds hold all day. For a time slot, give a file as 08:00-09:00=FILE.")
    slots = bins.with_ends(list(by_slot), options.bin_width, match.source, match.notes)
    cover = matcher.match(dict(zip(("source", "target"), numbering.columns(), strict=True)), tally, match)
    return [Layer(match, "speeds", cover, readings.means(len(numbering), len(slots)), slots)]


def as_segments(table: Table, options: Options) -> Table:
    if is_segment_file(table):
        if any(
            len(row) > 5 and any(row[5:]) and all(map(_NUMBER.fullmatch, row[2:])) for row in table.sample
        ):
            raise InputError(
                f"{table.name} has {len(table.names) - 2:,} values in a row, and no header to tell their times. "
                "Head them like 08:00 or Mon 08:00. Only Mapbox's 2,016 need none, and no TIME= either."
            )
        table.columns = {
            role: Column(position) for position, role in enumerate(("source", "target", "speed"))
        }
    table.require("source", "target", "speed")
    directions.role_for(table, [])
    table.roles = {role: names for role, names in table.roles.items() if role != "direction"}
    if Timing(table, options):
        raise InputError(f"{table.name} has times of its own, so give it without TIME=.")
    return table
