"""`tdroute edges`."""

import click

from tdroute.jobs.cli import query_options as shared
from tdroute.jobs.cli.learn import crs_option


@click.command("edges")
@click.argument("index")
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    help="A .parquet (GeoParquet), .gpkg or .csv file.  [default: print CSV]",
)
@click.option(
    "--at", metavar="TIME", help="The time of the speeds, such as 'Tue 08:30'.  [default: free flow]"
)
@click.option("--load", metavar="TRIPS", help="Add how many of this table's trips, or traces, use each edge.")
@shared.column_option
@crs_option
@shared.layer_options
@shared.snap_option
@shared.threads_option
def edges_command(
    index: str,
    output: str | None,
    at: str | None,
    load: str | None,
    columns: tuple[str, ...],
    crs: str | None,
    snap_within: float,
    threads: int | None,
) -> None:
    """Export each directed edge with its line, class and speed.

    Its id, in the column directed_edge, is one that --speeds and --live take back.

    The trips of --load have two ends, and take their fastest routes. They leave at their own times, or else --at.
    A column of counts says how many trips a row stands for. GPS pings count where they drove.
    """
    from tdroute.formats.output.drafts import kind_of
    from tdroute.formats.output.layers import LAYER_KINDS, write_layer
    from tdroute.query.edges import edge_table

    if output not in (None, "-"):
        kind_of(str(output), LAYER_KINDS)
    engine, trips = shared.open_engine(index), None
    if load is not None:
        from tdroute.jobs.learning.evaluating import Asking
        from tdroute.jobs.learning.loading import load_from
        from tdroute.jobs.learning.trips import Snapping

        trips = load_from(engine, load, at, Asking(columns, crs, Snapping(snap_within), threads))
    write_layer(output, edge_table(engine, at, trips), "edges")
