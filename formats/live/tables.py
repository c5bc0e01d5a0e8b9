"""Reading a live table: finding its columns, and matching its rows to roads by their ids, their class or polygons."""

import re
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import xxhash

from tdroute import marks
from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.formats import extras
from tdroute.formats.copied_edges import without_copies
from tdroute.formats.live import spans, statuses
from tdroute.formats.live.areas import GEOMETRY, NO_ROAD, Areas, as_table, polygons_in
from tdroute.formats.live.incidents import INCIDENT, NO_INCIDENTS
from tdroute.formats.live.rows import LiveRows
from tdroute.formats.live.values import Values, has_factors
from tdroute.formats.opening import files
from tdroute.formats.options import Options, named_columns
from tdroute.formats.report import Match, Miss, Report
from tdroute.formats.tables.audit import Audit
from tdroute.formats.tables.columns import ROAD_CLASS, plain
from tdroute.formats.tables.labels import join
from tdroute.formats.tables.numbering import Numbering
from tdroute.formats.tables.table import Batch, Table
from tdroute.formats.traffic import directions, factors, gathering, osrm
from tdroute.formats.traffic.layers import Cover
from tdroute.formats.traffic.matching import KEY_ROLES, Matcher, NothingMatches, Tally, settle
from tdroute.formats.traffic.traffic_tables import ROLES, key_roles, open_traffic
from tdroute.network import Network
from tdroute.times.dates import date_in, is_unix_time

_WHOLE = 1 - 1e-9


