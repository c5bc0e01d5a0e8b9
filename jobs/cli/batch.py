"""`tdroute batch`."""

import click

from tdroute.errors import InputError
from tdroute.jobs.cli import query_options as shared


@click.command("batch")
@click.argument("index")
@click.argument("queries")
@click.option(
    "-o", "--output", metavar="FILE", help="A .csv, .csv.gz or .parquet file.  [default: print CSV]"
)
@shared.time_options
@click.option("--lengths", is_flag=True, help="Add each fastest route's metres.")
@click.option(
    "--routes", is_flag=True, help="Add each route's nodes and line, to a .parquet file (GeoParquet)."
)
@shared.column_option
@shared.layer_options
@shared.snap_option
@shared.threads_option
@shared.quiet_option
def batch_command(
    index: str,
    queries: str,
    output: str | None,
    depart: str | None,
    arrive: str | None,
    lengths: bool,
    routes: bool,
    columns: tuple[str, ...],
    snap_within: float,
    threads: int | None,
    quiet: bool,
) -> None:
    """Add travel times to a table of trips.

    QUERIES is CSV or Parquet, or - for standard input, with the columns source, target, and depart or arrive.
    source_lon and source_lat may stand for source, and likewise for target. --depart or --arrive sets one time
    for all rows.

    Rows keep their order and their other columns. A bad row gets its reason in the column error; the others
    are still answered, and the exit code is then 2.
    """
    from tdroute.formats.report import counted
    from tdroute.jobs.answers.batch import Question, answer_table
    from tdroute.jobs.cli.display import shown_progress

    time, backward = (None, False) if depart is None and arrive is None else shared.the_time(depart, arrive)
    engine, progress = shared.open_engine(index), shown_progress(quiet or output in (None, "-"))
    question = Question(engine.calendar.pinned(time), backward, lengths, snap_within, threads, routes)
    outcome = answer_table(
        engine, "/dev/stdin" if queries == "-" else queries, output, columns, question, progress
    )
    without = f", {outcome.unreachable:,} of them without a route" if outcome.unreachable else ""
    progress.say(f"Answered {counted(outcome.rows - outcome.bad, 'row')}{without}.")
    if outcome.bad:
        raise InputError(
            f"{outcome.first_problem} The output has all {counted(outcome.rows, 'row')}, and its column "
            f"error marks the {outcome.bad:,} without an answer."
        )
