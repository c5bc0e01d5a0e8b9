"""Answers as GeoJSON and as pictures."""

from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError, NoRouteError
from tdroute.formats.output import pictures
from tdroute.formats.output.drafts import PathLike, kind_of
from tdroute.formats.output.geojson import (
    GEOJSON_KINDS,
    area_geometry,
    feature_collection,
    line_geometry,
    write_geojson,
)
from tdroute.formats.output.lines import route_line
from tdroute.jobs.running.phrases import printable
from tdroute.query.answers.profile import Profile
from tdroute.query.answers.reach import Reach
from tdroute.query.answers.route import Route
from tdroute.query.calendar import Calendar, duration_text, durations_in_seconds


def to_geojson(answer: Route | Reach, *, within: Any = None, buffer: float | None = None) -> dict[str, Any]:
    """A feature collection of a route's line, or of a reach's isochrones with the largest first.

    `within` lists the isochrones' seconds, by default the reach's own. `buffer` is how many metres they extend
    beside a road.
    """
    if isinstance(answer, Route):
        source, target = answer._network.ids_of(answer._ends())
        facts = {
            "source": list(answer._places[0]) if answer._places[0] else source,
            "target": list(answer._places[1]) if answer._places[1] else target,
            "depart": answer.depart,
            "arrive": answer.arrive,
            "travel_time": answer.travel_time,
        }
        if (length := answer.length) is not None and length == length:
            facts["length_m"] = length
        return feature_collection([(line_geometry(_line_of(answer)), facts)])
    if not isinstance(answer, Reach):
        raise InputError(f"GeoJSON shows a route or a reach, not a {type(answer).__name__}.")
    time = {"arrive" if answer._search.backward else "depart": answer._search.time}
    areas = reversed(_isochrones(answer, within, buffer).items())
    return feature_collection([(area_geometry(area), {"within": limit} | time) for limit, area in areas])


def plot(
    answer: Route | Profile | Reach,
    path: PathLike | None = None,
    *,
    within: Any = None,
    buffer: float | None = None,
) -> Any:
    """Draw a profile, a route or a reach, and return the matplotlib figure. `path` is a .png, .svg or .pdf file.

    `within` and `buffer` are as in `to_geojson`.
    """
    if isinstance(answer, Profile):
        figure = _draw_profile(answer)
    elif isinstance(answer, Route):
        figure = _draw_route(answer)
    elif isinstance(answer, Reach):
        figure = _draw_reach(answer, within, buffer)
    else:
        raise InputError(f"A plot shows a profile, a route or a reach, not a {type(answer).__name__}.")
    if path is not None:
        pictures.save_picture(figure, path)
    return figure


def save_drawings(answer: Any, geojson: str | None, picture: str | None, **options: Any) -> None:
    """What `--geojson` and `--plot` ask for. Both names are checked before either file is written."""
    for path, kinds in ((geojson, GEOJSON_KINDS), (picture, pictures.PICTURE_KINDS)):
        if path:
            kind_of(path, kinds)
    if picture:
        plot(answer, picture, **options)
    if geojson:
        write_geojson(geojson, to_geojson(answer, **options))


def _draw_profile(profile: Profile) -> Any:
    if len(profile.times) == 0:
        raise NoRouteError("No road leads from the source to the target, so there is no profile to draw.")
    title, changes = (_between(*profile._ends), profile.changes) if profile._ends else ("", np.empty(0))
    label = profile._axis_labels()
    return pictures.profile_picture(profile.times, profile.travel_times, changes, label, title)


def _draw_route(route: Route) -> Any:
    network = route._network
    depart = Calendar(network.traffic.period, None).text(route.depart)
    title = f"{_between(*route._ends())}\nat {depart}: {duration_text(route.travel_time)}"
    return pictures.route_picture(network, _line_of(route), title)


def _line_of(route: Route) -> Array:
    return route_line(route._network, route._source, route._edges, route._path.start, route._path.end)


def _draw_reach(reach: Reach, within: Any, buffer: float | None) -> Any:
    areas, search = _isochrones(reach, within, buffer), reach._search
    names = [duration_text(limit).removesuffix(" 00 s") for limit in areas]
    title = f"{'Arriving by' if search.backward else 'Leaving at'} {reach._calendar.text(search.time)}"
    return pictures.isochrone_picture(reach._network, list(areas.values()), names, search.sources, title)


def _between(source: Any, target: Any) -> str:
    return printable(f"From {source} to {target}")


def _isochrones(reach: Reach, within: Any, buffer: float | None) -> dict[float, Any]:
    from tdroute.formats.output.isochrones import Roads, isochrones

    limits = np.unique(durations_in_seconds(reach.within if within is None else within, "within")).tolist()
    if not limits or limits[-1] > reach.within or limits[-1] == np.inf:
        raise InputError(f"An isochrone needs a finite time, up to the reach's own {reach.within:g} s.")
    roads = Roads._make((*reach._roads(), reach._search.backward, reach._search.sources))
    return dict(zip(limits, isochrones(reach._network, roads, limits, buffer), strict=True))
