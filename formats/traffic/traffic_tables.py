"""Opening a table of traffic: what its columns may be, and which of them name the roads."""

from typing import Any

import numpy as np
import pyarrow.compute as pc

from tdroute.arrays import Array
from tdroute.directed_ids import COLUMN as DIRECTED
from tdroute.escapes import quoted
from tdroute.formats import limits
from tdroute.formats.options import Options
from tdroute.formats.report import Match
from tdroute.formats.tables.columns import (
    EDGE,
    ENDS,
    LENGTH,
    ROAD_CLASS,
    SPEED,
    TRAVEL_TIME,
    UNTIL,
    WAY,
    WHEN,
    plain,
)
from tdroute.formats.tables.table import Batch, Table
from tdroute.formats.traffic import directions, vendors
from tdroute.formats.traffic.line_tables import GEOMETRY, TrafficTable
from tdroute.formats.traffic.matching import KEY_ROLES, Matcher
from tdroute.times.dates import date_in, has_clock

TIMES = {
    **WHEN,
    "time": WHEN["time"] + " measurementtstamp tstamp closedfrom from",
    **UNTIL,
    "end": UNTIL["end"] + " closeduntil closedto to",
    "epoch": "epoch timebin",
}
PATTERN = {"pattern": "pattern patternid speedpattern profile profileid speedprofile curve curveid"}
FACTORS = {
    "factor": "factor slowdown multiplier timefactor traveltimefactor delayfactor",
    "speed_factor": "speedfactor speedratio relativespeed",
}
COUNT = {
    "count": "count n nobs nobservations numobs numobservations obs obscount observations observationcount samples "
    "nsamples numsamples samplecount samplesize probes probecount nprobes readings passes | trips ntrips tripcount "
    "vehicles nvehicles vehiclecount volume"
}
ROLES = {
    DIRECTED: "directededge directededgeid",
    **ENDS,
    "edge": EDGE["edge"] + " | tmccode tmc linkpvid networkid",
    **WAY,
    **directions.ROLE,
    **TIMES,
    **TRAVEL_TIME,
    "speed": SPEED["speed"] + " spfreeflow freeflow",
    **LENGTH,
    **ROAD_CLASS,
    **FACTORS,
    **PATTERN,
    **COUNT,
    "closed": "closed isclosed",
    "time_day": "timeday",
    "time_set": "timedayid",
    **GEOMETRY,
}


def open_traffic(source: Any, options: Options) -> TrafficTable:
    """A table whose `from` and `to`, or `start` and `end`, are told by their content to be nodes or times."""
    table = TrafficTable(source, ROLES, options)
    if "source" in table and plain(table.name_of("source")) == "from":
        examples = table.examples("source")
        has_roads = any(role in table for role in (*KEY_ROLES[2:], "class", "geometry"))
        if has_roads and all(map(_is_a_time, examples)):
            times_first = {role: ROLES[role] for role in ("time", "end")} | ROLES
            table.assign(times_first if "time" not in table else ROLES)
    elif not any(role in table for role in (*KEY_ROLES, "class", "factor")) and not _starts_on_lines(table):
        table.assign(ROLES | {"source": "start", "target": "end"})
    vendors.refuse_foreign_ids(table)
    vendors.ignore_own_ids(table)
    return table


def _starts_on_lines(table: TrafficTable) -> bool:
    """Whether a column `start` beside lines holds times."""
    return "time" in table and table.has_lines() and all(map(_is_a_time, table.examples("time")))


def _is_a_time(text: str) -> bool:
    return has_clock(text) or bool(date_in(text))


def key_roles(table: Table, matcher: Matcher, match: Match) -> list[str]:
    """The columns that name the roads."""
    if DIRECTED in table:
        table.ignored |= {table.position(role) for role in (*KEY_ROLES[:-1], "direction") if role in table}
        table.columns.pop("direction", None)
        return [DIRECTED]
    if isinstance(table, TrafficTable) and _goes_by_lines(table, matcher):
        table.go_by_lines()
        return ["geometry"]
    return _id_roles(table, matcher, match)


def _goes_by_lines(table: TrafficTable, matcher: Matcher) -> bool:
    """Where the ids are the network's, the lines only draw their roads."""
    if not table.has_lines() or any(map(table.is_named, KEY_ROLES)):
        return False
    has_ends = "source" in table and "target" in table
    usable = [role for role in ("edge", "way") if role in table and matcher.knows(role)]
    if table.is_named("geometry") or not (has_ends or usable):
        return True
    if matcher.network.lon is None or "way" in usable:
        return False
    from tdroute.formats.traffic.line_matching import ids_fit_lines

    roles = ["source", "target"] if has_ends else usable
    return not ids_fit_lines(table, roles, matcher, if_off_the_map=has_ends or not _has_own_ids(table))


def _id_roles(table: Table, matcher: Matcher, match: Match) -> list[str]:
    if "source" in table or "target" in table:
        table.require("source", "target")
    roles = [role for role in KEY_ROLES if role in table]
    if not roles:
        raise table.lacks("edge", "column for edge, source and target, or way, and no lines")
    if "edge" in roles and len(roles) > 1:
        name = table.name_of("edge")
        # Beside nodes or ways, a column such as 'id' or 'segment_id' is the publisher's own.
        if _has_own_ids(table) or not matcher.knows("edge"):
            roles.remove("edge")
            match.notes.append(f"The column {quoted(name)} is not used for matching.")
    return roles


def _has_own_ids(table: Table) -> bool:
    """Whether its column for edges has a name that publishers give their own ids."""
    foreign = "id", "segmentid", "segment", "tmc", "tmccode", "linkpvid", "networkid"
    return plain(table.name_of("edge")) in foreign and not table.is_named("edge")


def checked_speeds(batch: Batch, key: int | str, unit: float) -> Array:
    """A column in metres a second, in which 0 and `closed` close the road."""
    speeds = batch.amounts(key, unit, role="speed")
    if np.isinf(speeds).any():
        speeds[pc.equal(pc.utf8_lower(batch.text(key)), "closed").to_numpy(zero_copy_only=False)] = 0
    batch.refuse(speeds > limits.MAX_SPEED, key, "is over 1,000 km/h. If it is a time, pass --speed-unit s")
    return speeds