class LiveReader:
    """Reads feed after feed for one network, and keeps what it has worked out about that."""

    def __init__(self, network: Network, areas: Areas, timezone: str | None) -> None:
        self._network, self._areas, self._timezone = network, areas, timezone

    @cached_property
    def _matcher(self) -> Matcher:
        return Matcher(without_copies(self._network))

    def read(
        self,
        sources: Any,
        columns: Any = None,
        speed_unit: str | None = None,
        bin_width: Any = None,
        encoding: str | None = None,
        has_live_flags: bool = False,
        may_lie_elsewhere: bool = False,
    ) -> tuple[Array, Report]:
        """The incidents of one source or a list of them, on each edge and each of its copies.

        With `has_live_flags`, advice names the flags of the commands that take `--live`. With `may_lie_elsewhere`,
        a sound table of which no row is on the map is empty, and no error.
        """
        options = Options(
            None, named_columns(columns), speed_unit=speed_unit, bin_width=bin_width, timezone=self._timezone
        )
        advised = _with_live_flags if has_live_flags else str
        try:
            with files.encoded_as(encoding):
                incidents, report = self._read_all(sources, options, may_lie_elsewhere)
        except InputError as error:
            raise InputError(advised(str(error))) from None
        for match in report.matches:
            match.notes = list(map(advised, match.notes))
        return incidents, report

    def _read_all(self, sources: Any, options: Options, may_lie_elsewhere: bool) -> tuple[Array, Report]:
        is_rows = isinstance(sources, list) and sources and all(map(_is_record, sources))
        parts, report = [NO_INCIDENTS], Report()
        for source in sources if isinstance(sources, list | tuple) and not is_rows else [sources]:
            table = _open(_as_columns(source) if is_rows else source, options)
            report.matches.append(match := Match("live traffic", table.name))
            parts.append(self._read_table(table, options, match, may_lie_elsewhere))
            parts[-1]["source"] += 2 * len(parts)
        named_columns(options.columns).refuse_unused()
        incidents = np.concatenate(parts)
        copy, row = join(self._network.extras.get(marks.COPY_OF, np.empty(0, np.int64)), incidents["edge"])
        copies = incidents[row]
        copies["edge"] = marks.original_count(self._network) + copy
        return np.concatenate([incidents, copies]), report

    def _read_table(self, table: Table, options: Options, match: Match, may_lie_elsewhere: bool) -> Array:
        roles = key_roles(table, self._matcher, match) if "source" in table.roles else []
        roles += directions.role_for(table, roles) if roles else []
        times = spans.Spans(table, options, match.notes)
        values = Values(table, self._matcher.network, options, match)
        needed = [
            role
            for role in (*roles, *spans.ROLES, *statuses.ROLES, "geometry", values.role or "")
            if role in table
        ]
        rows = LiveRows.of(table, [table.position(role) for role in needed])
        value, (start, end) = values.of(rows), times.of(rows)
        for role in roles:
            rows.ids(role, optional=True)  # Skips those that were rounded or are too long.
        rows.check_soundness()

        left = rows.filter(is_left := rows.are_left())
        value, start, end = value[is_left], start[is_left], end[is_left]
        roads = Numbering(max(len(roles), 1))
        if roles:
            keys, new = roads.add([left.text(role) for role in roles])
        else:
            keys = new = np.arange(len(left))
            polygons = list(polygons_in(left)) if "geometry" in table else None
            classes = _classes_in(left) if values.are_factors else None
        (tally := Tally.of(table)).add(keys, np.ones(len(keys), np.bool_), left.lines[new])
        _account_for_columns(left, roles, [keys, start], values, match)
        cover = Cover(*np.empty((2, 0), np.int64), *np.empty((2, 0)))
        try:
            if len(keys) and roles:
                keyed = dict(zip(roles, roads.columns(), strict=True))
                cover = _by_edge(gathering.cover_of(keyed, tally, table, self._matcher, match))
            elif len(keys):
                cover = self._cover_without_ids(polygons, classes, tally, match)
        except NothingMatches:
            if not may_lie_elsewhere or any(miss.is_misreading for miss in match.misses):
                raise
        rows.add_to(match)

        row, part = join(np.where(end <= start, -1, keys), cover.key)
        cover, incidents = cover.take(part), np.zeros(len(row), INCIDENT)
        incidents["edge"], incidents["share"] = cover.edge, np.where(cover.share > _WHOLE, 1.0, cover.share)
        incidents["start"], incidents["end"] = start[row], end[row]
        incidents["seconds"] = values.seconds(value[row], cover)
        if values.are_factors:
            incidents["factor"] = np.where(np.isinf(value), 0.0, value)[row]
            # A row for a class lies over those for all roads.
            incidents["source"] = not roles and ~np.isin(classes or [""], factors.ANY_CLASS)[cover.key]
        if len(partial := np.flatnonzero(incidents["share"] < 1)):
            names = pc.binary_join_element_wise(*roads.columns(), " ").take(cover.key[partial])
            incidents["road"][partial] = [xxhash.xxh32_intdigest(name.encode()) for name in names.to_pylist()]
        return incidents

    def _cover_without_ids(
        self, polygons: list[Any] | None, classes: list[str] | None, tally: Tally, match: Match
    ) -> Cover:
        """Each row has an area, a class, or a class within an area."""
        network = self._matcher.network
        if classes is None:
            return self._cover_areas(polygons or [], tally, match)
        # A road that the index has closed may be open on a row's date.
        by_class = factors.cover_of_classes(
            classes, network, tally, match, np.ones(len(network.tail), np.bool_)
        )
        if polygons is None:
            return by_class
        by_area = self._cover_areas(polygons, tally, match)
        pairs = (each.key << 32 | each.edge for each in (by_area, by_class))
        return by_area.take(np.isin(*pairs))

    def _cover_areas(self, polygons: list[Any], tally: Tally, match: Match) -> Cover:
        found = [np.empty(0, np.int64) if each is None else self._areas.edges_in(each) for each in polygons]
        misses: dict[str, list[int]] = {}
        for key, (polygon, edges) in enumerate(zip(polygons, found, strict=True)):
            if len(edges) == 0:
                reason = "the shape is not a polygon" if polygon is None else self._areas.why_empty(polygon)
                misses.setdefault(reason, []).append(key)
        match.misses += [
            Miss(why, len(keys), list(map(tally.place, keys[:3])), why != NO_ROAD)
            for why, keys in misses.items()
        ]
        owner = np.repeat(np.arange(len(found)), [len(edges) for edges in found])
        cover = Cover(owner, np.concatenate(found), np.ones(len(owner)), np.ones(len(owner)))
        return settle(self._matcher.network, cover, tally, match, tally.place)


