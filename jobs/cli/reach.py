"""`tdroute reach`."""

import click

from tdroute.jobs.cli import query_options as shared


@click.command("reach", cls=shared.WithNodes)
@click.argument("index")
@click.argument("sources")
@shared.time_options
@click.option(
    "--within",
    "limits",
    type=shared.Duration(),
    multiple=True,
    required=True,
    help="Seconds, or such as 15min. Repeat it for several isochrones.",
)
@click.option(
    "-o", "--output", metavar="FILE", help="Write the nodes to .csv or .parquet, or isochrones to .geojson."
)
@click.option("--geojson", metavar="FILE", help="Write the isochrones.")
@click.option(
    "--buffer",
    type=click.FloatRange(0, min_open=True),
    metavar="METRES",
    help="How far an isochrone extends beside a road.  [default: by the roads' lengths]",
)
@shared.plot_option
@shared.column_option
@shared.layer_options
@shared.snap_option
def reach_command(
    index: str,
    sources: str,
    depart: str | None,
    arrive: str | None,
    limits: tuple[float, ...],
    output: str | None,
    geojson: str | None,
    buffer: float | None,
    plot: str | None,
    columns: tuple[str, ...],
    snap_within: float,
) -> None:
    """Find all that lies within some time of one or several nodes.

    SOURCES is a node, a place written as LON,LAT, a list such as 4,17 or a table with a column node, or lon
    and lat. With --arrive, the trips lead to the sources and not away from them. Without a file to write,
    the nodes are printed as CSV.
    """
    from tdroute.formats.output.drafts import kind_of
    from tdroute.formats.output.geojson import GEOJSON_KINDS
    from tdroute.formats.output.results import TABLE_KINDS, id_column, write_table
    from tdroute.jobs.answers.drawing import save_drawings
    from tdroute.jobs.answers.stops import moved_note, read_stops
    from tdroute.query.answers.reach import find_reach
    from tdroute.query.stopping.moving import usable_ends

    if output not in (None, "-") and kind_of(str(output), TABLE_KINDS + GEOJSON_KINDS) in GEOJSON_KINDS:
        if geojson:
            raise click.UsageError("Name one GeoJSON file, with either -o or --geojson.")
        output, geojson = None, output
    time, backward = shared.the_time(depart, arrive)
    engine = shared.open_engine(index).on_the_day_of(time)
    stops = read_stops(engine, sources, snap_within, columns, {})
    shared.tell(stops.note())
    moment = engine.calendar.moment(time)
    used = usable_ends(engine, stops.ends, moment, backward)
    shared.tell(moved_note(stops.ends, used, "source"))
    reach = find_reach(engine, used, moment, backward, max(limits))
    save_drawings(reach, geojson, plot, within=limits, buffer=buffer)
    if output or not (geojson or plot):
        network, nodes = engine.network, reach._positions
        table = {"node": id_column(network.nodes[nodes]), "travel_time": reach.travel_times}
        if network.lon is not None and network.lat is not None:
            table |= {"lon": network.lon[nodes], "lat": network.lat[nodes]}
        write_table(output, table)
