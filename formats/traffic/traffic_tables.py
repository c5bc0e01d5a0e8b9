"""Opening a table of traffic: what its columns may be, and which of them name the roads."""

from typing import Any

import numpy as np
import pyarrow.compute as pc

from tdroute.arrays import Array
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
}


def open_traffic(source: Any, options: Options) -> Table:
    """A table whose `from` and `to`, or `start` and `end`, are told by their content to be nodes or times."""
    table = Table(source, ROLES, options.columns)
    if "source" in table and plain(table.name_of("source")) == "from":
        examples = table.examples("source")
        if ("edge" in table or "way" in table or "class" in table) and all(map(_is_a_time, examples)):
            times_first = {role: ROLES[role] for role in ("time", "end")} | ROLES
            table.assign(times_first if "time" not in table else ROLES)
    elif not any(role in table for role in (*KEY_ROLES, "class", "factor")):
        table.assign(ROLES | {"source": "start", "target": "end"})
    vendors.refuse_foreign_ids(table)
    vendors.ignore_own_ids(table)
    return table


def _is_a_time(text: str) -> bool:
    return has_clock(text) or bool(date_in(text))


def key_roles(table: Table, matcher: Matcher, match: Match) -> list[str]:
    """The columns that name the roads."""
    if "source" in table or "target" in table:
        table.require("source", "target")
    roles = [role for role in KEY_ROLES if role in table]
    if not roles:
        raise table.lacks("edge", "column for edge, source and target, or way")
    if "edge" in roles and len(roles) > 1:
        name = table.name_of("edge")
        # Beside nodes or ways, a column such as 'id' or 'segment_id' is the publisher's own.
        foreign = plain(name) in ("id", "segmentid", "segment", "tmc", "tmccode", "linkpvid", "networkid")
        if (foreign and not table.is_named("edge")) or not matcher.knows("edge"):
            roles.remove("edge")
            match.notes.append(f"The column {quoted(name)} is not used for matching.")
    return roles


def checked_speeds(batch: Batch, key: int | str, unit: float) -> Array:
    """A column in metres a second, in which 0 and `closed` close the road."""
    speeds = batch.amounts(key, unit, role="speed")
    if np.isinf(speeds).any():
        speeds[pc.equal(pc.utf8_lower(batch.text(key)), "closed").to_numpy(zero_copy_only=False)] = 0
    batch.refuse(speeds > limits.MAX_SPEED, key, "is over 1,000 km/h. If it is a time, pass --speed-unit s")
    return speeds
