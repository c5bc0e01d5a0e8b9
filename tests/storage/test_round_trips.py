import gc
import json
import subprocess
import sys
import warnings

import h5py
import numpy as np
import pytest
import zarr

from tdroute.errors import StoreError
from tdroute.storage.convert import convert
from tdroute.storage.layout import CHUNK_UNIT, HUGE_PAGE, plan_layout
from tdroute.storage.manifest import FORMAT_VERSION
from tdroute.storage.publish import writing
from tdroute.storage.reader import open_store

POINT = np.dtype([("time", "<u4"), ("cost", "<f4")])
PADDED = np.dtype([("flag", "u1"), ("seconds", "<f8"), ("pair", "<i4", (2,))], align=True)
META = {"period": float("inf"), "name": "Zürich", "options": {"budget": None, "sizes": [1, 2]}}


@pytest.fixture(scope="module")
def arrays():
    random = np.random.default_rng(1)
    return {
        "network/tail": random.integers(0, 99, 1_300_001, dtype=np.int32),
        "network/nodes": np.array([b"a", b"north 7", b""], "S7"),
        "network/bends": random.random((5, 2)),
        "bags/up/points": random.integers(0, 1 << 20, 2 * 600_001, dtype=np.uint32).view(POINT),
        "bags/bounds": random.random((400_000, 3), dtype=np.float32),
        "padded": np.frombuffer(random.bytes(3 * PADDED.itemsize), PADDED),
        "flags": np.array([True, False, True]),
        "halves": np.arange(3, dtype=np.float16),
        "strided": np.arange(20, dtype=np.uint16)[::2],
        "transposed": np.arange(6).reshape(2, 3).T,
        "empty/plain": np.empty(0, np.int64),
        "empty/records": np.empty(0, POINT),
        "empty/bytes": np.empty(0, "S3"),
        "empty/columns": np.empty((4, 0), np.float32),
    }


@pytest.fixture(scope="module", params=["city.zarr", "city.h5"])
def index(request, arrays, tmp_path_factory):
    path = tmp_path_factory.mktemp("index") / request.param
    with writing(path) as writer:
        writer.publish(arrays, META, threads=2)
    return path


def assert_holds(store, arrays):
    assert list(store.arrays) == list(arrays)
    for name, expected in arrays.items():
        found = store.arrays[name]
        assert (found.dtype, found.shape) == (expected.dtype, expected.shape), name
        assert found.tobytes() == expected.tobytes(), name


def test_arrays_and_metadata_come_back_as_written(index, arrays):
    store = open_store(index)
    assert_holds(store, arrays)
    assert store.arrays["padded"].dtype.isalignedstruct
    assert store.manifest.layouts["network/tail"].chunks > 1
    assert (store.meta, store.format_version, store.path) == (META, FORMAT_VERSION, index)
    assert store.bytes == sum(file.stat().st_size for file in [index, *index.rglob("*")] if file.is_file())
    assert [entry.name for entry in index.parent.iterdir()] == [index.name]


def test_arrays_are_flat_aligned_and_read_only(index):
    for array in open_store(index).arrays.values():
        assert type(array) is np.ndarray
        assert array.flags.c_contiguous and array.flags.aligned and not array.flags.writeable


def test_verifying_reports_every_byte(index, arrays):
    done = []
    open_store(index).verify_checksums(done.append)
    assert sum(done) == sum(array.nbytes for array in arrays.values())


def test_plain_libraries_read_every_array(index, arrays):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        is_zarr = index.suffix == ".zarr"
        root = zarr.open(index, mode="r") if is_zarr else h5py.File(index)
        assert set(root) == {name.split("/")[0] for name in arrays}
        for name, expected in arrays.items():
            found = root[name][...]
            if expected.dtype.kind in "SV":
                described = root[name].attrs["numpy_dtype"]
                found = found.view(np.dtype(described if is_zarr else json.loads(described)))[:, 0]
            assert (found.dtype, found.shape) == (expected.dtype, expected.shape), name
            assert np.array_equal(found, expected), name
        assert json.loads(root.attrs["manifest"])["meta"] == META


