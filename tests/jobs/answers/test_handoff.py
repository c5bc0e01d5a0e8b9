import json

import numpy as np
import openmatrix
import pandas as pd
import pytest
import pyvrp
import zarr
from indexes import city, index_of, small
from random_networks import assert_exact

import tdroute
from tdroute.jobs.answers import matrices

SOURCES, TARGETS, TIMES = [*range(1, 140, 2), 1], [200, 7, 7, 361], ["07:00", "08:30"]


@pytest.fixture(scope="module")
def index():
    return tdroute.open(city())


@pytest.fixture(autouse=True)
def several_blocks(monkeypatch):
    monkeypatch.setattr(matrices, "_BLOCK_CELLS", 1)


@pytest.mark.parametrize("time", ["depart", "arrive"])
@pytest.mark.parametrize("name", ["m.csv", "m.parquet", "m.zarr", "m.omx"])
def test_a_series_reads_back(index, tmp_path, name, time):
    path, layers = tmp_path / name, {"travel_time": index.matrix, "length_m": index.length_matrix}
    tdroute.write_matrix(index, path, SOURCES, TARGETS, series=True, lengths=True, **{time: TIMES})
    if name == "m.omx":
        with openmatrix.open_file(path) as file:
            assert file.shape() == (71, 4) and len(file.list_matrices()) == 4
            cubes = {layer: [file[f"{layer}_{end}"][:] for end in ("0700", "0830")] for layer in layers}
            axes = file.map_entries("source"), file.map_entries("target")
            times = [file[f"travel_time_{end}"].attrs[time] for end in ("0700", "0830")]
    elif name == "m.zarr":
        cubes = zarr.open(path, mode="r")
        axes, times = (cubes["source"][:], cubes["target"][:]), cubes[time][:]
    else:
        table = pd.read_csv(path) if name == "m.csv" else pd.read_parquet(path)
        cubes = {column: table[column].to_numpy().reshape(2, 71, 4) for column in table}
        axes, times = (cubes["source"][1, :, 0], cubes["target"][1, 0]), cubes[time][:, 0, 0]
    assert [list(axis) for axis in axes] == [SOURCES, TARGETS] and list(times) == [25_200, 30_600]
    for layer, compute in layers.items():
        assert_exact(cubes[layer][:], [compute(SOURCES, TARGETS, **{time: each}) for each in TIMES])


def test_each_source_may_have_its_own_time(index, tmp_path):
    departs = np.linspace(0, 80_000, 71)
    tdroute.write_matrix(index, tmp_path / "m.zarr", SOURCES, TARGETS, departs)
    stored = zarr.open(tmp_path / "m.zarr", mode="r")
    assert_exact(stored["depart"][:], departs)
    assert_exact(stored["travel_time"][:], index.matrix(SOURCES, TARGETS, departs))


def test_beside_coordinates_an_id_is_a_name_and_not_a_node(cli, index, tmp_path):
    (tmp_path / "shops.csv").write_text("id,lat,lon,depart\n1,50.01,9.98,08:00\n=2,49.99,10.02,03:00\n")
    result = cli("matrix", city(), tmp_path / "shops.csv", "-o", tmp_path / "m.csv")
    table, places = pd.read_csv(tmp_path / "m.csv"), [(9.98, 50.01), (10.02, 49.99)]
    assert table["target"].tolist() == ["1", "'=2"] * 2 and "Snapped 2 of 2" in result.stderr
    assert_exact(table["travel_time"], index.matrix(places, places, ["08:00", "03:00"]).ravel())


def test_a_series_on_the_command_line_may_pass_midnight(cli, rows_of):
    rows = rows_of(
        cli("matrix", city(), 1, 2, "--depart", "23:00", "--until", "01:00", "--every", "1h").stdout
    )
    assert [row["depart"] for row in rows] == ["82800", "86400", "90000"]


def test_text_ids_label_zarr_and_omx(tmp_path):
    index, ids = tdroute.open(small([("Süd", "b", 5)])), ["Süd", "b"]
    for name in ("m.zarr", "m.zarr", "m.omx"):
        tdroute.write_matrix(index, tmp_path / name, ids, ids, 0)
    assert zarr.open(tmp_path / "m.zarr", mode="r")["source"][:].tolist() == ids
    with openmatrix.open_file(tmp_path / "m.omx") as file:
        assert [each.decode() for each in file.map_entries("source")] == ids
        assert_exact(file["travel_time"][:], [[0, 5], [np.inf, 0]])


