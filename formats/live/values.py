"""What each row of a live table does to its road: a speed, a travel time, a factor or a closure."""

import numpy as np
import pyarrow.compute as pc

from tdroute.arrays import Array
from tdroute.clock import DAY
from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.formats.live.rows import LiveRows
from tdroute.formats.live.statuses import Status, statuses_of
from tdroute.formats.networks.edge_table import drop_vague_travel_time
from tdroute.formats.options import Options
from tdroute.formats.report import Match, counted
from tdroute.formats.tables import suspects, unread
from tdroute.formats.tables.audit import Audit
from tdroute.formats.tables.columns import words_of
from tdroute.formats.tables.table import Table, mask
from tdroute.formats.traffic import factors, speeds
from tdroute.formats.traffic.layers import Cover
from tdroute.formats.traffic.matching import lengths_for_speeds
from tdroute.formats.traffic.meters import Meter
from tdroute.network import Network

LONGEST_CROSSING = DAY
"""A road that takes longer counts as closed. A layer's work grows with the time that a crossing spans."""

_NO_SPEED = r"^([-−]\s*\d|(255|999+)([.,]0+)?$)"
_NO_TIME = r"^([-−]\s*\d|[0.,:]+$)"
"""What feeds write for no data."""


def has_factors(table: Table) -> bool:
    """Beside speeds or travel times, a factor only says them again."""
    return speeds.measured_role(table) is None and factors.factor_role(table) is not None


class Values:
    """A table without speeds, travel times or factors is a list of closed roads."""

    def __init__(self, table: Table, network: Network, options: Options, match: Match) -> None:
        self._table, self._network, self._match = table, network, match
        drop_vague_travel_time(table, match.notes)
        self.role = speeds.measured_role(table) or factors.factor_role(table)
        self.are_factors = has_factors(table)
        if self.role is None or self.are_factors:
            return
        name = table.name_of(self.role)
        if "duration" in words_of(name) and not table.is_named(self.role):
            if "speed" not in table or "end" not in table:
                raise InputError(
                    f"In {table.name}, {quoted(name)} may be how long a row holds or how long the road takes. Pass "
                    f"--column lasts={name} or --column travel_time={name}."
                )
            self.role = "speed"
        if self.role == "travel_time" and "source" not in table.roles:
            raise InputError(f"{table.name} has travel times for areas. Give speeds.")
        self._meter = Meter(table, self.role, table.unit(self.role), options, network, match)
        self._position = table.position(self.role)
        self._rivals = [] if table.is_named(self.role) else speeds.measured_columns(table, [self._position])

    def of(self, rows: LiveRows) -> Array:
        """Skips the rows that have none."""
        self._refuse_other_modes()
        before = set(self._table.read)
        statuses = statuses_of(rows, has_values=self.role is not None)
        rows.pass_over(statuses == Status.OVER)
        if self.are_factors:
            return self._factors(rows, statuses)
        if self.role is not None:
            return self._measured(rows, statuses)
        self._refuse_unread_values()
        rows.pass_over(statuses == Status.OPEN)
        for position in set(self._table.read) - before:
            rows.skip(statuses == Status.UNKNOWN, position, "does not say whether the road is closed")
        return np.full(len(rows), np.inf)

    def _factors(self, rows: LiveRows, statuses: Array) -> Array:
        table, is_closed = self._table, statuses == Status.CLOSED
        position, values = table.position(str(self.role)), np.full(len(rows), np.inf)
        values[~is_closed] = factors.factors_in(
            rows.filter(~is_closed),
            position,
            self.role == "speed_factor",
            "Close a road by a status or a speed of 0",
        )
        rows.pass_over(np.isnan(values) & (statuses == Status.OPEN))
        rows.skip(np.isnan(values), position, "has no data")
        if factors.is_vague(table):
            factors.refuse_if_of_speeds(table, values[rows.are_left() & ~is_closed])
        return values

    def _measured(self, rows: LiveRows, statuses: Array) -> Array:
        position, meter, is_closed = self._position, self._meter, statuses == Status.CLOSED
        none = _NO_SPEED if meter.role == "speed" else _NO_TIME
        rows.skip(
            mask(pc.match_substring_regex(rows.text(position), none)) & ~is_closed, position, "has no data"
        )
        values, running = np.full(len(rows), meter.closed), rows.filter(~is_closed)
        values[~is_closed] = meter.over_lengths(running, meter(running, position)[:, None])[:, 0]
        speeds.refuse_lost_values(rows, np.isnan(values), position, self._rivals)
        rows.pass_over(np.isnan(values) & (statuses == Status.OPEN))
        is_placeholder = (values == meter.closed) & ~is_closed & speeds.rest_on_nothing(rows)
        rows.skip(np.isnan(values) | is_placeholder, position, "has no data")
        return values

    def _refuse_unread_values(self) -> None:
        """A table of values under a name that we do not know must not close all its roads."""
        table = self._table
        others = [table.position(role) for role in ("pattern", "count") if role in table]
        spare = [
            position for position in table.spare() if position not in table.read and "closed" not in table
        ]
        unread.refuse_unread(table, ["numbers"], "speed", others + spare)
        for position in spare:
            if suspects.names_a_value(name := table.names[position]) and not unread.filled(
                table.examples(position)
            ):
                problem = (
                    f"{table.name} has no data under {quoted(name)}, so its rows would close their roads"
                )
                raise unread.refusal(
                    table, position, problem, f"If those are speeds, pass --column speed={name}"
                )

    def _refuse_other_modes(self) -> None:
        """What holds for trucks or bicycles alone must not stop cars."""
        table = self._table
        for position in table.spare() + ([table.position("count")] if "count" in table else []):
            modes = {
                mode for text in unread.filled(table.examples(position)) for mode in suspects.modes_in(text)
            }
            if (
                modes
                and modes <= suspects.OTHER_MODES
                and not suspects.is_aside(name := table.names[position])
            ):
                problem = f"In {table.name}, {quoted(name)} says that rows are for other modes than cars"
                raise unread.refusal(table, position, problem, "Keep only the rows that apply")

    def check(self, audit: Audit) -> None:
        table, role = self._table, self.role
        if role and not (self.are_factors or table.is_named(role) or speeds.is_measured(table.name_of(role))):
            speeds.refuse_other_values(table, role, audit)

    def seconds(self, values: Array, cover: Cover) -> Array:
        """For the share of an edge that each value covers."""
        if self.are_factors:
            return np.where(np.isinf(values), np.inf, 0.0)
        if self.role is None or self._meter.kind == "times":
            seconds = values * cover.part
        else:
            seconds, moving = np.full(len(values), np.inf), values > 0
            lengths = lengths_for_speeds(self._network, cover.edge[moving], self._match)
            with np.errstate(over="ignore"):
                seconds[moving] = cover.share[moving] * lengths / values[moving]
        if (stands := np.isfinite(seconds) & (seconds > LONGEST_CROSSING * cover.share)).any():
            count = len(np.unique(cover.edge[stands]))
            self._match.notes.append(
                f"A road that would take over a day is closed: {counted(count, 'edge')}."
            )
        return np.where(stands, np.inf, seconds)
