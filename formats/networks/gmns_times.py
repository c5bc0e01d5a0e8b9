"""GMNS's link_tod.csv: speeds and closures by time of day."""

import re
from pathlib import Path

import numpy as np

from tdroute.arrays import Array
from tdroute.clock import WEEKDAYS
from tdroute.errors import InputError
from tdroute.formats import extras, units
from tdroute.formats.networks import gmns
from tdroute.formats.options import Options
from tdroute.formats.report import Match, counted
from tdroute.formats.tables.labels import distinct, find_texts
from tdroute.formats.tables.moments import HOUR, Slot, parse_slot, window
from tdroute.formats.tables.numbering import Numbering
from tdroute.formats.tables.table import Batch, Table
from tdroute.formats.traffic.layers import Layer
from tdroute.formats.traffic.matching import Matcher, Tally
from tdroute.formats.traffic.readings import Readings
from tdroute.formats.traffic.traffic_tables import checked_speeds

_ROLES = {
    "edge": "linkid",
    "time_day": "timeday",
    "time_set": "timedayid",
    "speed": "freespeed",
    "uses": "alloweduses",
    "lanes": "lanes",
}
_TIME_SET = {"id": "timedayid", "start": "starttime", "end": "endtime"} | {day: day for day in WEEKDAYS}
_TIME_DAY = re.compile(r"([01]{7})[01]{0,2}_(\d\d?):?([0-5]\d)_(\d\d?):?([0-5]\d)", re.ASCII)


def read_link_times(table: Table, matcher: Matcher, options: Options) -> list[Layer]:
    table.assign(_ROLES)
    table.require("edge")
    folder, rows, match = table.path and table.path.parent, table.whole(), Match("link times", table.name)
    speeds = _speeds(rows, folder, matcher, options)
    slots, slot_of_row = _slots(rows, folder)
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
        cars = gmns.for_cars(rows.text("uses"), folder)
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


def _slots(rows: Batch, folder: Path | None) -> tuple[list[Slot], Array]:
    """The different slots, and each row's; -1 for one on no day of the week."""
    slots: list[Slot] = []
    numbers, unset = np.full(len(rows), -1), np.ones(len(rows), np.bool_)
    for role in ("time_day", "time_set"):
        if role not in rows.table:
            continue
        texts, which = distinct(rows.text(role))
        defined = _time_sets(folder) if role == "time_set" else {}
        known, found = np.ones(len(texts), np.bool_), np.full(len(texts), -1)
        for i, text in enumerate(texts):
            if match := role == "time_day" and _TIME_DAY.fullmatch(text):
                # The flags start on Sunday.
                days = tuple(sorted((flag + 6) % 7 for flag in range(7) if match[1][flag] == "1"))
                start, end = (int(match[group]) * HOUR + int(match[group + 1]) * 60 for group in (2, 4))
                defined[text] = (days, start, end)
            known[i] = (
                text in defined and max(defined[text][1:]) <= 48 * HOUR and defined[text][1] <= 24 * HOUR
            )
            if known[i] and defined[text][0]:
                days, start, end = defined[text]
                found[i] = len(slots)
                slots.append(window(Slot(start, None, days if len(days) < 7 else ()), Slot(end)))
        given = unset & np.array([text.lower() not in ("", "nan") for text in texts], np.bool_)[which]
        expected = "like 01111100_0700_0900" if role == "time_day" else "in time_set_definitions.csv"
        rows.refuse(given & ~known[which], role, f"is not {expected}")
        numbers[given], unset = found[which][given], unset & ~given
    rows.refuse(unset, "time_day" if "time_day" in rows.table else "time_set", "is not a time")
    return slots, numbers


def _time_sets(folder: Path | None) -> dict[str, tuple[tuple[int, ...], float, float]]:
    rows = folder and gmns.read_rows(folder, "time_set_definition", _TIME_SET, *_TIME_SET)
    if not rows:
        return {}
    flags = np.column_stack([rows.flags(day, blank=False) for day in WEEKDAYS])
    defined = {}
    for row, name in enumerate(rows.ids("id").to_pylist()):
        try:
            start, end = (parse_slot(rows.text(role)[row].as_py()).start for role in ("start", "end"))
        except InputError as error:
            raise InputError(f"{rows.table.where(rows.lines[row])}: {error}") from None
        defined[name] = tuple(np.flatnonzero(flags[row]).tolist()), start, end
    return defined
