"""Indexes that the tests of questions share, each built once in a process."""

import functools
import tempfile
from pathlib import Path

import tdroute
from tdroute.formats.synth import demo_city
from tdroute.storage.reader import open_store

_folder = tempfile.TemporaryDirectory(prefix="tdroute-tests-")


def index_of(network, **options):
    path = Path(tempfile.mkdtemp(dir=_folder.name)) / "index.h5"
    tdroute.build(network, path, **{"jobs": 1, "budget": 0} | options)
    return path


@functools.cache
def city():
    """The demo city, which has lengths and coordinates, in the time zone of Berlin."""
    return index_of(demo_city(), timezone="Europe/Berlin")


def small(edges, nodes=None, **options):
    """From rows of source, target and seconds, and of id, lon and lat."""
    table = dict(zip(("source", "target", "travel_time"), zip(*edges, strict=True), strict=True))
    if nodes:
        options["nodes"] = dict(zip(("id", "lon", "lat"), zip(*nodes, strict=True), strict=True))
    return index_of(table, **options)


def damage(path):
    """Change the last digit of a coordinate in an HDF5 index, which only a checksum can notice."""
    with path.open("r+b") as file:
        start = file.seek(open_store(path).starts["network/lon"])
        (byte,) = file.read(1)
        file.seek(start)
        file.write(bytes([byte ^ 1]))
