"""`tdroute evaluate`."""

import json
from collections.abc import Iterator
from typing import Any

import click

from tdroute.jobs.cli import query_options as shared
from tdroute.jobs.cli.learn import crs_option


@click.command("evaluate")
@click.argument("index")
@click.argument("trips")
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with the errors as fractions.")
@shared.plot_option
@shared.column_option
@crs_option
@shared.layer_options
@shared.snap_option
@shared.threads_option
@shared.quiet_option
def evaluate_command(
    index: str,
    trips: str,
    as_json: bool,
    plot: str | None,
    columns: tuple[str, ...],
    crs: str | None,
    snap_within: float,
    threads: int | None,
    quiet: bool,
) -> None:
    """Set an index's answers against real trips.

    TRIPS has two ends, a departure, and an arrival or a duration for each trip; or it has GPS pings. Each trip is
    asked for by its ends and its departure alone. Its error is its answer over its true time, less 1.
    """
    from tdroute.jobs.cli.display import shown_progress
    from tdroute.jobs.learning.evaluating import Asking, run_evaluate
    from tdroute.jobs.learning.trips import Snapping

    asking = Asking(columns, crs, Snapping(snap_within), threads)
    figures = run_evaluate(shared.open_engine(index), trips, asking, plot, shown_progress(quiet or as_json))
    click.echo(json.dumps(figures) if as_json else "\n".join(_lines(figures)))


def _lines(figures: dict[str, Any]) -> Iterator[str]:
    from tdroute.formats.output.pictures import length_label

    def line(name: str, row: dict[str, Any]) -> str:
        return f"{name:<12}{row['trips']:>10,}{row['mape']:>12.1%}{row['median_error']:>+14.1%}"

    yield f"{'':<12}{'Trips':>10}{'Mean error':>12}{'Median bias':>14}"
    yield line("All", figures)
    for rows in (
        [line(f"{length_label(row)} km", row) for row in figures["by_length"]],
        [line(f"{row['hour']:02}:00", row) for row in figures["by_hour"]],
    ):
        yield from ["", *rows] if rows else ()
