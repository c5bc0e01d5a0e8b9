import builtins
import gzip
import os
import pickle

import pytest

from tdroute.errors import InputError
from tdroute.formats.opening import files
from tdroute.formats.read import read_network
from tdroute.ids import unpack_ids


def ring(names):
    return "source,target,cost\n" + "".join(
        f"{a},{b},1\n" for a, b in zip(names, names[1:] + names[:1], strict=True)
    )


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Zürich", "São Paulo", "L’Haÿ", "Århus"]),
        ("cp1251", ["Москва", "Тверская улица", "Ленинский проспект", "Садовое кольцо", "Новый Арбат"]),
        ("cp932", ["東京都", "新宿区", "渋谷駅前", "国道二十号線", "横浜市", "さいたま市", "かながわ"]),
    ],
)
def test_another_encoding_is_detected_and_reported(encoding, names, save):
    network, report = read_network(save(ring(names).encode(encoding)))
    assert set(unpack_ids(network.nodes)) == set(names)
    assert f"is read as {encoding}" in str(report)


@pytest.mark.parametrize("encoding", ["cp1257", "mac_roman", "utf-8"])
def test_a_named_encoding_holds_for_every_file(encoding, save, cost):
    roads = save(ring(["Århus", "b"]).encode(encoding.replace("utf-8", "utf-8-sig")))
    speeds = save("source,target,travel_time\nÅrhus,b,9\n".encode(encoding), "speeds.csv")
    network, report = read_network(roads, speeds=speeds, encoding=encoding)
    assert cost(network, "Århus", "b") == 9 and f"is read as {encoding}" in str(report)


@pytest.mark.parametrize("names", [["Köln", "Zürich"], ["東京都", "新宿区"], ["x😀", "é😀"]])
def test_utf8_is_told_wherever_the_first_block_ends(names, save, monkeypatch):
    path = save(text := ring(names))
    for size in range(len(text.split("\n")[0]), len(text.encode())):
        monkeypatch.setattr(files, "HEAD_BYTES", size)
        monkeypatch.setattr(files, "BLOCK_BYTES", size)
        assert set(unpack_ids(read_network(path)[0].nodes)) == set(names), size


def test_an_accent_after_many_numbers_is_told_by_the_words_alone(save, monkeypatch):
    monkeypatch.setattr(files, "HEAD_BYTES", 64)
    monkeypatch.setattr(files, "BLOCK_BYTES", 4096)
    names = [*map(str, range(3000)), "Düsseldorf"]
    assert set(unpack_ids(read_network(save(ring(names).encode("cp1252")))[0].nodes)) == set(names)


@pytest.mark.parametrize(
    ("encoding", "message"), [("utf-8", "not utf-8 text.*--encoding"), ("hex", "not an encoding")]
)
def test_an_encoding_that_does_not_fit_is_refused(encoding, message, save):
    with pytest.raises(InputError, match=message):
        read_network(save(ring(["Zürich", "b"]).encode("cp1252")), encoding=encoding)


def test_a_file_is_opened_once(save, monkeypatch):
    path, opened, real = save(gzip.compress(ring(["a", "b"]).encode())), [], builtins.open
    monkeypatch.setattr(
        builtins, "open", lambda file, *more, **named: opened.append(file) or real(file, *more, **named)
    )
    read_network(path)
    assert opened.count(path) == 1


def test_a_pipe_is_recognised_and_read(edges):
    reading, writing = os.pipe()
    with open(writing, "w") as pipe:
        pipe.write("p sp 2 1\na 1 2 7\n")
    with open(reading):
        assert edges(read_network(f"/dev/fd/{reading}", length_unit="s")[0]) == [(1, 2, 7)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"%PDF-1.7\n", "a PDF document"),
        (b"\x89PNG\r\n\x1a\n\0\0", "an image"),
        (b"\x89HDF\r\n\x1a\n\0", "an HDF5 file"),
        (pickle.dumps({}), "a Python pickle"),
        ('{"nodes": [], "links": []}', "JSON, but not GeoJSON"),
        ("version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        ("<kml></kml>", "is KML"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "no readable spreadsheet"),
    ],
)
def test_a_refusal_names_what_the_file_is(content, message, save):
    with pytest.raises(InputError, match=message) as refusal:
        read_network(save(content))
    assert "--column" not in str(refusal.value)