def _classes_in(rows: Batch) -> list[str]:
    """Without a column for them, the rows hold for all roads."""
    table = rows.table
    if "class" in table:
        return list(map(extras.class_name, rows.text("class").to_pylist()))
    if "geometry" not in table:
        unread = [position for position in table.spare() if position not in table.read]
        factors.refuse_unread_class(
            table, [each for each in unread if not statuses.is_remark(table.names[each])]
        )
    return [""] * len(rows)


def _account_for_columns(
    rows: Batch, roles: list[str], naming: list[Array], values: Values, match: Match
) -> None:
    """`naming` tells the rows that are for one road and moment."""
    audit = Audit(rows.table, None, ["day", "value", *["direction"] * directions.is_told_by_nodes(roles)])
    audit.watch(rows, Numbering(len(naming)).add([pa.array(each).cast(pa.string()) for each in naming])[0])
    values.check(audit)
    audit.close(match, "status", telling=("direction", "compass", "time", "access"))


def _with_live_flags(advice: str) -> str:
    return re.sub(r"--(column|speed-unit|bin-width)\b", r"--live-\1", advice)


def _open(source: Any, options: Options) -> Table:
    """A table of areas or classes has no role `source`."""
    table = open_traffic(as_table(source), options)
    if files.is_path(source) and table.path is None:
        table.name = str(source)
    if osrm.is_segment_file(table) and table.sample:
        return osrm.as_segments(table, options)
    times = {**spans.ROLES, **statuses.ROLES}
    table.assign({**table.roles, **times, **GEOMETRY})
    by_ends = (
        "source" in table and "target" in table and plain(table.name_of("source")) not in ("start", "from")
    )
    values = {role: ROLES[role] for role in ("date", "speed", "travel_time", "factor", "speed_factor")}
    if table.has_lines():
        return table
    if "geometry" in table and not (by_ends or _names_lines(table)):
        # Beside an area, a `type` is that of the event.
        has_class = "class" in table and (table.is_named("class") or plain(table.name_of("class")) != "type")
        table.assign(
            {**GEOMETRY, **times, **values, **(ROAD_CLASS if has_class and has_factors(table) else {})}
        )
    elif has_factors(table) and not _names_roads(table):
        table.assign({**times, **values, **ROAD_CLASS})
    return table


def _names_roads(table: Table) -> bool:
    """A `start` or a `from` may be a time. Under `from`, ten digits are more likely a node than a Unix time."""
    name = plain(table.name_of("source")) if "source" in table else ""
    is_timed = name in ("start", "from") and all(
        date_in(text) or text.casefold() == "now" or (name == "start" and is_unix_time(text))
        for text in table.examples("source")
    )
    return any(role in table for role in KEY_ROLES[2 * is_timed :])


def _names_lines(table: Table) -> bool:
    """Whether a geometry is only the drawing of a road that an id names. A polygon's `id` is its own."""
    by_id = [role for role in KEY_ROLES[2:] if role in table]
    return any(table.is_named(role) or plain(table.name_of(role)) not in ("id", "key") for role in by_id)


def _is_record(item: Any) -> bool:
    is_flat = isinstance(item, dict) and not any(
        np.ndim(cell) for cell in item.values() if type(cell) is not dict
    )
    return is_flat and not {"coordinates", "geometry", "features"} & item.keys()


def _as_columns(records: list[dict[Any, Any]]) -> dict[Any, list[Any]]:
    return {
        name: [each.get(name) for each in records] for name in {key: 0 for each in records for key in each}
    }


def _by_edge(cover: Cover) -> Cover:
    """With one entry for a key's segments on one edge."""
    if (cover.share == 1).all():
        return cover
    pairs, which = np.unique(cover.key << 32 | cover.edge, return_inverse=True)
    sums = (np.bincount(which, each) for each in (cover.share, cover.part))
    return Cover(pairs >> 32, pairs & 0xFFFFFFFF, *sums)
