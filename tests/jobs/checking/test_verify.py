"""Damage is refused on opening where sizes show it, and found by `verify` where they do not."""

import numpy as np
import pytest
from indexes import city
from random_networks import binned_network, random_network

import tdroute
from tdroute.storage.publish import writing
from tdroute.storage.reader import open_store


@pytest.fixture(scope="module")
def sound(town, tmp_path_factory):
    path = tmp_path_factory.mktemp("sound") / "town.zarr"
    tdroute.build(town, path, jobs=1, budget="40k")
    return open_store(path)


def republished(sound, path, name, change):
    """A copy whose checksums are right, and whose one array is not."""
    arrays = dict(sound.arrays)
    if (changed := change(arrays.pop(name).copy())) is not None:
        arrays[name] = changed
    with writing(path, overwrite=True) as writer:
        writer.publish(arrays, sound.meta)
    return path


def with_field(field, change, row=slice(None)):
    def changed(array):
        column = array[field] if field else array
        column[row] = change(column[row])
        return array

    return changed


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.fallbacks(20)
def test_what_the_builder_writes_is_sound(cli, tmp_path, seed):
    options = {"budget": (0, "5k", "all")[seed % 3], "utility": ("coverage", "paper")[seed // 3 % 2]}
    tdroute.build(random_network(seed), tmp_path / "a.h5", jobs=1, tolerance=0.01 * (seed > 7), **options)
    assert "is sound" in cli("verify", tmp_path / "a.h5", "--samples", 60).stdout


def test_a_changed_byte_fails_its_checksum(cli, sound, tmp_path):
    tdroute.convert(sound.path, tmp_path / "a.zarr")
    chunk = tmp_path / "a.zarr" / "functions" / "points" / "c.0.0"
    content = bytearray(chunk.read_bytes())
    content[1000] ^= 1
    chunk.write_bytes(content)
    assert "functions/points does not match its checksum" in cli("verify", tmp_path / "a.zarr", code=2).stderr


@pytest.mark.parametrize("kind", ["full", "lean"])
def test_opening_refuses_any_array_that_is_absent_or_short(sound, slabs, tmp_path, kind):
    if kind == "lean":
        tdroute.build(binned_network(3, side=5), tmp_path / "lean.zarr", jobs=1)
        sound = open_store(tmp_path / "lean.zarr")
    unsized = ("network/turns", "routes/switches")
    for name, array in sound.arrays.items():
        if not name.startswith(("network/extra_", "network/length", "network/edge_ids")):
            with pytest.raises(tdroute.DamagedIndexError, match=name):
                tdroute.open(republished(sound, tmp_path / "a.h5", name, lambda array: None))
        if len(array) and not name.startswith(("network/extra_", *unsized)):
            with pytest.raises(tdroute.DamagedIndexError):
                tdroute.open(republished(sound, tmp_path / "a.h5", name, lambda array: array[:-1]))


def test_a_damaged_spatial_index_is_found(tmp_path):
    store, path = open_store(city()), tmp_path / "a.h5"
    for name in ("graph/road_edges", "graph/road_flags", "graph/road_boxes"):
        for change in (lambda array: None, lambda array: array[:-1]):
            with pytest.raises(tdroute.DamagedIndexError, match="graph/road_"):
                tdroute.open(republished(store, path, name, change))
    with pytest.raises(tdroute.DamagedIndexError, match="spatial index names an edge"):
        tdroute.verify(republished(store, path, "graph/road_edges", lambda edges: edges + 1))


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("graph/head", with_field(None, lambda head: 10**6, 3), "vertex that does not exist"),
        ("graph/outgoing", lambda edges: edges[::-1], "outgoing"),
        ("tree/vertices", with_field("parent", lambda parent: 2, 5), "before its parent"),
        ("tree/vertices", with_field("depth", lambda depth: depth + 1, 5), "depth"),
        ("tree/vertices", with_field("first_pair", lambda first: first + 1, 5), "end to end"),
        ("tree/vertices", with_field("covered", np.ones_like), "covered"),
        ("tree/pair_depth", with_field(None, lambda depth: 999, 7), "ancestor"),
        ("functions/arcs", with_field("start", lambda start: start + 10**8), "outside"),
        ("shortcuts/weight", with_field(None, lambda weight: weight + 1, 0), "weight"),
        ("routes/vias", with_field("first", lambda first: first + 10**8), "route"),
        ("functions/points", with_field("cost", lambda cost: cost * 1.01), "Dijkstra"),
    ],
)
def test_verify_finds_wrong_contents_under_right_checksums(sound, tmp_path, name, change, cause):
    with pytest.raises(tdroute.DamagedIndexError, match=f"damaged: .*{cause}"):
        tdroute.verify(republished(sound, tmp_path / "a.h5", name, change), samples=100)


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("routes/parts", with_field(None, lambda part: part + 1, -1), "parts"),
        ("routes/first_part", with_field(None, lambda first: first + 1, 9), "parts"),
        ("bounds/bags", with_field("first", lambda first: first + 1, 9), "slots overlap"),
        ("bounds/bags", with_field("grain", lambda grain: 20, 9), "no such grain"),
        ("bounds/rows", with_field(None, lambda row: row + 1, -1), "whole runs of cells"),
        ("bounds/by_exit", with_field(None, lambda steps: 1, 3), "begin with zeros"),
        ("routes/entries", with_field(None, lambda entry: 5000, 0), "switch does not exist"),
        ("routes/entries", with_field(None, lambda entry: -(2**30), 0), "switch does not exist"),
        ("routes/lists", with_field(None, lambda byte: 255, 10), "switch does not exist"),
        ("routes/choices", with_field("second", lambda arc: 10**6, 0), "arc that does not exist"),
    ],
)
def test_verify_finds_wrong_parts_and_bags_in_a_lean_index(slabs, tmp_path, name, change, cause):
    tdroute.build(binned_network(3, side=5), tmp_path / "lean.zarr", jobs=1)
    with pytest.raises(tdroute.DamagedIndexError, match=f"damaged: .*{cause}"):
        tdroute.verify(republished(open_store(tmp_path / "lean.zarr"), tmp_path / "a.h5", name, change))
