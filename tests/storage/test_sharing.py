import errno
import os

import numpy as np
import pytest

from tdroute.storage import chunks, layout
from tdroute.storage.publish import writing
from tdroute.storage.reader import open_store

CHUNK_ROWS = layout.CHUNK_UNIT // 8
OLD = np.arange(4 * CHUNK_ROWS - 100)


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(layout, "SMALLEST_CHUNK", layout.CHUNK_UNIT)
    monkeypatch.setattr(chunks, "BLOCK_BYTES", layout.CHUNK_UNIT // 4)


@pytest.fixture(params=["city.zarr", "city.h5"])
def path(request, tmp_path):
    return tmp_path / request.param


class Watched:
    def __init__(self, array):
        self.array, self.shape, self.dtype, self.chunks_read = array, array.shape, array.dtype, set()

    def __getitem__(self, rows):
        self.chunks_read.add(rows.start // CHUNK_ROWS)
        return self.array[rows]


def publish(path, points, **options):
    with writing(path, overwrite=True) as writer:
        writer.publish({"points": points}, {}, **options)
    store = open_store(path)
    store.verify_checksums()
    return store


def chunk_files(path):
    return [file.stat().st_ino for file in sorted(path.glob("points/c.*"))]


def test_rows_known_to_be_unchanged_are_not_fetched(path):
    base, done = publish(path, OLD), []
    grown = Watched(np.concatenate([OLD, np.full(CHUNK_ROWS, -1)]))
    store = publish(path, grown, base=base, unchanged={"points": len(OLD)}, threads=2, progress=done.append)
    assert grown.chunks_read == {3, 4}
    assert sum(done) == grown.array.nbytes
    assert np.array_equal(store.arrays["points"], grown.array)
    assert np.array_equal(base.arrays["points"], OLD)


def test_zarr_links_unchanged_and_equal_chunks(tmp_path):
    path = tmp_path / "city.zarr"
    base = publish(path, OLD)
    before = chunk_files(path)
    new = OLD.copy()
    new[3 * CHUNK_ROWS - 1] = -1
    store = publish(path, new, base=base, unchanged={"points": CHUNK_ROWS + 5})
    assert [old == now for old, now in zip(before, chunk_files(path), strict=True)] == [
        True,
        True,
        False,
        True,
    ]
    assert np.array_equal(store.arrays["points"], new)
    assert np.array_equal(base.arrays["points"], OLD)


def test_any_sequence_of_changes_is_stored_faithfully(path):
    random = np.random.default_rng(5)
    points, store = OLD, publish(path, OLD)
    for rows in [len(OLD), 9 * CHUNK_ROWS, 2 * CHUNK_ROWS, 2 * CHUNK_ROWS + 1, 50, 50, 0, 70, 3 * CHUNK_ROWS]:
        kept = int(random.integers(min(rows, len(points)) + 1))
        points = np.resize(points, rows)
        points[kept : kept + 3] += 1
        store = publish(path, points, base=store, unchanged={"points": kept})
        assert np.array_equal(store.arrays["points"], points)


def test_a_base_of_another_type_shares_nothing(path):
    store = publish(path, OLD.astype(float), base=publish(path, OLD), unchanged={"points": len(OLD)})
    assert np.array_equal(store.arrays["points"], OLD)


def test_a_base_that_was_replaced_still_gives_its_own_rows(path):
    base = publish(path, OLD)
    publish(path, OLD + 1)
    store = publish(path, Watched(OLD), base=base, unchanged={"points": len(OLD)})
    assert np.array_equal(store.arrays["points"], OLD)


def test_a_base_in_the_other_store_is_copied(path):
    base = publish(path.with_suffix(".h5" if path.suffix == ".zarr" else ".zarr"), OLD)
    assert np.array_equal(publish(path, base.arrays["points"], base=base).arrays["points"], OLD)


def test_chunks_are_copied_where_the_system_will_not_share_them(path, monkeypatch):
    def refuse(*arguments, **options):
        raise OSError(errno.EXDEV, os.strerror(errno.EXDEV))

    base = publish(path, OLD)
    monkeypatch.setattr(os, "link", refuse)
    monkeypatch.setattr(os, "copy_file_range", refuse, raising=False)
    assert np.array_equal(publish(path, OLD, base=base).arrays["points"], OLD)
