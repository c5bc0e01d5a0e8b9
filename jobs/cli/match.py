"""`tdroute match`."""

import click

from tdroute.errors import InputError
from tdroute.jobs.cli import query_options as shared


@click.command("match")
@click.argument("index")
@click.argument("pings")
@click.option(
    "-o", "--output", metavar="FILE", help="A .csv, .csv.gz or .parquet file.  [default: print CSV]"
)
@click.option(
    "--trips", metavar="FILE", help="Write each trip's nodes, times and line to a .parquet file (GeoParquet)."
)
@click.option(
    "--stop-after", type=shared.Duration(), help="Standing for so long ends a trip.  [default: 150s]"
)
@shared.column_option
@click.option("--timezone", metavar="ZONE", help="That of times without an offset.  [default: the index's]")
@click.option(
    "--crs", metavar="CRS", help="The pings' coordinate system, such as EPSG:32632.  [default: WGS 84]"
)
@click.option("--encoding", metavar="NAME", help="That of a text file, such as cp1250.")
@shared.threads_option
@shared.quiet_option
def match_command(
    index: str,
    pings: str,
    output: str | None,
    trips: str | None,
    stop_after: float | None,
    timezone: str | None,
    threads: int | None,
    quiet: bool,
    **reading: object,
) -> None:
    """Put GPS pings on the roads that were driven.

    PINGS is CSV or Parquet, or - for standard input, with the columns lon, lat, timestamp, and vehicle or trip. Its
    rows may come in any order.

    Rows keep their order and their other columns. Each gains its edge, its share of that, its distance from it and its
    trip, or the reason why it is not matched.
    """
    from tdroute.jobs.answers.matches import match_table
    from tdroute.jobs.cli.display import shown_progress

    if trips is not None and (trips == output or not trips.lower().endswith(".parquet")):
        raise InputError("--trips writes lists and lines, which need a Parquet file of their own.")
    engine, progress = shared.open_engine(index), shown_progress(quiet or output in (None, "-"))
    source, zone = "/dev/stdin" if pings == "-" else pings, timezone or engine.calendar.timezone
    outcome = match_table(
        engine, source, (output, trips), stop_after, threads, progress, timezone=zone, **reading
    )
    progress.say(str(outcome))
