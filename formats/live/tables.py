"""Reading a live table: its roads, named as for speeds or by polygons, and their speeds and closures."""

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
from tdroute.formats.copied_edges import without_copies
from tdroute.formats.live import spans
from tdroute.formats.live.areas import GEOMETRY, Areas, as_table, polygons_in
from tdroute.formats.live.incidents import INCIDENT, NO_INCIDENTS
from tdroute.formats.networks.edge_table import drop_vague_travel_time
from tdroute.formats.opening import files
from tdroute.formats.options import Options, named_columns
from tdroute.formats.report import Match, Miss, Report, counted, quoted
from tdroute.formats.tables.audit import Audit
from tdroute.formats.tables.columns import plain, words_of
from tdroute.formats.tables.labels import join
from tdroute.formats.tables.numbering import Numbering
from tdroute.formats.tables.table import Batch, Table
from tdroute.formats.traffic import directions, gathering, osrm, speeds
from tdroute.formats.traffic.layers import Cover
from tdroute.formats.traffic.matching import KEY_ROLES, Matcher, Tally, lengths_for_speeds, settle
from tdroute.formats.traffic.traffic_tables import ROLES, key_roles, open_traffic
from tdroute.network import Network

_NO_VALUES = {"id", "no", "number", "code", "severity", "priority", "lon", "lat", "longitude", "latitude"}
_NUMBER = re.compile(r"[-+]?[\d.,:]+\s*[a-z/%]{0,5}")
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
    ) -> tuple[Array, Report]:
        """The incidents of one source or a list of them, on each edge and each of its copies."""
        named = named_columns(columns)
        options = Options(
            None,
            named,
            speed_unit=speed_unit,
            bin_width=bin_width,
            timezone=self._timezone,
        )
        is_rows = isinstance(sources, list) and sources and all(map(_is_record, sources))
        parts, report = [NO_INCIDENTS], Report()
        for source in sources if isinstance(sources, list | tuple) and not is_rows else [sources]:
            table = _open(_as_columns(source) if is_rows else source, options)
            report.matches.append(match := Match("live traffic", table.name))
            parts.append(self._read_table(table, options, match))
            parts[-1]["source"] = len(parts)
        named.refuse_unused()
        incidents = np.concatenate(parts)
        copy, row = join(self._network.extras.get(marks.COPY_OF, np.empty(0, np.int64)), incidents["edge"])
        copies = incidents[row]
        copies["edge"] = marks.original_count(self._network) + copy
        return np.concatenate([incidents, copies]), report

    def _read_table(self, table: Table, options: Options, match: Match) -> Array:
        matcher, is_area = self._matcher, "source" not in table.roles
        roles = [] if is_area else key_roles(table, matcher, match)
        roles += directions.role_for(table, roles) if roles else []
        times, values = (
            spans.Spans(table, options, match.notes),
            _Values(table, matcher.network, options, match),
        )
        harmless = ["day", "value", *["direction"] * directions.is_told_by_nodes(roles)]
        audit, tally = Audit(table, None, harmless), Tally.of(table)
        roads, moments = Numbering(max(len(roles), 1)), Numbering(2)
        rows, polygons = [np.empty((4, 0))], list[Any]()
        for batch in table.batches():
            if is_area:
                keys, new = len(polygons) + np.arange(len(batch)), np.arange(len(batch))
                polygons += list(polygons_in(batch))
            else:
                keys, new = roads.add([batch.ids(role, optional=True) for role in roles])
            (start, end), value = times.of(batch), values.of(batch)
            tally.add(keys, ~np.isnan(value), batch.lines[new])
            rows.append(np.array([keys, start, end, value]))
            audit.watch(batch, moments.add([pa.array(each).cast(pa.string()) for each in (keys, start)])[0])
        values.check(audit)
        audit.close(match, values.role or "value", telling=("direction", "compass", "time", "access"))
        key, start, end, value = np.concatenate(rows, axis=1)
        if len(key) == 0 or np.isnan(value).all():
            match.rows = match.matched = len(key)
            return NO_INCIDENTS.copy()
        if is_area:
            cover = self._cover_areas(polygons, tally, match)
        else:
            keyed = dict(zip(roles, roads.columns(), strict=True))
            cover = _by_edge(gathering.cover_of(keyed, tally, table, matcher, match))
        row, part = join(np.where(np.isnan(value) | (end <= start), -1, key.astype(np.int64)), cover.key)
        cover, incidents = cover.take(part), np.zeros(len(row), INCIDENT)
        incidents["edge"], incidents["share"] = cover.edge, np.where(cover.share > _WHOLE, 1.0, cover.share)
        incidents["start"], incidents["end"] = start[row], end[row]
        incidents["seconds"] = values.seconds(value[row], cover)
        if len(partial := np.flatnonzero(incidents["share"] < 1)):
            names = pc.binary_join_element_wise(*roads.columns(), " ").take(cover.key[partial])
            incidents["road"][partial] = [xxhash.xxh32_intdigest(name.encode()) for name in names.to_pylist()]
        return incidents

    def _cover_areas(self, polygons: list[Any], tally: Tally, match: Match) -> Cover:
        found = [np.empty(0, np.int64) if each is None else self._areas.edges_in(each) for each in polygons]
        misses: dict[str, list[int]] = {}
        for key, (polygon, edges) in enumerate(zip(polygons, found, strict=True)):
            if len(edges) == 0:
                reason = "the shape is not a polygon" if polygon is None else self._areas.why_empty(polygon)
                misses.setdefault(reason, []).append(key)
        match.misses += [
            Miss(why, len(keys), list(map(tally.place, keys[:3]))) for why, keys in misses.items()
        ]
        owner = np.repeat(np.arange(len(found)), [len(edges) for edges in found])
        cover = Cover(owner, np.concatenate(found), np.ones(len(owner)), np.ones(len(owner)))
        return settle(self._matcher.network, cover, tally, match, tally.place)