@pytest.mark.skipif(sys.platform != "linux", reason="reads the process's list of mappings")
def test_a_view_keeps_its_mapping_until_it_is_collected(index, arrays, tmp_path):
    copy = tmp_path / index.name
    convert(open_store(index), copy)

    def mapped():
        gc.collect()
        with open("/proc/self/maps") as maps:
            return str(copy) in maps.read()

    view = open_store(copy).arrays["network/tail"][-5:]
    assert mapped()
    assert np.array_equal(view, arrays["network/tail"][-5:])
    del view
    assert not mapped()


def test_opening_imports_only_what_the_store_needs(index):
    code = "import sys, tdroute.storage.reader as r; r.open_store(sys.argv[1]); print(*sys.modules)"
    modules = set(subprocess.check_output([sys.executable, "-c", code, index], text=True).split())
    assert not modules & {"zarr", "numba", "rich", "xxhash", "tdroute.storage.publish"}
    assert ("h5py" in modules) == (index.suffix == ".h5")


@pytest.mark.parametrize("name", ["copy.zarr", "copy.h5"])
def test_converting_keeps_everything_and_the_name_does_not_matter(index, arrays, tmp_path, name):
    done = []
    convert(open_store(index), tmp_path / name, progress=done.append)
    store = open_store((tmp_path / name).rename(tmp_path / "renamed"))
    assert_holds(store, arrays)
    assert store.meta == META
    assert store.manifest.checksums == open_store(index).manifest.checksums
    assert sum(done) == sum(array.nbytes for array in arrays.values())


class Counting:
    shape, dtype = (1_500_000,), np.dtype(np.int64)

    def __init__(self):
        self.fetched = []

    def __getitem__(self, rows):
        self.fetched.append(rows.stop - rows.start)
        return np.arange(rows.start, rows.stop)


def test_a_lazy_array_is_fetched_once_in_bounded_blocks(index, tmp_path):
    lazy = Counting()
    with writing(tmp_path / index.name) as writer:
        writer.publish({"count": lazy}, {"rows": np.int64(3)}, threads=3)
    store = open_store(tmp_path / index.name)
    assert np.array_equal(store.arrays["count"], np.arange(1_500_000))
    assert store.meta == {"rows": 3}
    assert sum(lazy.fetched) == 1_500_000 and 8 * max(lazy.fetched) <= 2 << 20


class Mistyped(Counting):
    dtype = np.dtype(np.float64)


@pytest.mark.parametrize(
    "content",
    [
        {"a": np.array(["text"])},
        {"a": np.zeros((1, 1, 1))},
        {"a": np.zeros(1, ">i4")},
        {"a": np.zeros(1, [("odd", "u1")])},
        {"a": Mistyped()},
        {"../a": np.zeros(1)},
        {"a": np.zeros(1), "a/b": np.zeros(1)},
    ],
)
def test_what_cannot_be_stored_is_refused(tmp_path, content):
    with pytest.raises(StoreError, match="array"), writing(tmp_path / "city.zarr") as writer:
        writer.publish(content, {})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("row_bytes", [4, 8, 12, 100, 384])
def test_a_large_index_needs_few_mappings_and_little_padding(row_bytes):
    total = 10 << 30
    layout = plan_layout(np.dtype("u1"), (total // 10 // row_bytes, row_bytes), total)
    assert 10 * layout.chunks <= 270
    assert layout.chunk_bytes % CHUNK_UNIT == 0
    assert layout.chunks * layout.chunk_bytes < 1.04 * layout.nbytes


@pytest.mark.parametrize("megabytes", range(80, 90))
def test_the_points_of_a_small_index_lie_in_huge_pages(megabytes):
    layout = plan_layout(np.dtype("f8"), (megabytes * 10**6 // 8,), 100 * 10**6)
    assert layout.chunk_bytes % HUGE_PAGE == 0
