"""`tdroute demo`."""

import shlex
import sys
import tempfile
import threading
from pathlib import Path
from typing import TYPE_CHECKING

import click

from tdroute.jobs.cli.build_options import overwrite_option
from tdroute.jobs.cli.display import shown_progress
from tdroute.jobs.cli.serve import port_option
from tdroute.jobs.running.phrases import duration_in_words, printable
from tdroute.jobs.server.extra import require_extra

if TYPE_CHECKING:
    from tdroute.network import Network
    from tdroute.query.answers.route import Route

_DEPARTURES = ("03:00", "08:00")
_HOURS = range(5, 22)
_LONGEST_BAR = 40


@click.command("demo")
@click.option("-o", "--output", metavar="INDEX", help="Keep the index, at a path that ends in .zarr or .h5.")
@overwrite_option
@click.option("--serve", is_flag=True, help="Show it on a map in the browser.")
@port_option
def demo_command(output: str | None, overwrite: bool, serve: bool, port: int) -> None:
    """Show how the rush hour changes a route in a made-up city."""
    import tdroute
    from tdroute.formats.synth import DEMO_SOURCE, DEMO_TARGET, demo_city
    from tdroute.jobs.build.compiling import compiling_routes
    from tdroute.jobs.build.pipeline import run_build
    from tdroute.jobs.build.settings import settings_of
    from tdroute.jobs.running.workers import Workers

    if serve:
        require_extra()
    city, progress = demo_city(), shown_progress()
    with tempfile.TemporaryDirectory(prefix="tdroute-demo-") as folder:
        path = output or Path(folder) / "city.zarr"
        settings = settings_of("dissection", 0, "greedy", "coverage", 0, None)
        with Workers(None) as workers, compiling_routes(city, workers):
            run_build(city, path, settings, {}, None, workers, progress, overwrite)
        if serve:
            return _serve(city, path, port)
        with progress.stage("Routing"), tdroute.open(path) as index:
            routes = [index.route(DEMO_SOURCE, DEMO_TARGET, depart) for depart in _DEPARTURES]
            by_hour = {hour: index.route(DEMO_SOURCE, DEMO_TARGET, hour * 3600.0) for hour in _HOURS}

    click.echo(f"\nAcross town, from node {DEMO_SOURCE} in the west to node {DEMO_TARGET} in the east:\n")
    maps = [_map(city, depart, route) for depart, route in zip(_DEPARTURES, routes, strict=True)]
    for lines in zip(*maps, strict=True):
        click.echo("   ".join(lines).rstrip())
    click.echo("\nThe fastest trip through the day:\n")
    longest = max(route.travel_time for route in by_hour.values())
    for hour, route in by_hour.items():
        bar = _symbol("■", "#") * round(_LONGEST_BAR * route.travel_time / longest)
        way = "avenue" if route.nodes == routes[0].nodes else "ring road"
        click.echo(f"{hour:02}:00  {bar:<{_LONGEST_BAR}}  {route.travel_time / 60:4.1f} min  {way}")
    kept = printable(shlex.quote(output or "city.zarr"))
    click.echo("\nAsk it yourself:\n" + ("" if output else f"  tdroute demo -o {kept}\n"), nl=False)
    click.echo(f"  tdroute route {kept} {DEMO_SOURCE} {DEMO_TARGET} --depart 17:30")


def _serve(city: "Network", path: str | Path, port: int) -> None:
    """The page opens on the trip across town."""
    import webbrowser

    from tdroute.formats.synth import DEMO_SOURCE, DEMO_TARGET
    from tdroute.jobs.server.processes.supervisor import serve
    from tdroute.jobs.server.settings import Settings
    from tdroute.shapes import node_places

    ends = node_places(city, city.nodes.searchsorted([DEMO_SOURCE, DEMO_TARGET]))
    trip = ";".join(f"{lon:.6f},{lat:.6f}" for lon, lat in ends)

    def show(url: str) -> None:
        click.echo(f"The map is at {url}/#{trip} until you press Ctrl-C.")
        if sys.stdout.isatty():
            threading.Thread(target=webbrowser.open, args=(f"{url}/#{trip}",), daemon=True).start()

    serve(Settings(str(path), port=port, jobs=1), show)


def _map(city: "Network", depart: str, route: "Route") -> list[str]:
    """The city's square grid, north at the top, with the route's nodes marked."""
    side, passed = round(len(city.nodes) ** 0.5), set(route.nodes)
    on, off = click.style(_symbol("●", "#"), fg="green"), click.style(_symbol("·", "."), dim=True)
    title = f"At {depart}: {duration_in_words(route.travel_time)}, {(route.length or 0) / 1000:.1f} km"
    rows = city.nodes.reshape(side, side)[::-1].tolist()
    return [
        title.ljust(2 * side - 1),
        *(" ".join(on if node in passed else off for node in row) for row in rows),
    ]


def _symbol(best: str, plain: str) -> str:
    return best if (sys.stdout.encoding or "").lower().startswith("utf") else plain
