"""Formulas, markup and control characters pass every writer as text, and read back as they were."""

import csv
import gzip
import io
import json
import re
import sys
from pathlib import Path
from xml.etree import ElementTree

import h5py
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import zarr

import tdroute
from tdroute.formats.output.results import write_table
from tdroute.ids import unpack_ids

FORMULAS = ["=1+1", "@SUM(A1)", "+A1", "-2+3", "-1+cmd|' /C x'!A0", '=HYPERLINK("a";"b")', "'=quoted"]
MARKUP = ["<script>alert(1)</script>", "--><b>&amp;]]>", "[bold]$\\x$[/]", 'say "a",b;=1']
CONTROLS = ["a\x1b[2J\x07b", "c\x9b31m\u202ed", "two\nlines"]
ORDINARY = ["-12#0", "-12#0-AddedOnRampEdge", "-E3", "-3.5", "-73.9,40.7", "'t Zand", "Süd"]
IDS = [*FORMULAS, *MARKUP, *CONTROLS, *ORDINARY]
WORST = "=1+1--><b>$\\x$\x1b[2J"
RING = [WORST, *IDS]

MATRIX = "matrix index.h5 stops.parquet --depart 0"
TABLES = [
    MATRIX,
    f"{MATRIX} --wide",
    "batch index.h5 trips.parquet --depart 0",
    "reach index.h5 stops.parquet --depart 0 --within 60",
    "tour index.h5 stops.parquet --depart 0",
]
ROUTE = "route index.h5 FIRST LAST --depart 0"
COMMANDS = [
    *(f"{command} -o {name}" for command in TABLES for name in ("-", "out.csv", "out.parquet")),
    *(f"{MATRIX} -o out.{kind}" for kind in ("csv.gz", "zarr", "omx")),
    *(f"synth roads.parquet --traffic c2 -o out.{kind}" for kind in ("csv", "parquet")),
    *(
        f"{ROUTE} {more}"
        for more in ("", "--steps", "--explain", "--json", "--geojson out.geojson", "--plot out.svg")
    ),
    "profile index.h5 FIRST LAST --plot out.svg",
    "tour index.h5 stops.parquet --depart 0",
    "tour index.h5 stops.parquet --depart 0 --json",
    "info index.h5 --shortcuts",
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, count = tmp_path_factory.mktemp("hostile"), len(RING)
    trips = {"source": RING, "target": [*IDS, WORST]}
    tables = {
        "roads": trips | {"travel_time": [5.0] * count},
        "trips": trips | {WORST: RING},
        "stops": {"node": RING},
    }
    for name, columns in tables.items():
        pq.write_table(pa.table(columns), folder / f"{name}.parquet")
    nodes = {"id": RING, "lon": [i / 1000 for i in range(count)], "lat": [0.0] * count}
    tdroute.build(folder / "roads.parquet", folder / "index.h5", nodes=nodes, jobs=1, budget="all")
    return folder


@pytest.fixture
def run(cli, folder, tmp_path, monkeypatch):
    """Runs a command as on a terminal."""
    monkeypatch.chdir(tmp_path)
    for file in folder.iterdir():
        Path(file.name).symlink_to(file)
    monkeypatch.setattr("click.testing._NamedTextIOWrapper.isatty", lambda stream: stream is sys.stdout)

    def run(command, code=0):
        result = cli(
            *({"FIRST": WORST, "LAST": IDS[-1]}.get(word, word) for word in command.split()), code=code
        )
        assert result.output.replace("\n", "").isprintable()
        return result

    return run


def cells_of(text):
    """No cell is a formula, even if a spreadsheet splits it further at a semicolon."""
    cells = {cell for row in csv.reader(io.StringIO(text, newline="")) for cell in row}
    assert {cell for cell in cells if re.match(r"\s*[-=+@]", cell)} <= set(ORDINARY)
    assert cells >= {f"'{each}" for each in FORMULAS} | set(ORDINARY) and '"say ""a"",b;=1"' in text
    return {re.sub(r"^'(?='*[-=+@])", "", cell) for cell in cells}


def parquet_texts(path):
    table = pq.read_table(path)
    return {*table.column_names, *(cell for column in table for cell in column.to_pylist())}


def omx_texts(path):
    with h5py.File(path) as file:
        return set(unpack_ids(file["lookup/source"][:]))


READERS = {
    "out.csv": lambda path: cells_of(path.read_bytes().decode()),
    "out.csv.gz": lambda path: cells_of(gzip.decompress(path.read_bytes()).decode()),
    "out.parquet": parquet_texts,
    "out.zarr": lambda path: set(zarr.open(path, mode="r")["source"][:].tolist()),
    "out.omx": omx_texts,
}


@pytest.mark.parametrize("command", COMMANDS)
def test_a_writer_keeps_text_as_text(run, command):
    printed, last = run(command).stdout, command.split()[-1]
    if last in READERS:
        assert READERS[last](Path(last)) >= set(RING)
    elif last in ("-", "--shortcuts"):
        assert cells_of(printed) >= {*MARKUP, "a\\x1b[2J\\x07b"}
    elif last == "--json":
        assert json.loads(printed)["nodes"] == RING
    elif last == "out.geojson":
        assert json.loads(Path(last).read_text())["features"][0]["properties"]["source"] == WORST
    elif last == "out.svg":
        assert not any(element.tag.endswith("}b") for element in ElementTree.parse(last).iter())
        assert "\\x1b[2J" in Path(last).read_text()
    else:
        assert "a\\x1b[2J\\x07b" in printed


@pytest.mark.parametrize("command", ["route index.h5 \x1b[2J LAST --depart 0", "info index.h5 \x1b[2J"])
def test_an_error_does_not_steer_the_terminal(run, command):
    assert "\\x1b[2J" in run(command, code=2).stderr


def test_our_own_csv_reads_back(run):
    run("synth roads.parquet --traffic c2 -o out.csv")
    assert sorted(unpack_ids(tdroute.read_network("out.csv").nodes)) == sorted(RING)
    write_table("stops.csv", {"node": RING})
    assert json.loads(run("tour index.h5 stops.csv --depart 0 --json").stdout)["nodes"] == RING
