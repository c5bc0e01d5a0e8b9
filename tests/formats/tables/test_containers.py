"""Spreadsheets, folders of Parquet, polars, and our own CSV."""

import datetime
import subprocess
import sys

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tdroute.errors import InputError
from tdroute.formats.output.results import write_table
from tdroute.formats.read import read_network


def workbook(path, **sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.filterwarnings("error::DeprecationWarning")
def test_a_workbook_is_read_from_the_sheet_that_fits(tmp_path, cost):
    roads = [["Roads, 2024"], [], ["from", "to", datetime.time(8), datetime.time(20)]]
    roads += [[1, 2, 1.125, datetime.timedelta(minutes=2)]]
    path = workbook(
        tmp_path / "net.xlsx", About=[["Made by us"]], Roads=roads, Nodes=[["id", "x", "y"], [1, 9.5, 50]]
    )
    network, report = read_network(path, nodes=path)
    assert (cost(network, 1, 2, 8 * 3600), cost(network, 1, 2, 20 * 3600), network.lon[0]) == (
        1.125,
        120,
        9.5,
    )
    assert "(sheet 'Roads')" in str(report)
    with pytest.raises(InputError, match="several sheets that could be meant: 'AM', 'PM'"):
        read_network(workbook(path, AM=roads, PM=roads))
    with pytest.raises(InputError, match="line 5: 'slow' in column"):
        read_network(workbook(path, AM=[*roads, [2, 3, "slow", 1]]))


def test_a_folder_of_parquet_is_one_table(tmp_path, cost):
    rows = pa.table({"u": [1, 1], "v": [2, 2], "hour": [8, 20], "travel_time": [10.5, 30]})
    pq.write_to_dataset(rows, tmp_path, partition_cols=["hour"])
    (tmp_path / "_SUCCESS").touch()
    network, _ = read_network(tmp_path)
    assert (cost(network, 1, 2, 8 * 3600), cost(network, 1, 2, 20 * 3600)) == (10.5, 30)
    pq.write_table(pa.table({"id": [1]}), tmp_path / "other.parquet")
    with pytest.raises(InputError, match="different columns"):
        read_network(tmp_path)


def test_polars_categories_are_ids(edges):
    pl = pytest.importorskip("polars")
    frame = pl.DataFrame(
        {"u": ["a", "b", None], "v": ["b", "c", None], "cost": [1.5, 2, None], "name": ["x", "y", None]},
        schema_overrides={"u": pl.Categorical, "v": pl.Enum(["b", "c"])},
    )
    assert edges(read_network(frame)[0]) == [("a", "b", 1.5), ("b", "c", 2)]


def test_parquet_floats_are_read_without_pandas(tmp_path):
    pq.write_table(
        pa.table({"u": [1.0], "v": [2.0], "cost": pa.array([2.5], pa.float32())}), tmp_path / "e.pq"
    )
    script = """
import sys
class NoPandas:
    def find_spec(self, name, *more):
        if name == "pandas":
            raise ModuleNotFoundError(name)
sys.meta_path.insert(0, NoPandas())
import tdroute
print(tdroute.read_network(sys.argv[1]).traffic.lows())
"""
    run = subprocess.run([sys.executable, "-c", script, tmp_path / "e.pq"], capture_output=True, text=True)
    assert run.stdout == "[2.5]\n", run.stderr


def test_our_own_csv_is_read_back(tmp_path, ends):
    ids = ["=1+1", "-12#0", "'=1", "@x", "-2+3", "'s-Hertogenbosch", "#1"]
    write_table(
        tmp_path / "e.csv", {"source": pa.array(ids), "target": pa.array(ids), "cost": pa.array([1] * 7)}
    )
    assert "\n'=1+1,'=1+1,1\n-12#0,-12#0,1\n" in (tmp_path / "e.csv").read_text()
    assert ends(read_network(tmp_path / "e.csv")[0]) == list(zip(ids, ids, strict=True))
