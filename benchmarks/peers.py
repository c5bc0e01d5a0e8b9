"""Other routers, each an external command that speaks this protocol:

    COMMAND build GRAPH INDEX
    COMMAND query GRAPH INDEX cost|route|profile QUERIES ANSWERS

GRAPH is a .tpgr file. QUERIES has a line `source target depart` for each query, and ANSWERS gets a travel
time for each, in the graph's unit. Both calls use one thread and print {"seconds": ...}: the whole build,
or the queries without loading. Exit code 3 says that a kind of query is not supported.
"""

import argparse
import json
import shlex
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
from building import watched
from timing import Contender, Trips

from tdroute.clock import DAY
from tdroute.curves import POINT, Curves
from tdroute.formats.output.write import write_network
from tdroute.network import Network
from tdroute.traffic import Traffic

_UNSUPPORTED = 3
_KATCH_PERIOD = 864_000


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--peer", action="append", default=[], metavar="NAME=COMMAND")
    parser.add_argument(
        "--aperiodic",
        action="append",
        default=[],
        metavar="NAME",
        help="this peer reads the paper's files, whose last values hold",
    )
    parser.add_argument(
        "--peer-slack", type=float, default=1e-4, help="share by which a peer's answers may differ"
    )
    parser.add_argument(
        "--cap", type=float, default=1800, help="seconds after which a peer's build is unfinished"
    )


def peers_of(options: argparse.Namespace, name: str, network: Network) -> list["Peer"]:
    named = (peer.split("=", 1) for peer in options.peer)
    return [
        Peer(peer, command, options.folder / f"{name}.{peer}", network, peer in options.aperiodic)
        for peer, command in named
    ]


class Peer:
    def __init__(self, name: str, command: str, stem: Path, network: Network, aperiodic: bool) -> None:
        self.name, self._command, self._network, self._aperiodic = (
            name,
            shlex.split(command),
            network,
            aperiodic,
        )
        self._graph, self.index, self._record, self._queries, self._answers = (
            stem.with_name(f"{stem.name}.{ending}")
            for ending in ("tpgr", "index", "json", "queries", "answers")
        )
        self._units_per_second = 10 if network.traffic.period else 1

    def build(self, cap: float, keep_from: float = 30) -> dict[str, float] | None:
        """Seconds and peak memory, or None if unfinished. A build that took `keep_from` seconds is reused."""
        self._write_graph()
        if self.index.exists() and self._record.exists():
            record = json.loads(self._record.read_text())
            if record["seconds"] >= keep_from:
                return record
        try:
            output, memory, *_ = watched([*self._command, "build", str(self._graph), str(self.index)], cap)
        except TimeoutError:
            self.index.unlink(missing_ok=True)
            return None
        record = {"seconds": json.loads(output.splitlines()[-1])["seconds"], "memory": memory}
        self._record.write_text(json.dumps(record))
        return record

    def can_answer(self, kind: str, queries: Trips) -> bool:
        """False, with a word on why, if the peer lacks this kind of query or crashes on these."""
        try:
            self.contender(kind)(queries)
        except subprocess.CalledProcessError as error:
            trouble = (
                "has no" if error.returncode == _UNSUPPORTED else f"ended with code {error.returncode} on"
            )
            print(f"\n{self.name} {trouble} {kind} queries.")
            return False
        return True

    def contender(self, kind: str, most: int | None = None) -> Contender:
        def run(queries: Trips) -> tuple[float, np.ndarray]:
            nodes, order = self._network.nodes, np.argsort(self._network.nodes)
            ends = [order[np.searchsorted(nodes, ids[:most], sorter=order)] for ids in queries[:2]]
            np.savetxt(self._queries, np.c_[*ends, queries[2][:most] * self._units_per_second], "%d %d %.6f")
            arguments = ["query", self._graph, self.index, kind, self._queries, self._answers]
            done = subprocess.run([*self._command, *arguments], capture_output=True, text=True, check=True)
            answers = np.loadtxt(self._answers, ndmin=1) / self._units_per_second
            return json.loads(done.stdout.splitlines()[-1])["seconds"], np.where(
                answers > 1e12, np.inf, answers
            )

        return run

    def _write_graph(self) -> None:
        network, traffic = self._network, self._network.traffic.curves()
        if traffic.period:
            write_network(network, self._graph, katch=True)
            return
        if self._aperiodic:  # The paper's files name a day, although nothing repeats.
            write_network(replace(network, traffic=Traffic.of(traffic._replace(period=DAY))), self._graph)
            return
        # For a periodic peer, count in seconds and hold each last value for five days, which no trip outlasts.
        held = np.empty(len(network.tail), POINT)
        held["time"], held["cost"] = _KATCH_PERIOD / 2, traffic.points["cost"][traffic.first[1:] - 1]
        points = np.insert(traffic.points, traffic.first[1:], held)
        padded = Curves(traffic.first + np.arange(len(traffic.first)), points, float(_KATCH_PERIOD))
        write_network(replace(network, traffic=Traffic.of(padded)), self._graph)
