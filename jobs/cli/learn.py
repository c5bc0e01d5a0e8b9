"""`tdroute learn`."""

from typing import Any

import click

from tdroute.jobs.cli import query_options as shared
from tdroute.jobs.cli.build_options import stop_after_option
from tdroute.jobs.cli.input_options import ENCODING_HELP
from tdroute.jobs.cli.running import running, running_options

crs_option = click.option("--crs", metavar="EPSG:CODE", help="That of the table's places.  [default: WGS 84]")


@click.command("learn")
@click.argument("index")
@click.argument("traces")
@click.option("-o", "--output", required=True, metavar="FILE", help="A .parquet, .csv or .csv.gz file.")
@stop_after_option
@shared.column_option
@crs_option
@click.option("--encoding", metavar="NAME", help=ENCODING_HELP)
@running_options
def learn_command(index: str, traces: str, output: str, **options: Any) -> None:
    """Learn a week of speeds from GPS pings or past trips.

    TRACES has pings with lon, lat, timestamp, and vehicle or trip. Or it has trips with two ends, a departure, and an
    arrival or a duration. The index's own traffic is the starting point, and the index stays as it is.

    The table has a row for each edge, with the evidence behind it. build and update take it as --speeds.
    """
    from tdroute.jobs.learning.learning import run_learn

    with running(index, options, publishes=False) as (workers, progress):
        run_learn(index, traces, output, workers, progress, **options)
