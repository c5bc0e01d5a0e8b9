import json
import os
import shutil

import h5py
import numpy as np
import pytest
import zarr

from tdroute.errors import DamagedIndexError, NewerFormatError, StoreError
from tdroute.storage.convert import convert
from tdroute.storage.manifest import FORMAT_VERSION
from tdroute.storage.publish import writing
from tdroute.storage.reader import open_store

ARRAYS = {"tree/parent": np.arange(9, dtype=np.int32), "bags/points": np.arange(600_000, dtype=np.int64)}


def publish(path, overwrite=False):
    with writing(path, overwrite) as writer:
        writer.publish(ARRAYS, {"period": 86400})
    return path


def replace_text(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


def flip(file, offset):
    with open(file, "r+b") as stream:
        byte = os.pread(stream.fileno(), 1, offset)
        os.pwrite(stream.fileno(), bytes([byte[0] ^ 1]), offset)


def assert_refused_but_replaceable(path, cause):
    with pytest.raises(DamagedIndexError, match=cause):
        open_store(path)
    open_store(publish(path, overwrite=True)).verify_checksums()


@pytest.mark.parametrize(
    ("harm", "cause"),
    [
        (lambda p: (p / "bags/points/c.1").unlink(), "chunk 1 of the array bags/points is missing"),
        (lambda p: os.truncate(p / "bags/points/c.0", 100), "chunk 0 of the array bags/points has 100 bytes"),
        (lambda p: os.truncate(p / "tree/parent/c.0", 100), "chunk 0 of the array tree/parent has 100 bytes"),
        (lambda p: shutil.rmtree(p / "tree/parent"), "tree/parent/zarr.json is missing"),
        (lambda p: (p / "tree/zarr.json").unlink(), "tree/zarr.json is missing"),
        (lambda p: (p / "zarr.json").unlink(), "its zarr.json is missing"),
        (lambda p: os.truncate(p / "zarr.json", 50), "its zarr.json is missing or unreadable"),
        (lambda p: replace_text(p / "zarr.json", "86400", "86401"), "manifest"),
        (lambda p: replace_text(p / "zarr.json", "format_version", "version"), "format version"),
        (lambda p: replace_text(p / "tree/parent/zarr.json", "little", "big"), "tree/parent has the codecs"),
        (lambda p: replace_text(p / "tree/parent/zarr.json", "int32", "uint32"), "has the data_type"),
    ],
)
def test_a_harmed_zarr_store_is_refused(tmp_path, harm, cause):
    path = publish(tmp_path / "city.zarr")
    harm(path)
    assert_refused_but_replaceable(path, cause)


@pytest.mark.parametrize("keep", [0.002, 0.5, 0.999])
def test_a_truncated_hdf5_store_is_refused(tmp_path, keep):
    path = publish(tmp_path / "city.h5")
    os.truncate(path, int(keep * path.stat().st_size))
    assert_refused_but_replaceable(path, "HDF5 cannot read it")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (None, "tree/parent is missing"),
        ({"shape": (8,), "dtype": "i4"}, "another shape or type"),
        ({"data": ARRAYS["tree/parent"]}, "other chunks"),
        ({"data": ARRAYS["tree/parent"], "chunks": (9,), "compression": "gzip"}, "compressed"),
        ({"shape": (9,), "dtype": "i4", "chunks": (9,)}, "chunks of the array tree/parent are missing"),
    ],
)
def test_a_rewritten_hdf5_array_is_refused(tmp_path, options, cause):
    path = publish(tmp_path / "city.h5")
    with h5py.File(path, "r+") as file:
        del file["tree/parent"]
        if options is not None:
            file.create_dataset("tree/parent", **options)
    assert_refused_but_replaceable(path, cause)


def test_a_changed_hdf5_manifest_is_refused(tmp_path):
    path = publish(tmp_path / "city.h5")
    flip(path, path.read_bytes().index(b"86400"))
    assert_refused_but_replaceable(path, "damaged")


@pytest.mark.parametrize("name", ["city.zarr", "city.h5"])
def test_one_flipped_bit_stops_verifying_and_converting(tmp_path, name):
    path = publish(tmp_path / name)
    if name == "city.zarr":
        flip(path / "bags/points/c.1", 5)
    else:
        flip(path, open_store(path).starts["bags/points"] + ARRAYS["bags/points"].nbytes - 1)
    with pytest.raises(DamagedIndexError, match="chunk 1 of the array bags/points"):
        open_store(path).verify_checksums()
    with pytest.raises(DamagedIndexError, match="chunk 1 of the array bags/points"):
        convert(open_store(path), tmp_path / "copy.zarr")
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("name", ["city.zarr", "city.h5"])
def test_a_newer_format_is_named(tmp_path, name):
    path = publish(tmp_path / name)
    if name == "city.zarr":
        zarr.open(path, mode="r+").attrs["format_version"] = FORMAT_VERSION + 1
    else:
        with h5py.File(path, "r+") as file:
            file.attrs["format_version"] = FORMAT_VERSION + 1
    with pytest.raises(NewerFormatError, match=f"format version {FORMAT_VERSION + 1}"):
        open_store(path)


def folder_around_an_index(path):
    path.mkdir()
    publish(path / "inner.zarr")


def folder_with_odd_metadata(path):
    path.mkdir()
    (path / "zarr.json").write_text(json.dumps([1]))


@pytest.mark.parametrize(
    "make",
    [
        os.mkdir,
        os.mkfifo,
        lambda path: path.touch(),
        lambda path: path.write_text("notes on the tdroute index"),
        lambda path: zarr.open_group(path, mode="w"),
        lambda path: h5py.File(path, "w").close(),
        folder_around_an_index,
        folder_with_odd_metadata,
    ],
)
def test_anything_else_is_neither_opened_nor_replaced(tmp_path, make):
    path = tmp_path / "other.zarr"
    make(path)
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(StoreError, match="is not a tdroute index"):
        open_store(path)
    with pytest.raises(StoreError, match="is not a tdroute index"):
        publish(path, overwrite=True)
    assert sorted(tmp_path.rglob("*")) == before


def test_a_missing_path_is_named(tmp_path):
    with pytest.raises(StoreError, match=r"no index at .*absent\.zarr"):
        open_store(tmp_path / "absent.zarr")
