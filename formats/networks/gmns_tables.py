"""The tables in a GMNS folder, and the uses and times that several of them name."""

import re
from pathlib import Path

import numpy as np
import pyarrow as pa

from tdroute.arrays import Array
from tdroute.clock import HOUR, WEEKDAYS
from tdroute.errors import InputError
from tdroute.formats import extras
from tdroute.formats.opening.files import listing
from tdroute.formats.tables.labels import distinct
from tdroute.formats.tables.table import Batch, Table
from tdroute.times.clocks import Slot, parse_slot, window

WHEN = {"time_day": "timeday", "time_set": "timedayid"}

_TABLE_NAME = re.compile(r"(.+?)s?\.(csv|tsv|txt|parquet)(\.\w+)?", re.IGNORECASE)
_CONFIG = {
    "length": "longlength",
    "short": "shortlength",
    "speed": "speed",
    "crs": "crs",
    "name": "datasetname",
}
_CARS = {"", "nan", "all", "auto", "autos", "car", "cars", "sov", "drive", "vehicle", "motor_vehicle", "c"}
_TIME_SET = {"id": "timedayid", "start": "starttime", "end": "endtime"} | {day: day for day in WEEKDAYS}
_TIME_DAY = re.compile(r"([01]{7})[01]{0,2}_(\d\d?):?([0-5]\d)_(\d\d?):?([0-5]\d)", re.ASCII)


def folder_of(path: Path) -> Path:
    return path if path.is_dir() else path.parent


def tables_in(folder: Path) -> dict[Path, str]:
    """Each table's name in the specification."""
    return {path: match[1].lower() for path in listing(folder) if (match := _TABLE_NAME.fullmatch(path.name))}


def find_table(folder: Path, name: str) -> Path | None:
    return next((path for path, each in tables_in(folder).items() if each == name), None)


def read_rows(folder: Path, name: str, roles: dict[str, str], *required: str) -> Batch | None:
    """A table that the folder need not have."""
    if (path := find_table(folder, name)) is None:
        return None
    table = Table(path, roles)
    table.require(*required)
    return table.whole()


def config_of(folder: Path) -> dict[str, str]:
    rows = read_rows(folder, "config", _CONFIG)
    texts = {role: rows.text(role)[0].as_py() for role in rows.table.columns} if rows else {}
    return {role: text for role, text in texts.items() if text.lower() not in ("", "nan")}


def for_cars(uses: pa.Array, folder: Path | None) -> Array:
    """Which lists of allowed uses include cars, directly or through the folder's groups."""

    def names(text: str) -> set[str]:
        return {extras.class_name(name) for name in re.split(r"[,;|]", text.strip(",; "))}

    cars = set(_CARS)
    if groups := folder and read_rows(
        folder, "use_group", {"group": "usegroup", "uses": "uses"}, "group", "uses"
    ):
        members = list(
            zip(groups.text("group").to_pylist(), map(names, groups.text("uses").to_pylist()), strict=True)
        )
        for _ in range(8):  # Groups may hold groups.
            cars |= {extras.class_name(group) for group, held in members if held - {""} & cars}
    texts, which = distinct(uses)
    return np.array([bool(names(text) & cars) for text in texts], np.bool_)[which]


def admits_cars(rows: Batch, folder: Path) -> Array:
    """1 or 0 for each row, by its allowed uses; NaN where it names none."""
    if "uses" not in rows.table:
        return np.full(len(rows), np.nan)
    return np.where(rows.blank("uses"), np.nan, for_cars(rows.text("uses"), folder))


def slots_of(rows: Batch, folder: Path | None) -> tuple[list[Slot], Array]:
    """The different slots, and each row's; -1 for one on no day of the week."""
    if "time_set" not in rows.table:
        rows.table.require("time_day")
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
    rows = folder and read_rows(folder, "time_set_definition", _TIME_SET, *_TIME_SET)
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
