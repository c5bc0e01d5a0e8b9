"""Learnt speeds on real taxi trips: the error on the last fifth, and how memory grows with the pings.

python benchmarks/learning.py san-francisco manhattan --folder DIR [--trips 5000 all] [--plot FILE]

Trips count if they last 2 to 60 minutes, their ends lie over 500 m apart at under 35 m/s, and all their places lie
within 100 m of a road. The last fifth by departure is held out, and asked for by its ends and departures alone.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from instances import DATA
from timing import show

import tdroute
from tdroute.formats.geo import great_circle
from tdroute.traces.matcher import TraceMatcher

_ENDS = ["from_lon", "from_lat", "to_lon", "to_lat"]
_LEARNING = ("Reading pings", "Matching", "Learning")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cities", nargs="+", choices=["san-francisco", "manhattan"])
    parser.add_argument(
        "--folder", type=Path, required=True, help="for the inputs and indexes, which stay in it"
    )
    parser.add_argument(
        "--trips", nargs="+", default=["5000", "all"], help="how many known trips to learn from"
    )
    parser.add_argument("--plot", help="for the picture of the last evaluation")
    options, rows = parser.parse_args(), []
    options.folder.mkdir(parents=True, exist_ok=True)
    for city in options.cities:
        edges, nodes, trips, pings = inputs_of(city, options.folder)
        known, held_out = trips[: len(trips) * 4 // 5], trips[len(trips) * 4 // 5 :]
        for count in options.trips:
            some = known if count == "all" else known.sample(int(count), random_state=0)
            traces = some if pings is None else pings[pings["trip"].isin(some.index)]
            index = options.folder / f"{city}-{count}.zarr"
            report = build(edges, nodes, traces, index)
            figures = tdroute.evaluate(index, held_out, plot=options.plot)
            stages = [stage for stage in report["stages"] if stage["name"] in _LEARNING]
            peaks = max(stage["peak_memory_bytes"] for stage in stages), report["peak_memory_bytes"]
            errors = figures["mape"], figures["median_error"], report["traces"]["held_out"]["mape"]
            counts = (f"{number:,}" for number in (len(some), len(traces), figures["trips"]))
            rows.append(
                (city, *counts, *(f"{each:.1%}" for each in errors), *(each // 10**6 for each in peaks))
            )
    header = ["city", "trips", "rows", "held out", "error", "median", "error in the report"]
    show("Learnt speeds", [*header, "MB to learn", "MB in all"], rows)


def inputs_of(city: str, folder: Path) -> tuple[Path, Path, pd.DataFrame, pd.DataFrame | None]:
    """The files of the map, the trips that count in the order of their departures, and any pings."""
    pings = None
    if city == "manhattan":
        edges, nodes = folder / "manhattan.csv", DATA / city / "nodes.csv"
        pd.read_csv(DATA / city / "weekday.csv", usecols=["source", "target"]).assign(speed_kph=40).to_csv(
            edges, index=False
        )
        trips = pd.read_csv(DATA / city / "trips.csv.gz", parse_dates=["pickup", "dropoff"]).drop(
            columns="miles"
        )
        owners, places = trips.index.repeat(2), trips[_ENDS].to_numpy().reshape(-1, 2).T
    else:
        edges, nodes = DATA / city / "edges.csv.gz", DATA / city / "nodes.csv.gz"
        pings = pd.read_parquet(DATA / city / "pings.parquet")
        ends = pings.groupby("trip")[["timestamp", "lon", "lat"]]
        trips = pd.concat([ends.first(), ends.last()], axis=1)
        trips.columns = ["pickup", *_ENDS[:2], "dropoff", *_ENDS[2:]]
        owners, places = pings["trip"].to_numpy(), pings[["lon", "lat"]].to_numpy().T
    off_road = TraceMatcher(tdroute.read_network(edges, nodes=nodes)).distances(*places, 101) > 100
    seconds, metres = (
        (trips["dropoff"] - trips["pickup"]).dt.total_seconds(),
        great_circle(*trips[_ENDS].to_numpy().T),
    )
    counts = seconds.between(120, 3600) & (metres > 500) & (metres < 35 * seconds)
    counts &= ~trips.index.isin(np.asarray(owners)[off_road])
    return edges, nodes, trips[counts].sort_values("pickup", kind="stable"), pings


def build(edges: Path, nodes: Path, traces: pd.DataFrame, index: Path) -> dict:
    """In a process of its own, whose report has its memory."""
    table, report = index.with_suffix(".parquet"), index.with_suffix(".json")
    traces.to_parquet(table, index=False)
    command = [Path(sys.executable).with_name("tdroute"), "build", edges, "--nodes", nodes, "--traces", table]
    subprocess.run([*command, "-o", index, "--overwrite", "--jobs", "1", "--report", report], check=True)
    return json.loads(report.read_text())


if __name__ == "__main__":
    main()
