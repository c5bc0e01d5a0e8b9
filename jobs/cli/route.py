"""`tdroute route`."""

import json
from typing import Any

import click

from tdroute.jobs.cli import query_options as shared
from tdroute.jobs.running.phrases import printable
from tdroute.query.answers.route import Route, find_route
from tdroute.query.calendar import duration_text
from tdroute.query.engine import Engine
from tdroute.query.stopping.moving import usable_pair


@click.command("route", cls=shared.WithNodes)
@click.argument("index")
@click.argument("source")
@click.argument("target")
@shared.time_options
@click.option(
    "--alternatives",
    type=click.IntRange(0),
    metavar="N",
    help="Add up to N routes that really differ.",
)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option("--steps", is_flag=True, help="List each node with its time.")
@click.option("--explain", is_flag=True, help="Tell how the index found the answer.")
@click.option("--geojson", metavar="FILE", help="Write the route's line.")
@shared.plot_option
@shared.layer_options
@shared.snap_option
def route_command(
    index: str,
    source: str,
    target: str,
    depart: str | None,
    arrive: str | None,
    alternatives: int | None,
    as_json: bool,
    steps: bool,
    explain: bool,
    geojson: str | None,
    plot: str | None,
    snap_within: float,
) -> None:
    """Find the fastest route for one trip.

    SOURCE and TARGET are node ids, or places written as LON,LAT. A place may go on with ,heading=DEGREES or ,kerb.
    """
    time, backward = shared.the_time(depart, arrive)
    engine = shared.open_engine(index)
    time = engine.calendar.pinned(time)
    engine = engine.on_the_day_of(time)
    own = [shared.node_at(engine, end, snap_within) for end in (source, target)]
    seconds = engine.calendar.moment(time)
    start, goal = usable_pair(engine, own[0], own[1], seconds, backward)
    shared.tell_where(engine, source, own[0], start)
    shared.tell_where(engine, target, own[1], goal)
    route = find_route(engine, start, goal, seconds, backward)
    others = []
    if alternatives:
        from tdroute.query.answers.alternatives import routes_beside

        others = routes_beside(engine, start, goal, route, alternatives)
    if geojson or plot:
        from tdroute.jobs.answers.drawing import save_drawings

        save_drawings(route, geojson, plot)
    facts, lines = _facts(engine, route, time, seconds), []
    if alternatives is not None:
        facts["alternatives"] = [_facts(engine, other, time, seconds) for other in others]
    if explain:
        from tdroute.query.explain import explain as explain_query

        explanation = explain_query(engine, start, goal, seconds, backward)
        facts["explain"], lines = explanation._asdict(), explanation.lines()
    if as_json:
        click.echo(json.dumps(facts))
    else:
        for line in _lines(engine, route, facts, steps) + lines:
            click.echo(printable(line))
        for number, (other, its) in enumerate(zip(others, facts.get("alternatives", ()), strict=True), 1):
            slower = duration_text(max(other.travel_time - route.travel_time, 0.0))
            for line in ["", f"Alternative {number}, {slower} slower", *_lines(engine, other, its, steps)]:
                click.echo(printable(line))
        if alternatives and not others:
            shared.tell("No other route is both different and sensible.")


def _facts(engine: Engine, route: Route, time: str, seconds: float) -> dict[str, Any]:
    facts: dict[str, Any] = {"travel_time": route.travel_time, "depart": route.depart, "arrive": route.arrive}
    for end in ("depart", "arrive"):
        if dated := engine.calendar.dated(time, round(facts[end] - seconds, 3)):
            facts[f"{end}_at"] = dated
    if (length := route.length) is not None and length == length:
        facts["length_m"] = length
    nodes = engine.network.ids_of(route.nodes)
    return facts | {"nodes": nodes, "edges": route.edges, "times": route.times.tolist()}


def _lines(engine: Engine, route: Route, facts: dict[str, Any], steps: bool) -> list[str]:
    clock = engine.calendar.text
    lines = [
        f"Travel time  {duration_text(route.travel_time)} ({route.travel_time:.3f} s)",
        f"Depart       {facts.get('depart_at') or clock(route.depart)}",
        f"Arrive       {facts.get('arrive_at') or clock(route.arrive)}",
    ]
    if "length_m" in facts:
        lines.append(f"Length       {facts['length_m'] / 1000:,.2f} km")
    if steps:
        stops = list(facts["nodes"])
        for end, place in zip((0, -1), route._places, strict=True):
            stops[end] = "{},{}".format(*place) if place else stops[end]
        return lines + [f"  {clock(time)}  {stop}" for time, stop in zip(route.times, stops, strict=True)]
    return [*lines, f"Nodes        {' '.join(map(str, facts['nodes']))}"]
