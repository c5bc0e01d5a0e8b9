"""A server on NY-week whose feed gives a fifth of the roads new speeds each minute, while it is asked for routes.

    python benchmarks/feed.py --folder DIR [--feeds 30] [--seconds 60]

One client asks one route after another over loopback. Memory is the sum of the server's processes' own pages and the
workers' shared files, just before the next feed and at its highest.
"""

import argparse
import datetime
import http.client
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.parquet
from instances import DATA, files_of
from timing import show, spread

import tdroute
from tdroute.network import Network


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--folder", type=Path, required=True)
    parser.add_argument("--feeds", type=int, default=30)
    parser.add_argument("--seconds", type=float, default=60)
    options = parser.parse_args()
    if not (path := options.folder / "NY-week-places.zarr").exists():
        source, reading = files_of("NY-week")
        tdroute.build(source, path, nodes=DATA / "dimacs/USA-road-d.NY.co.gz", **reading)
    network = tdroute.open(path)._engine.network
    with tempfile.TemporaryDirectory() as name:
        folder, rows = Path(name), []
        write_feed(network, folder / "live.parquet", None)
        command = [sys.executable, "-c", "from tdroute.jobs.cli import main; main()", "serve", str(path)]
        command += ["--live", str(folder / "live.parquet"), "--port", "0", "--jobs", "2"]
        server = subprocess.Popen(
            command, stdout=subprocess.PIPE, text=True, env=os.environ | {"TMPDIR": name}
        )
        try:
            address = urlsplit("http:" + server.stdout.readline().partition("http:")[2].split()[0]).netloc
            for number in range(options.feeds):
                rows.append(
                    follow(network, folder, address, psutil.Process(server.pid), number, options.seconds)
                )
                print(number, *(f"{figure:.3g}" for figure in rows[-1]), file=sys.stderr, flush=True)
        finally:
            server.terminate()
            server.wait()
    names = [
        "Seconds until recomputed",
        "Routes a second until then",
        "Afterwards",
        "GB at the end",
        "GB at most",
    ]
    thirds = np.array_split(np.array(rows), 3)
    table = [[name, *(spread(third[:, k]) for third in thirds)] for k, name in enumerate(names)]
    show(f"NY-week, {options.feeds} feeds", ["", "first third", "second", "last"], table)


def write_feed(network: Network, file: Path, seed: int | None) -> None:
    """Its rows hold for 15 minutes from now. Without a seed it has none."""
    random, count = np.random.default_rng(seed), 0 if seed is None else len(network.tail) // 5
    edges, now = random.choice(len(network.tail), count, replace=False), datetime.datetime.now(datetime.UTC)
    rows = {"source": network.nodes[network.tail[edges]], "target": network.nodes[network.head[edges]]}
    rows["speed_kph"] = random.uniform(15, 60, count).round()
    rows["timestamp"] = pa.array([now.replace(microsecond=0)] * count, pa.timestamp("s", "UTC"))
    pyarrow.parquet.write_table(pa.table(rows), file.with_suffix(".new"))
    file.with_suffix(".new").replace(file)


def follow(
    network: Network, folder: Path, address: str, server: psutil.Process, seed: int, seconds: float
) -> tuple[float, ...]:
    earlier, random = set(folder.glob("*/[!.]*/facts.npy")), np.random.default_rng(seed)
    write_feed(network, folder / "live.parquet", seed)
    connection, start = http.client.HTTPConnection(address), time.perf_counter()
    done, routes, memory, looked = np.inf, [0, 0], [0.0], 0.0
    while (now := time.perf_counter() - start) < seconds:
        places = ";".join(
            f"{network.lon[k]:.6f},{network.lat[k]:.6f}" for k in random.integers(0, len(network.lon), 2)
        )
        connection.request("GET", f"/route/v1/car/{places}?overview=false")
        assert json.load(connection.getresponse())["routes"][0]["duration"] >= 0
        routes[done < np.inf] += 1
        if now > looked + 0.5:
            looked, files = now, list(folder.glob("*/[!.]*/facts.npy"))
            done = min(done, now) if set(files) - earlier else done
            own = (each.memory_info() for each in (server, *server.children()))
            shared = sum(each.stat().st_size for file in files[-1:] for each in file.parent.glob("*.npy"))
            memory.append((sum(each.rss - each.shared for each in own) + shared * len(files)) / 1e9)
    after = routes[1] / (seconds - done) if done < seconds else 0.0
    return done, routes[0] / min(done, seconds), after, memory[-1], max(memory)


if __name__ == "__main__":
    main()
