"""The experiments of Gong, Zeng and Chen: their methods by points per edge, and a varying budget.

    python benchmarks/paper.py --folder DIR [--peer TD-G-tree=COMMAND --aperiodic TD-G-tree]

It prints tables and draws paper.png in the folder. Each result is kept there, so a rerun goes on.
"""

import argparse
import json
import shutil
import subprocess
from pathlib import Path
from typing import Any

import matplotlib.figure
import numpy as np
import peers
from building import build
from instances import PAPERS_BUDGETS, load, trips
from timing import Contender, Trips, in_one_array, opened, profiles, show, timed

from tdroute.query.dijkstra.times import Dijkstra

Row = dict[str, Any]

_PAIRS, _TIMES = 1_000, 10
_MEASURES = {
    "cost": "cost query, µs",
    "profile": "profile query, µs",
    "build": "build, s",
    "size": "size, MB",
}
_AS_IN_THE_PAPER = {"order": "min-degree", "utility": "paper"}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--folder", type=Path, required=True)
    parser.add_argument("--networks", nargs="*", default=["CAL", "BAY", "COL", "FLA"])
    parser.add_argument("--points", nargs="*", type=int, default=[2, 3, 4, 5, 6])
    parser.add_argument(
        "--budgets", nargs="*", default=["25M", "50M", "200M", "400M"], help="on the last network"
    )
    parser.add_argument("--jobs", type=int, default=2)
    peers.add_options(parser)
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)

    rows = experiment("CAL_3", options)
    for roads in options.networks:
        for points in options.points:
            rows += experiment(f"{roads}-c{points}", options)
    header = ["instance", "method", *_MEASURES.values(), "shortcut points, M", "peak memory, GB"]
    columns = ["instance", "method", *_MEASURES, "shortcuts", "memory"]
    show("All results", header, [[row.get(column, "–") for column in columns] for row in rows])
    draw(rows, options.networks, options.folder / "paper.png")


def methods_for(name: str, options: argparse.Namespace) -> dict[str, dict[str, Any]]:
    roads = name[:3]
    budget = PAPERS_BUDGETS[roads]
    methods: dict[str, dict[str, Any]] = {
        "TD-basic": {"budget": 0},
        "TD-appro": {"budget": budget},
        "TD-dp": {"budget": budget, "select": "dp"},
    }
    if roads == "CAL":  # On the others, all shortcuts would take hundreds of gigabytes.
        methods["TD-H2H"] = {"budget": "all"}
    if name.endswith("3"):
        methods["TD-basic, paper's order"] = {"budget": 0} | _AS_IN_THE_PAPER
        methods["TD-appro, paper's order and utility"] = {"budget": budget} | _AS_IN_THE_PAPER
    if name == f"{options.networks[-1]}-c3":
        methods |= {f"TD-appro, {other}": {"budget": other} for other in options.budgets}
    return methods


def experiment(name: str, options: argparse.Namespace) -> list[Row]:
    saved = options.folder / f"{name}.json"
    if saved.exists():
        return json.loads(saved.read_text())
    network = load(name)
    judge, few = Dijkstra(network), max(10, 5_000_000 // len(network.nodes))
    sources, targets, _ = trips(network, _PAIRS, 0)
    queries = (np.tile(sources, _TIMES), np.tile(targets, _TIMES), trips(network, _PAIRS * _TIMES, 1)[2])
    judge.travel_time(sources[0], targets[0], 0.0)
    seconds, truth = timed(judge.travel_time, few)(queries)

    def measure(contender: Contender, share: float = 1e-6) -> float:
        seconds, answers = contender(queries)
        both = min(len(answers), len(truth))
        np.testing.assert_allclose(answers[:both], truth[:both], share, 1e-3)
        return seconds / len(answers) * 1e6

    rows: list[Row] = [{"method": "TD-Dijkstra", "cost": seconds / len(truth) * 1e6}]
    if name.startswith("CAL"):  # Elsewhere its labels outgrow memory.
        judge.profile(sources[0], sources[0])
        rows[0]["profile"] = measure(profiles(judge, 20))
    for method, settings in methods_for(name, options).items():
        built = build(name, network, options.folder / "index.zarr", options.jobs, **settings)
        with opened(built.path) as index:
            index.profile(sources[0], targets[0])(index.travel_time(*trips(network, _PAIRS, 2))[:1])
            row = {
                "method": method,
                "cost": measure(in_one_array(index)),
                "profile": measure(profiles(index, _PAIRS)),
            }
        sizes = {"size": built.info["bytes"] / 1e6, "shortcuts": built.info["shortcut_points"] / 1e6}
        rows.append(row | sizes | {"build": built.seconds, "memory": built.memory / 1e9})
        shutil.rmtree(built.path)
    if name.endswith("3"):
        rows += [peer_row(peer, options, queries, measure) for peer in peers.peers_of(options, name, network)]
    rows = [row | {"instance": name} for row in rows]
    saved.write_text(json.dumps(rows))
    return rows


def peer_row(peer: peers.Peer, options: argparse.Namespace, queries: Trips, measure: Any) -> Row:
    try:
        record = peer.build(options.cap)
    except subprocess.CalledProcessError:
        return {"method": peer.name, "build": "failed"}
    if record is None:
        return {"method": peer.name, "build": f"unfinished after {options.cap:g}"}
    row = {
        "method": peer.name,
        "build": record["seconds"],
        "size": peer.index.stat().st_size / 1e6,
        "memory": record["memory"] / 1e9,
    }
    for kind, most in (("cost", None), ("profile", _PAIRS)):
        if peer.can_answer(kind, tuple(column[:most] for column in queries)):
            row[kind] = measure(peer.contender(kind, most), options.peer_slack)
    return row


def draw(rows: list[Row], networks: list[str], path: Path) -> None:
    figure = matplotlib.figure.Figure((2.7 * len(networks) + 0.4, 9), layout="constrained")
    grid = figure.subplots(len(_MEASURES), len(networks), sharex=True, sharey="row", squeeze=False)
    styles = {"TD-Dijkstra": "k:", "TD-basic": "C0o-", "TD-appro": "C1s-", "TD-dp": "C2x--", "TD-H2H": "C3^-"}
    for column, roads in enumerate(networks):
        grid[0, column].set_title(roads)
        grid[-1, column].set_xlabel("points per edge")
        for axes, (measure, label) in zip(grid[:, column], _MEASURES.items(), strict=True):
            axes.set(yscale="log", ylabel="" if column else label)
            axes.grid(alpha=0.3)
            for method, style in styles.items():
                own = [
                    row
                    for row in rows
                    if row["instance"].startswith(f"{roads}-") and row["method"] == method and measure in row
                ]
                axes.plot(
                    [int(row["instance"][-1]) for row in own],
                    [row[measure] for row in own],
                    style,
                    label=method,
                )
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=len(styles))
    figure.savefig(path, dpi=80)


if __name__ == "__main__":
    main()
