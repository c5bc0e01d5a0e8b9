import errno
import itertools
import os
import resource
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tdroute.errors import BusyError, ResourceError, StoreError
from tdroute.storage import disk, zarr_reader
from tdroute.storage.publish import writing
from tdroute.storage.reader import open_store


@pytest.fixture(params=["city.zarr", "city.h5"])
def path(request, tmp_path):
    return tmp_path / request.param


@pytest.fixture(params=["swap", "two renames"])
def replacing(request, monkeypatch):
    if request.param == "two renames":
        monkeypatch.setattr(disk, "exchange", lambda first, second: False)


def publish(path, edition, rows=100, threads=1):
    arrays = {name: np.full(rows, edition) for name in ("tree/parent", "bags/points")}
    with writing(path, overwrite=True) as writer:
        writer.publish(arrays, {"edition": edition}, threads=threads)


def edition_of(store):
    store.verify_checksums()
    assert all((array == store.meta["edition"]).all() for array in store.arrays.values())
    return store.meta["edition"]


def assert_no_litter(path):
    assert list(path.parent.iterdir()) == [path]


def test_an_open_reader_keeps_its_answers_and_sees_the_change(path, replacing):
    publish(path, 1)
    old = open_store(path)
    assert old.is_current()
    publish(path, 2)
    publish(path, 3)
    new = open_store(path)
    assert (edition_of(old), edition_of(new)) == (1, 3)
    assert new.is_current() and not old.is_current()
    assert old.build_id != new.build_id
    assert_no_litter(path)


def test_readers_always_find_a_whole_index(path, replacing):
    publish(path, 0)
    with ThreadPoolExecutor(1) as pool:
        writer = pool.submit(lambda: [publish(path, edition) for edition in range(1, 12)])
        seen = []
        while not writer.done():
            seen.append(edition_of(open_store(path)))
        writer.result()
    assert seen == sorted(seen) and edition_of(open_store(path)) == 11


def test_opening_starts_again_when_its_index_is_deleted_under_it(tmp_path, monkeypatch):
    path = tmp_path / "city.zarr"
    publish(path, 1)

    def publish_first(*arguments):
        monkeypatch.undo()
        publish(path, 2)
        return zarr_reader._map_chunks(*arguments)

    monkeypatch.setattr(zarr_reader, "_map_chunks", publish_first)
    assert edition_of(open_store(path)) == 2


def test_a_link_to_an_index_stays_a_link(path):
    publish(path, 1)
    link = path.with_stem("link")
    link.symlink_to(path)
    publish(link, 2)
    assert link.is_symlink() and edition_of(open_store(path)) == 2


@pytest.mark.parametrize(
    ("name", "cause"),
    [("city.txt", "must end in"), ("absent/city.h5", "does not exist"), ("taken.zarr", "--overwrite")],
)
def test_a_bad_target_is_refused_before_any_work(tmp_path, name, cause):
    publish(tmp_path / "taken.zarr", 1)
    with pytest.raises(StoreError, match=cause), writing(tmp_path / name):
        pytest.fail("the block must not run")
    assert_no_litter(tmp_path / "taken.zarr")


@pytest.mark.skipif(os.geteuid() == 0, reason="root may write anywhere")
def test_a_read_only_folder_is_refused_before_any_work(path):
    path.parent.chmod(0o555)
    with pytest.raises(StoreError, match="Permission denied"), writing(path):
        pytest.fail("the block must not run")


def test_what_appears_at_the_path_during_a_build_is_kept(path):
    with writing(path, overwrite=True) as writer:
        path.write_text("notes")
        with pytest.raises(StoreError, match="never replaced"):
            writer.publish({}, {})
    assert path.read_text() == "notes"
    assert_no_litter(path)


def test_a_second_writer_in_the_same_process_is_refused(path):
    with writing(path), pytest.raises(BusyError):
        publish(path, 1)
    assert not list(path.parent.iterdir())


HOLD_LOCK = """
import sys
from tdroute.storage.publish import writing
with writing(sys.argv[1]):
    print(flush=True)
    sys.stdin.read()
"""


def test_another_process_holds_the_lock_until_it_dies(tmp_path):
    path = tmp_path / "city.zarr"
    command = [sys.executable, "-c", HOLD_LOCK, path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        with pytest.raises(BusyError):
            publish(path, 1)
        holder.kill()
    publish(path, 1)
    assert_no_litter(path)


DIE_AFTER_CALL = """
import os, signal, sys
import numpy as np
from tdroute.storage import disk
from tdroute.storage.publish import writing

path, module, name = sys.argv[1], globals()[sys.argv[2]], sys.argv[3]
original = getattr(module, name)
if name == "rename":
    disk.exchange = lambda first, second: False
with writing(path, overwrite=True) as writer:
    setattr(module, name, lambda *given: (original(*given), os.kill(os.getpid(), signal.SIGKILL)))
    writer.publish({"bags/points": np.full(100, 2)}, {"edition": 2})
"""


@pytest.mark.parametrize(
    ("name", "call", "survivor"),
    [
        ("city.zarr", "os.pwrite", 1),
        ("city.zarr", "os.fsync", 1),
        ("city.zarr", "os.rename", 1),
        ("city.zarr", "disk.exchange", 2),
        ("city.h5", "os.pwrite", 1),
        ("city.h5", "os.fsync", 1),
        ("city.h5", "os.replace", 2),
    ],
)
def test_a_killed_writer_leaves_a_whole_index(tmp_path, name, call, survivor):
    path = tmp_path / name
    publish(path, 1)
    killed = subprocess.run([sys.executable, "-c", DIE_AFTER_CALL, path, *call.split(".")])
    assert killed.returncode == -signal.SIGKILL
    store = open_store(path)
    assert edition_of(store) == survivor and store.is_current()
    with writing(path, overwrite=True):
        pass
    assert_no_litter(path)
    assert edition_of(open_store(path)) == survivor


@pytest.mark.parametrize(("call", "threads"), [("pwrite", 1), ("pwrite", 2), ("fsync", 1)])
def test_a_disk_that_fills_at_any_call_leaves_a_whole_index(path, monkeypatch, call, threads):
    publish(path, 1)
    original = getattr(os, call)
    for room in itertools.count():
        calls = itertools.count()

        def until_full(*arguments, calls=calls, room=room):
            if next(calls) >= room:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            return original(*arguments)

        monkeypatch.setattr(os, call, until_full)
        try:
            publish(path, 2, threads=threads)
        except ResourceError as error:
            assert "no room" in str(error)
            assert edition_of(open_store(path)) == 1
            assert_no_litter(path)
        else:
            break
    assert room > 1 and edition_of(open_store(path)) == 2


def test_a_limit_on_file_size_counts_as_a_full_disk(path):
    publish(path, 1)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, limits[1]))
    try:
        with pytest.raises(ResourceError, match="no room"):
            publish(path, 2, rows=200_000)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert edition_of(open_store(path)) == 1
    assert_no_litter(path)
