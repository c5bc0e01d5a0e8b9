"""Writing a table of pings back with their places on the roads, and a table of the trips that they form."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing
from typing import IO, Any, NamedTuple

import numpy as np
import pyarrow as pa

from tdroute.arrays import Array, raw
from tdroute.directed_ids import directed_ids
from tdroute.formats.output.geoparquet import geo_metadata, line_column
from tdroute.formats.output.results import Write, id_column, table_writer
from tdroute.formats.pings.reading import PingTable, read_pings
from tdroute.formats.pings.sorting import SortedRecords
from tdroute.formats.report import counted
from tdroute.formats.tables.table import Batch
from tdroute.jobs.answers.batch import kept_names
from tdroute.jobs.running.progress import Progress, adding_up
from tdroute.network import Network
from tdroute.query.engine import Engine
from tdroute.query.matching import TripRoutes, match_chunks, ping_columns
from tdroute.traces.matched import REASONS
from tdroute.traces.placing import MATCHED, SPOT

_ROW = np.dtype([("row", "<i8"), ("spot", f"V{SPOT.itemsize}")])
_TRIP_NAMES = ("depart", "arrive", "length_m", "confidence", "nodes", "times", "directed_edges", "geometry")


class Outcome(NamedTuple):
    statuses: Array
    """How many pings have each."""
    trips: int

    def __str__(self) -> str:
        counts = {reason: self.statuses[status] for status, reason in REASONS.items()}
        left = ", ".join(f"{reason} {count:,}" for reason, count in counts.items() if count)
        return (
            f"Matched {self.statuses[MATCHED]:,} of {counted(self.statuses.sum(), 'ping')}, in "
            f"{counted(self.trips, 'trip')}." + (f" Not matched: {left}." if left else "")
        )


class _KeptRows:
    """A table's batches on disk, as its source may be a pipe."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._count = file, 0

    def add(self, batch: Batch) -> None:
        rows = pa.record_batch(batch.columns, list(map(str, range(len(batch.columns)))))
        with pa.ipc.new_stream(self._file, rows.schema) as stream:
            stream.write_batch(rows)
        self._count += 1

    def __iter__(self) -> Iterator[list[pa.Array]]:
        self._file.seek(0)
        for _ in range(self._count):
            (rows,) = pa.ipc.open_stream(self._file)
            yield rows.columns


def match_table(
    engine: Engine,
    source: Any,
    outputs: tuple[Any, Any],
    stop_after: float | None,
    jobs: int | None,
    progress: Progress,
    **reading: Any,
) -> Outcome:
    """`outputs` are the files for the pings, or None to print them, and for the trips, or None."""
    network, statuses, trips = engine.network, np.zeros(max(REASONS) + 1, np.int64), 0
    with ExitStack() as stack:
        rows = _KeptRows(stack.enter_context(tempfile.TemporaryFile(prefix="tdroute-")))
        with progress.stage("Reading"):
            pings = stack.enter_context(read_pings(source, watch=rows.add, **reading))
        for note in pings.table.notes(if_guessed=True):
            progress.say(note)
        added = list(ping_columns(network, np.empty(0, SPOT)))
        names = kept_names(pings.table, added, progress.say) + added
        geo = pings.table.metadata.get(b"geo")
        write = stack.enter_context(
            table_writer(outputs[0], names, metadata={"geo": geo.decode()} if geo else None)
        )
        write_trips = outputs[1] and _trip_writer(stack, outputs[1], network, pings)

        by_row = stack.enter_context(closing(SortedRecords(lambda each: each["row"])))
        ids = pings.ids() if write_trips else {}
        with progress.stage("Matching", len(pings)) as advance:
            add = adding_up(advance)
            for matched, spots in match_chunks(engine, pings, stop_after, jobs):
                records = np.empty(len(spots), _ROW)
                records["row"], records["spot"] = matched.pings["row"], raw(spots)
                by_row.add(records)
                if write_trips:
                    write_trips(_trip_columns(network, TripRoutes(network, matched), trips, pings, ids))
                statuses += np.bincount(spots["status"], minlength=len(statuses))
                trips += len(matched.trips)
                add(len(spots))

        with progress.stage("Writing"):
            blocks, held = by_row.blocks(), raw(np.empty(0, SPOT))
            for columns in rows:
                while len(held) < len(columns[0]):
                    held = np.concatenate([held, next(blocks)["spot"]])
                spots, held = held[: len(columns[0])].view(SPOT), held[len(columns[0]) :]
                write(columns + list(ping_columns(network, spots).values()))
    return Outcome(statuses, trips)


def _trip_writer(stack: ExitStack, path: Any, network: Network, pings: PingTable) -> Write:
    assert network.lon is not None
    names = ["matched_trip", *pings.id_roles, *_TRIP_NAMES]
    return stack.enter_context(
        table_writer(path, names, (".parquet",), geo_metadata("geometry", network.lon))
    )


def _trip_columns(
    network: Network, routes: TripRoutes, first: int, pings: PingTable, ids: dict[str, Array]
) -> list[Any]:
    times = pings.instants.column(routes.times)
    return [
        first + np.arange(len(routes.traces)),
        *(id_column(packed[routes.traces]) for packed in ids.values()),
        times.take(routes.first_node[:-1]),
        times.take(routes.first_node[1:] - 1),
        routes.lengths.round(1),
        routes.confidence.round(3),
        pa.LargeListArray.from_arrays(routes.first_node, id_column(network.nodes[routes.nodes])),
        pa.LargeListArray.from_arrays(routes.first_node, times),
        pa.LargeListArray.from_arrays(routes.legs.first, directed_ids(network, routes.legs.edges)),
        line_column(routes.corners, routes.first_corner[1:])
        if len(routes.traces)
        else pa.array([], pa.large_binary()),
    ]