def test_a_matrix_never_replaces_an_index(cli, tmp_path):
    tdroute.convert(city(), tmp_path / "city.zarr")
    assert (
        "not replaced"
        in cli("matrix", city(), "1,2", "--depart", 0, "-o", tmp_path / "city.zarr", code=2).stderr
    )
    assert tdroute.open(tmp_path / "city.zarr").info()["nodes"] == 361


def test_vroom_gets_square_matrices_of_integers(index, tmp_path):
    tdroute.write_matrix(index, tmp_path / "m.json", SOURCES, SOURCES, "08:00", lengths=True)
    expected = {"durations": index.matrix, "distances": index.length_matrix}
    expected = {
        name: np.rint(compute(SOURCES, SOURCES, "08:00")).tolist() for name, compute in expected.items()
    }
    assert json.loads((tmp_path / "m.json").read_text(), parse_float=str) == {"matrices": {"car": expected}}


def test_solvers_are_not_given_a_missing_route_unasked(cli, tmp_path):
    command = ["matrix", small([(1, 2, 5.6)]), "1,2", "--depart", 0, "-o", tmp_path / "m.json"]
    assert "from 2 to 1" in cli(*command, code=1).stderr and not list(tmp_path.iterdir())
    cli(*command, "--unreachable", 9999)
    assert json.loads((tmp_path / "m.json").read_text())["matrices"]["car"]["durations"] == [
        [0, 6],
        [9999, 0],
    ]
    with pytest.raises(tdroute.NoRouteError, match=r"\[0, 1\]"):
        tdroute.integer_matrix([[0, np.inf]])
    assert tdroute.integer_matrix([[0.26, np.inf]], scale=10, unreachable=99).tolist() == [[3, 99]]


@pytest.mark.parametrize("number", [2**32 - 1, 2**31, 10**30])
def test_vroom_is_not_given_numbers_whose_sum_it_would_refuse(cli, tmp_path, number):
    command = ["matrix", small([(1, 2, 5), (2, 3, 5)]), "1,2,3", "--depart", 0, "-o", tmp_path / "m.json"]
    advice = cli(*command, "--unreachable", number, code=2).stderr.split()[-1].rstrip(".")
    assert not list(tmp_path.iterdir())
    cli(*command, "--unreachable", advice)
    durations = np.array(json.loads((tmp_path / "m.json").read_text())["matrices"]["car"]["durations"])
    assert durations[2, 0] == int(advice) and 3 * durations.max(axis=1).sum() < 2**32


def test_pyvrp_solves_a_round_in_manhattan_which_we_then_retime(data):
    index = tdroute.open(index_of(data / "manhattan/weekday.csv", nodes=data / "manhattan/nodes.csv"))
    stops = [index.snap(-73.9855, 40.758).node, *np.random.default_rng(5).integers(1, 4092, 15).tolist()]
    seconds = tdroute.integer_matrix(index.matrix(stops, stops, "07:00"))
    problem = pyvrp.ProblemData(
        locations=[pyvrp.Location(0, 0) for _ in stops],
        clients=[pyvrp.Client(i, service_duration=300) for i in range(1, len(stops))],
        depots=[pyvrp.Depot(0)],
        vehicle_types=[pyvrp.VehicleType(1)],
        distance_matrices=[seconds],
        duration_matrices=[seconds],
    )
    best = pyvrp.solve(problem, pyvrp.stop.MaxIterations(200), seed=1, display=False).best
    order = [0, *(visit.idx + 1 for visit in best.routes()[0] if visit.is_client()), 0]
    assert sorted(order[1:]) == list(range(16)) and seconds[order[:-1], order[1:]].sum() == best.distance()

    round_trip = [stops[i] for i in order]
    tour = index.tour(round_trip, "07:00", dwell=300)
    assert_exact(tour.travel_times[1:], index.travel_time(round_trip[:-1], round_trip[1:], tour.leave[:-1]))
    assert tour.travel_times.sum() > 1.05 * best.distance(), "traffic grows after 07:00"
    assert tour.duration < index.tour([*stops, stops[0]], "07:00", dwell=300).duration
