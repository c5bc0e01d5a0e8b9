"""Answering a table of trips, a batch of rows at a time."""

from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from tdroute.arrays import Array
from tdroute.formats.options import ColumnNames
from tdroute.formats.output.results import id_column, table_writer
from tdroute.formats.tables.columns import ENDS, Column, plain
from tdroute.formats.tables.table import Batch, Table
from tdroute.jobs.answers.cells import AIMS, DAYS, Cells, TimeColumn, require_nodes
from tdroute.jobs.answers.checksums import ChecksumCheck
from tdroute.jobs.answers.route_columns import route_columns, route_metadata, route_names
from tdroute.jobs.running.progress import Progress
from tdroute.query.answers.matrix import edge_lengths
from tdroute.query.answers.routes import find_routes
from tdroute.query.calendar import warn
from tdroute.query.dates.splitting import by_date
from tdroute.query.engine import Engine
from tdroute.query.routing.trips import Trips, departure_for, durations
from tdroute.query.stopping.moving import usable_trips

_PREFIXES = {
    "source": "source from origin start pickup o",
    "target": "target to destination dest end dropoff d",
}
_AXES = {"lon": "lon lng long longitude x", "lat": "lat latitude y"}
ROLES = {
    **ENDS,
    **{
        f"{end}_{axis}": " ".join(f"{a}{b} {b}{a}" for a in prefixes.split() for b in names.split())
        for end, prefixes in _PREFIXES.items()
        for axis, names in (_AXES | AIMS).items()
    },
    "depart": "depart departure departuretime departtime departat departs departsec departseconds leave "
    "leaveat starttime pickupdatetime pickuptime time datetime timestamp t",
    "arrive": "arrive arrival arrivaltime arriveby arriveat deadline",
    **DAYS,
}
_VAGUE_NAMES = ("time", "datetime", "timestamp", "t")


class Question(NamedTuple):
    """What the command line adds to the table."""

    time: Any
    """One time for all rows, or None to take each row's."""
    backward: bool
    lengths: bool
    snap_within: float
    threads: int | None
    routes: bool = False


class Outcome(NamedTuple):
    rows: int
    unreachable: int
    bad: int
    first_problem: str | None


def answer_table(
    engine: Engine, source: Any, output: Any, columns: ColumnNames, question: Question, progress: Progress
) -> Outcome:
    """Copy the table to `output` with the answers added. A bad row is kept, and says what is wrong."""
    table = Table(source, ROLES, columns)
    question = _settle_columns(table, question)
    if question.lengths:
        edge_lengths(engine)
    added = _added_names(engine, table, question)
    metadata = route_metadata(engine, output, progress.say) if question.routes else None
    dates, counts, first_problem = TimeColumn(engine.calendar.timezone), Counter[str](), None
    checksums = ChecksumCheck(engine.store)
    with (
        table_writer(output, kept_names(table, added, progress.say) + added, metadata=metadata) as write,
        progress.stage("Trips"),
    ):
        for batch in table.batches():
            checksums.run_if_cheap(trips=counts["rows"] + len(batch))
            answers, problems = _answer(engine, batch, question, dates)
            write(batch.columns + [answers[name] for name in added])
            counts.update(
                rows=len(batch), unreachable=int(np.isinf(answers["travel_time"]).sum()), bad=len(problems)
            )
            if problems and first_problem is None:
                first_problem = f"{table.where(batch.lines[min(problems)])}: {problems[min(problems)]}"
        checksums.run_if_cheap()
    for note in table.notes(if_guessed=True):
        warn(note)
    return Outcome(counts["rows"], counts["unreachable"], counts["bad"], first_problem)


def kept_names(table: Table, added: list[str], say: Callable[[str], None]) -> list[str]:
    """The table's own names, made to differ from those that we add."""
    by_position = {column.position: role for role, column in table.columns.items()}
    names = []
    for position, name in enumerate(table.names):
        kept = name or ("" if table.has_header else by_position.get(position, f"column_{position + 1}"))
        while kept in added or (kept != name and kept in table.names):
            kept += "_input"
        if name and kept != name:
            say(f"The column {name} of {table.name} is kept as {kept}.")
        names.append(kept)
    return names


