"""Our steps beside osrm-routed's, on the trips for which both give the same path.

python benchmarks/steps.py --folder DIR --osrm 'osrm-routed baltimore.osrm' [--instance Baltimore]

OSRM's data must be of the instance's map.
"""

import argparse
import http.client
import json
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from instances import default_index
from server import Place, Server, addresses, route_path, serving, serving_osrm
from timing import show

import tdroute
from tdroute.formats.geo import great_circle

_TURNS = ("turn", "end of road", "continue", "fork", "on ramp", "off ramp", "merge")
_WITHIN = 1, 30
"""Metres: at the same node, and at the same junction."""
_SPREAD = 0.02
"""Degrees between a trip's ends. The longer a trip, the less often two routers agree on all of it."""


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--folder", type=Path, required=True, help="for the index, which is built if absent")
    parser.add_argument("--instance", default="Baltimore")
    parser.add_argument("--osrm", metavar="COMMAND", required=True, help="osrm-routed and its data")
    parser.add_argument("--trips", type=int, default=3000)
    options = parser.parse_args()
    path, random = default_index(options.instance, options.folder), np.random.default_rng(0)
    places = np.array(addresses(tdroute.open(path), 2 * options.trips, random))
    sources, others = places.reshape(2, -1, 2)
    wanted = sources + random.normal(0, _SPREAD, sources.shape)
    targets = [others[np.abs(others - each).sum(axis=1).argmin()] for each in wanted]
    with serving(path, 1) as ours, serving_osrm(options.osrm) as theirs:
        legs = [
            (leg_of(ours, list(ends), "12:00"), leg_of(theirs, list(ends), None))
            for ends in zip(sources, targets, strict=True)
        ]
    compare([(a["steps"], b["steps"]) for a, b in legs if a and b and a["annotation"] == b["annotation"]])


def leg_of(server: Server, ends: list[Place], depart: str | None) -> Any:
    connection = http.client.HTTPConnection(server.url.removeprefix("http://"))
    connection.request("GET", route_path(ends, "steps=true&annotations=nodes", depart))
    answer = json.load(connection.getresponse())
    connection.close()
    return answer["routes"][0]["legs"][0] if answer["code"] == "Ok" else None


def compare(pairs: list[tuple[Any, Any]]) -> None:
    """Each pair has our steps and OSRM's."""
    metres = np.array(
        [
            nearest_on_its_side(step["maneuver"], ours)
            for ours, theirs in pairs
            for step in theirs
            if step["maneuver"]["type"] in _TURNS and side_of(step["maneuver"]) != "straight"
        ]
    )
    ours, theirs = (Counter(step["maneuver"]["type"] for pair in pairs for step in pair[i]) for i in (0, 1))
    header = [
        "Same paths",
        "OSRM's turns",
        *(f"Ours within {most} m" for most in _WITHIN),
        "Our steps over OSRM's",
    ]
    shares = (f"{np.mean(metres <= most):.1%}" for most in _WITHIN)
    show("Steps", header, [(len(pairs), len(metres), *shares, f"{ours.total() / theirs.total():.2f}")])
    show(
        "By type",
        ["Type", "Ours", "OSRM's"],
        [(kind, ours[kind], theirs[kind]) for kind in sorted(ours | theirs)],
    )


def side_of(maneuver: dict[str, Any]) -> str:
    """A U-turn is a side of its own."""
    return str(maneuver.get("modifier", "straight").split()[-1])


def nearest_on_its_side(maneuver: dict[str, Any], steps: Any) -> float:
    places = [
        step["maneuver"]["location"] for step in steps[1:-1] if side_of(step["maneuver"]) == side_of(maneuver)
    ]
    return float(great_circle(*np.reshape(places, (-1, 2)).T, *maneuver["location"]).min(initial=np.inf))


if __name__ == "__main__":
    main()