class _Values:
    """A table's speeds or travel times. A row that has none closes its road, unless it says that it does not."""

    def __init__(self, table: Table, network: Network, options: Options, match: Match) -> None:
        self._table, self._network, self._match, self._blanks = table, network, match, 0
        drop_vague_travel_time(table, match.notes)
        self.role = speeds.measured_role(table)
        if self.role is None:
            self._refuse_unread_values()
            return
        name = table.name_of(self.role)
        if "duration" in words_of(name) and not table.is_named(self.role):
            if "speed" not in table or "end" not in table:
                raise InputError(
                    f"In {table.name}, {quoted(name)} may be how long a row holds or how long the road takes. For "
                    f"the first, give ends instead. For the second, pass --column travel_time={name}."
                )
            self.role = "speed"
        if self.role == "travel_time" and "source" not in table.roles:
            raise InputError(f"{table.name} has travel times for areas. Give speeds.")
        self._meter = speeds.Meter(table, self.role, table.unit(self.role), options, match)
        if self._meter.kind == "speeds" and "length" in table and network.length is None:
            self._meter.divide_lengths(options)
        self._positions = [table.position(self.role)]
        self._rivals = [] if table.is_named(self.role) else speeds.measured_columns(table, self._positions)

    def _refuse_unread_values(self) -> None:
        """A table of values under a name that we do not know must not close all its roads."""
        table = self._table
        others = [table.position(role) for role in ("factor", "speed_factor", "pattern") if role in table]
        for position in others + table.spare() * ("closed" not in table):
            name, examples = table.names[position], table.examples(position)
            is_number = examples and all(map(_NUMBER.fullmatch, examples))
            if is_number and not (_NO_VALUES & set(words_of(name)) or plain(name) in ("", "unnamed0", "fid")):
                raise InputError(
                    f"{table.name} has no speeds, so its rows would close their roads, but it has numbers under "
                    f"{quoted(name)}. If they are speeds, pass --column speed={name}; else --column ignore={name}."
                )

    def of(self, batch: Batch) -> Array:
        """NaN for a row that changes nothing."""
        closes = batch.flags("closed", blank=bool(self.role)) if "closed" in self._table else True
        if self.role is None:
            return np.where(closes, np.full(len(batch), np.inf), np.nan)
        values = speeds.values_in(batch, self._positions, self._meter, self._rivals)[:, 0]
        self._blanks += int((is_blank := np.isnan(values) & closes).sum())
        return np.where(is_blank, self._meter.closed, values)

    def check(self, audit: Audit) -> None:
        table, role = self._table, self.role
        if role and not (table.is_named(role) or speeds.is_measured(table.name_of(role))):
            speeds.refuse_other_values(table, role, audit)
        if self._blanks:
            self._match.notes.append(
                f"A row without a value closes its road: {counted(self._blanks, 'row')}."
            )

    def seconds(self, values: Array, cover: Cover) -> Array:
        if self.role is None or self._meter.kind == "times":
            return values * cover.part
        seconds, moving = np.full(len(values), np.inf), values > 0
        lengths = lengths_for_speeds(self._network, cover.edge[moving], self._match)
        seconds[moving] = cover.share[moving] * lengths / values[moving]
        return seconds


def _open(source: Any, options: Options) -> Table:
    """A table of areas has no role `source`."""
    table = open_traffic(as_table(source), options)
    if files.is_path(source) and table.path is None:
        table.name = str(source)
    if osrm.is_segment_file(table) and table.sample:
        return osrm.as_segments(table, options)
    times = {"time": f"{ROLES['time']} {spans.STARTS}", "end": f"{ROLES['end']} {spans.ENDS}"}
    table.assign({**table.roles, **times, **GEOMETRY})
    by_ends = (
        "source" in table and "target" in table and plain(table.name_of("source")) not in ("start", "from")
    )
    if "geometry" in table and not (by_ends or _names_lines(table)):
        values = {role: ROLES[role] for role in ("date", "speed", "travel_time", "closed", "factor")}
        table.assign(GEOMETRY | times | values)
    return table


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