def _settle_columns(table: Table, question: Question) -> Question:
    if not table.has_header and len(table.names) == (3 if question.time is None else 2):
        roles = ("source", "target", "depart")[: len(table.names)]
        table.columns = {role: Column(position) for position, role in enumerate(roles)}
    for end in ENDS:
        require_nodes(table, end, f"{end}_lon", f"{end}_lat")
        if f"{end}_lon" in table.named and end not in table.named:
            table.columns.pop(end, None)
    if question.time is not None:
        return question
    if "arrive" in table and "depart" in table and "depart" not in table.named:
        is_vague = plain(table.names[table.position("depart")]) in _VAGUE_NAMES
        return question._replace(backward=is_vague or "arrive" in table.named)
    if "arrive" not in table and "depart" not in table:
        raise table.lacks("depart", "depart or arrive column, and neither --depart nor --arrive is given")
    return question._replace(backward="depart" not in table)


def _added_names(engine: Engine, table: Table, question: Question) -> list[str]:
    names = ["travel_time"] + ["latest_departure"] * question.backward + ["length_m"] * question.lengths
    for end in ENDS:
        names += [] if end in table else [f"{end}_node", f"{end}_snap_m"]
    return [*names, "error", *(route_names(engine) if question.routes else ())]


def _answer(
    engine: Engine, batch: Batch, question: Question, dates: TimeColumn
) -> tuple[dict[str, Any], dict[int, str]]:
    """Each row is asked of the engine for its date."""
    cells = Cells(engine, batch, question.snap_within)
    if question.time is None:
        times, frames = cells.times("arrive" if question.backward else "depart", dates)
    else:
        time, frames = engine.calendar.read(question.time)
        times = np.full(len(batch), time)
    parts, positions, problems = [], [], dict[int, str]()
    for own, rows in by_date(engine, frames):
        if rows is None:
            return _answer_rows(own, batch, question, times, cells.problems)
        is_own = np.isin(np.arange(len(batch)), rows)
        known = {int(rows.searchsorted(row)): text for row, text in cells.problems.items() if is_own[row]}
        answers, found = _answer_rows(own, batch.filter(is_own), question, times[rows], known)
        problems |= {rows.item(row): text for row, text in found.items()}
        parts.append(pa.table(answers))
        positions.append(rows)
    joined = pa.concat_tables(parts).take(np.argsort(np.concatenate(positions))).combine_chunks()
    columns = {name: joined[name].chunk(0) for name in joined.column_names}
    is_plain = {name: isinstance(column, np.ndarray) for name, column in answers.items()}
    return {
        name: each.to_numpy(False) if is_plain[name] else each for name, each in columns.items()
    }, problems


def _answer_rows(
    engine: Engine, batch: Batch, question: Question, times: Array, bad_times: dict[int, str]
) -> tuple[dict[str, Any], dict[int, str]]:
    cells = Cells(engine, batch, question.snap_within)
    sources, targets = (cells.nodes(end, f"{end}_lon", f"{end}_lat") for end in ENDS)
    cells.problems = bad_times | cells.problems
    good = (sources["node"] >= 0) & (targets["node"] >= 0) & ~np.isnan(times)
    good[list(cells.problems)] = False
    trips = Trips(sources, targets, np.where(good, times, np.nan), question.backward)
    sources, targets, *_ = trips = usable_trips(engine, trips, question.threads)
    wants_routes = question.routes or question.lengths
    answers: dict[str, Any] = {}
    if question.backward or not wants_routes:
        seconds = durations(engine.router, trips, question.threads)
    if wants_routes:
        departs = departure_for(trips.times, seconds) if question.backward else trips.times
        routes = find_routes(engine, Trips(sources, targets, departs), question.threads)
        seconds = seconds if question.backward else routes.travel_times
        answers |= route_columns(engine, routes) if question.routes else {}
        answers |= (
            {"length_m": np.where(good, np.asarray(routes.lengths), np.nan)} if question.lengths else {}
        )
    seconds, errors = np.where(good, seconds, np.nan), np.full(len(batch), None)
    errors[list(cells.problems)] = list(cells.problems.values())
    latest = departure_for(times, seconds)
    answers |= {"travel_time": seconds, "latest_departure": latest, "error": pa.array(errors, pa.string())}
    for end, used in zip(ENDS, (sources, targets), strict=True):
        if end not in batch.table:
            positions = used["node"]
            nodes = id_column(engine.network.nodes[positions])
            answers[f"{end}_node"] = nodes.take(pa.array(np.arange(len(batch)), mask=positions < 0))
            answers[f"{end}_snap_m"] = used["distance"].round(1)
    return answers, cells.problems
