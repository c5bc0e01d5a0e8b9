"""`tdroute profile`."""

import json
import shutil
import sys
from typing import Any, cast

import click
import numpy as np

from tdroute.formats.output.chart import text_chart
from tdroute.jobs.cli import query_options as shared
from tdroute.jobs.running.phrases import printable
from tdroute.query.answers.cut_off import no_route
from tdroute.query.answers.profile import Profile, Trip, find_profile
from tdroute.query.calendar import Calendar, duration_text

_LISTED_CHANGES = 8
_WIDEST_CHART = 108


@click.command("profile", cls=shared.WithNodes)
@click.argument("index")
@click.argument("source")
@click.argument("target")
@click.option("--between", nargs=2, metavar="TIME TIME", help="Find the best departure in this window.")
@click.option(
    "--window", nargs=2, metavar="TIME TIME", help="Work out only the departures between these times."
)
@click.option("-o", "--output", metavar="FILE", help="Write the points to .csv or .parquet; - prints CSV.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option("--explain", is_flag=True, help="Tell how the index found the answer.")
@shared.plot_option
@shared.layer_options
@shared.snap_option
def profile_command(
    index: str,
    source: str,
    target: str,
    between: tuple[str, str] | None,
    window: tuple[str, str] | None,
    output: str | None,
    as_json: bool,
    explain: bool,
    plot: str | None,
    snap_within: float,
) -> None:
    """Show a trip's time for every departure, and when to leave.

    SOURCE and TARGET are node ids, or places written as LON,LAT.
    """
    if output == "-" and (as_json or explain or between):
        raise click.UsageError("With -o -, standard output holds the points and nothing else.")
    engine = whole = shared.open_engine(index)
    if window or between:
        engine = whole.for_window(*(window or between or ()))
    start, goal = (shared.node_at(engine, end, snap_within) for end in (source, target))
    profile = find_profile(engine, start, goal, window if engine is whole else window or between)
    trip = cast(Trip, profile._trip)
    shared.tell_where(engine, source, start, trip.source)
    shared.tell_where(engine, target, goal, trip.target)
    start, goal = trip.source, trip.target
    if len(profile.times) == 0:
        raise no_route(trip.engine, start, goal, profile._window[0] if profile._window else 0.0)
    if (ends := np.isinf(profile.travel_times)).any():
        profile = profile._until(int(ends.argmax()) - 1)
        shared.tell(f"No route is left after {profile._calendar.text(profile.times[-1])}.")
    facts: dict[str, Any] = {"best": profile.best_departure(*between or ())._asdict()}
    if plot:
        from tdroute.jobs.answers.drawing import save_drawings

        save_drawings(profile, None, plot)
    if output:
        from tdroute.formats.output.results import write_table

        write_table(output, {"depart": profile.times, "travel_time": profile.travel_times})
    lines = []
    if explain:
        from tdroute.query.explain import explain as explain_query

        # A profile climbs the tree as a single trip does, but that trip's work is not the profile's.
        explanation = explain_query(engine, start, goal, 0.0)
        facts["explain"] = {key: getattr(explanation, key) for key in ("case", "cut", "common_ancestors")}
        lines = explanation.lines()[:2]
    if as_json:
        points = {name: getattr(profile, name).tolist() for name in ("times", "travel_times", "changes")}
        click.echo(json.dumps({"period": profile.period} | facts | points))
    elif output != "-":
        for line in _chart(profile) + _summary(profile, profile._calendar, between) + lines:
            click.echo(printable(line))


def _chart(profile: Profile) -> list[str]:
    width = min(shutil.get_terminal_size().columns, _WIDEST_CHART)
    blocks = (sys.stdout.encoding or "").lower().startswith("utf")
    label = profile._axis_labels()
    return [*text_chart(profile.times, profile.travel_times, profile.changes, label, width, blocks), ""]


def _summary(profile: Profile, calendar: Calendar, between: tuple[str, str] | None) -> list[str]:
    fastest, slowest, changes = profile.best_departure(), profile.travel_times.argmax(), profile.changes
    listed = ", ".join(map(calendar.text, changes[:_LISTED_CHANGES]))
    more = f" and {len(changes) - _LISTED_CHANGES:,} more times" if len(changes) > _LISTED_CHANGES else ""
    lines = [
        f"Fastest  {duration_text(fastest.travel_time)}, leaving at {calendar.text(fastest.depart)}",
        f"Slowest  {duration_text(profile.travel_times[slowest])}, leaving at "
        + calendar.text(profile.times[slowest]),
        f"Route    changes (^) at {listed}{more}" if len(changes) else "Route    the same at all times",
        f"Points   {len(profile.times):,}",
    ]
    if between:
        best = profile.best_departure(*between)
        saves = f", {duration_text(best.saving)} less than at {between[0]}" if best.saving else ""
        lines.append(f"Leave at {calendar.text(best.depart)}: {duration_text(best.travel_time)}{saves}")
    return lines
