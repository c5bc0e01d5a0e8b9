import datetime
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from tdroute.errors import InputError
from tdroute.formats.pings import reading, sorting
from tdroute.formats.pings.reading import read_pings

NOON = datetime.datetime(2026, 7, 14, 12, 30, 5, tzinfo=datetime.UTC).timestamp()
"""14:30:05 in Berlin."""


def pings_of(source, **options):
    with read_pings(source, **options) as pings:
        return np.concatenate(list(pings.chunks()))


def at(*times, **more):
    return {"lon": [10.5] * len(times), "lat": [50.5] * len(times), "timestamp": list(times)} | more


@pytest.mark.parametrize(
    "time",
    [
        "2026-07-14 14:30:05",
        "2026-07-14T12:30:05Z",
        "2026-07-14 12:30:05.000 UTC",
        "2026-07-14T08:30:05-04:00",
        "2026-07-14 14:30:05+02",
        "14.07.2026 14:30:05",
        "7/14/2026 2:30:05 PM",
        datetime.datetime(2026, 7, 14, 14, 30, 5),
        pd.Timestamp(NOON, unit="s", tz="Asia/Tokyo"),
        NOON,
        str(int(NOON)),
        int(NOON) * 10**3,
        int(NOON) * 10**6,
        int(NOON) * 10**9,
    ],
    ids=str,
)
def test_every_spelling_of_a_moment_is_the_same(time):
    pings = pings_of(at(time, None), timezone="Europe/Berlin")
    assert (pings["time"][0], pings["ahead"][0]) == (NOON, 7200)
    assert np.isnan(pings["time"][1])


def test_times_of_day_take_their_dates_from_another_column():
    table = {
        "lon": [1, 1],
        "lat": [2, 2],
        "date": ["2026-07-14", "2026-07-15"],
        "time": ["14:30:05", "00:00:01"],
    }
    assert pings_of(table, timezone="Europe/Berlin")["time"].tolist() == [NOON, NOON + 34196]


def test_the_clocks_change_makes_no_time_up():
    spring, autumn = ("2026-03-29 01:59:55", "2026-03-29 03:00:05"), "2026-10-25 02:30:00"
    times = pings_of(at(*spring, autumn), timezone="Europe/Berlin")["time"]
    assert times[1] - times[0] == 10
    assert np.isnan(times[2])


def test_utc_alone_does_not_tell_the_local_clock():
    with read_pings(at("2026-07-14T14:30:05+02:00")) as pings:
        pings.require_local_clock()
        assert pings.sample["ahead"] == 7200
    with read_pings(at(NOON)) as pings, pytest.raises(InputError, match="Pass --timezone"):
        pings.require_local_clock()


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (at("2026-07-14 14:30:05", "soon"), "row 2: .*'soon'"),
        (at("2026-07-14 14:30:05", "2026-02-30 14:30:05"), "row 2: .*is not a date"),
        (at("2026-07-14 14:30:05", "14:30:15"), "row 2: .*has no date"),
        (at("2026-07-14 14:30:05", "2026-07-14 14:30:15Z"), "Only some times"),
        (at("03/04/2026 14:30:05"), "the day or the month"),
        (at(20260714143005), "no Unix time"),
        (at(46217.6042, 46217.6043), "spreadsheet"),
        (at(1) | {"timestamp": np.array([NOON], np.float32)}, "32-bit"),
        (at(1, 2, vehicle=["a", None]), "row 2: the value in column 'vehicle' is missing"),
        (at(1, 2) | {"lon": ["10.5", "east"]}, "row 2: 'east' in column 'lon'"),
        ({"lon": [1], "lat": [2], "seen": ["2026-07-14 14:30:05"]}, "--column time=seen"),
        ({"lon": [1], "timestamp": [2]}, "no lat column"),
        (at(), "no rows"),
    ],
)
def test_what_cannot_be_read_is_named(table, message):
    with pytest.raises(InputError, match=message):
        pings_of(table)


def test_a_receiver_without_a_fix_gives_no_place():
    pings = pings_of({"lon": [0, 0, None], "lat": [0, 1, 1], "time": [1, 2, 3]})
    assert np.isnan(pings["lon"]).tolist() == [True, False, True]


def test_points_may_be_projected_or_a_geometry():
    geopandas = pytest.importorskip("geopandas")
    points = geopandas.GeoSeries.from_xy([10.5], [50.5], crs=4326).to_crs(32632)
    frame = geopandas.GeoDataFrame({"time": [1, 2]}, geometry=[points[0], None], crs=32632)
    for pings in (pings_of(frame), pings_of({"x": points.x, "y": points.y, "time": [1]}, crs="EPSG:32632")):
        assert (pings["lon"][0], pings["lat"][0]) == pytest.approx((10.5, 50.5))


@pytest.mark.parametrize(
    ("ids", "traces"),
    [
        ({"vehicle": ["a", "b", "a", "a"], "trip": [1, 1, 2, 1]}, [0, 1, 2, 0]),
        ({"vehicle": ["van 1", "van\xa01", " van 1", "van 2"]}, [0, 0, 0, 1]),
        ({"id": [7, 7, 8, 8]}, [0, 0, 1, 1]),
        ({"id": [1, 2, 3, 4]}, [0, 0, 0, 0]),
    ],
)
def test_a_trace_is_a_vehicle_or_one_of_its_trips(ids, traces):
    assert np.sort(pings_of(at(1, 2, 3, 4, **ids)), order="row")["trace"].tolist() == traces


@pytest.mark.parametrize("order", ["by time", "by vehicle", "shuffled"])
def test_a_table_larger_than_memory_comes_in_sorted_chunks_of_whole_traces(monkeypatch, order):
    monkeypatch.setattr(sorting, "RUN", 1000)
    monkeypatch.setattr(reading, "CHUNK", 500)
    random = np.random.default_rng(0)
    vehicle, time = random.integers(40, size=20_000).clip(5), random.integers(10**6, size=20_000)
    rows = np.argsort({"by time": time, "by vehicle": vehicle, "shuffled": random.random(20_000)}[order])
    table = pa.table(
        {"vehicle": vehicle[rows], "time": time[rows], "lon": vehicle[rows], "lat": rows * 0 + 1}
    )
    with read_pings(pa.Table.from_batches(table.to_batches(700))) as pings:
        chunks = list(pings.chunks())
        assert [len(chunk) for chunk in pings.chunks()] == [len(chunk) for chunk in chunks]
        assert pings.ids()["vehicle"][chunks[-1]["trace"]].tolist() == chunks[-1]["lon"].tolist()
    whole = np.concatenate(chunks)
    assert np.sort(whole["row"]).tolist() == list(range(20_000))
    assert (np.diff(whole["trace"] * 1e7 + whole["time"]) >= 0).all()
    assert max(map(len, chunks)) <= 2000
    # Only the one vehicle that fits into no chunk is cut.
    assert {one["lon"][-1] for one, other in pairwise(chunks) if one["lon"][-1] == other["lon"][0]} == {5}
