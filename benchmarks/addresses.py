"""Trips between addresses in Baltimore, against the lengths that OSRM and Valhalla give them.

python benchmarks/addresses.py
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from timing import show

import tdroute

SHARED = Path(__file__).resolve().parents[2] / "shared"
_OFF = 0.1
_WORST = 10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--map", type=Path, default=SHARED / "data" / "osm" / "baltimore.osm.pbf")
    parser.add_argument("--trips", type=Path, default=SHARED / "cases" / "baltimore-osrm.csv")
    parser.add_argument("--turn-costs", action="store_true")
    options = parser.parse_args()
    trips = np.genfromtxt(options.trips, delimiter=",", names=True, dtype=None, encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "index.h5"
        tdroute.build(options.map, path, budget=0, jobs=1, turn_costs=options.turn_costs)
        with tdroute.open(path) as index:
            compare(index, trips)


def compare(index: tdroute.Index, trips: np.ndarray) -> None:
    ends = [trips[[f"{end}_lon", f"{end}_lat"]].tolist() for end in ("source", "target")]
    metres = np.array([length_of(index, *trip) for trip in zip(*ends, strict=True)])
    snapped = np.array([index.locate(*np.transpose(places)).distance for places in ends])
    ours, valhallas = (np.abs(each / trips["osrm_m"] - 1) for each in (metres, trips["valhalla_m"]))
    kinds = {kind: trips["kind"] == kind for kind in np.unique(trips["kind"]).tolist()}
    show(
        f"Trips over {_OFF:.0%} off OSRM's length",
        ["Kind", "Trips", "tdroute", "Valhalla", "No route", "Median metres to the road"],
        (
            [
                kind,
                rows.sum(),
                *(np.count_nonzero(~(error[rows] <= _OFF)) for error in (ours, valhallas)),
                np.isinf(metres[rows]).sum(),
                np.median(snapped[:, rows]),
            ]
            for kind, rows in kinds.items()
        ),
    )
    worst = np.argsort(-np.abs(np.log(metres / trips["osrm_m"])))[:_WORST]
    show(
        "The worst, in metres",
        ["Line", "From", "To", "tdroute", "OSRM", "Valhalla"],
        (
            [i + 2, ends[0][i], ends[1][i], metres[i], trips["osrm_m"][i], trips["valhalla_m"][i]]
            for i in worst
        ),
    )


def length_of(index: tdroute.Index, source: tuple[float, float], target: tuple[float, float]) -> float:
    try:
        return index.route(source, target, "12:00").length
    except tdroute.NoRouteError:
        return np.inf


if __name__ == "__main__":
    main()
