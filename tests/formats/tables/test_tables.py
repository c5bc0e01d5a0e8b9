import bz2
import datetime
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from tdroute.errors import InputError
from tdroute.formats.opening import files
from tdroute.formats.read import read_network
from tdroute.formats.tables.columns import ENDS
from tdroute.formats.tables.numbering import Numbering
from tdroute.formats.tables.table import Table
from tdroute.formats.workload import read_workload
from tdroute.ids import unpack_ids

CLEAN = "source,target,time,travel_time\nZürich,007,08:00,41.5\nZürich,007,20:30,1250\n007,7,00:00,3\n"


def zipped(text):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("edges.csv", text)
    return buffer.getvalue()


RESPELLINGS = {
    "marked utf-8": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "unmarked utf-16": CLEAN.encode("utf-16-be"),
    "windows-1252": CLEAN.encode("cp1252"),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "no last line break": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "blanks": CLEAN.replace(",", "  "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "grouped with points": CLEAN.replace(",", ";").replace(".", ",").replace("1250", "1.250"),
    "grouped with commas": CLEAN.replace("1250", '"1,250"'),
    "grouped with spaces": CLEAN.replace("1250", "1\u00a0250"),
    "quoted decimal comma": CLEAN.replace("41.5", '"41,5"'),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "full-width digits": CLEAN.replace("41.5", "４１．５"),
    "padding": CLEAN.replace(",", " , "),
    "padded quotes": CLEAN.replace(",007", ', "007"'),
    "letter case": CLEAN.replace("source,target,time,travel_time", "SOURCE,Target,Time,Travel Time (s)"),
    "from and to": CLEAN.replace("source,target", "from,to"),
    "u and v": CLEAN.replace("source,target", "u,v"),
    "twelve hours": CLEAN.replace("08:00", "8:00 AM")
    .replace("20:30", "8:30 pm")
    .replace("00:00", "12:00 AM"),
    "seconds": CLEAN.replace("08:00", "28800"),
    "midnight as 24:00": CLEAN.replace("00:00", "24:00"),
    "clocked duration": CLEAN.replace("1250", "0:20:50"),
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,,\n"),
    "title": "Travel time from source to target\nExported 2024-03-05,,,\n\n" + CLEAN,
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "a separator after rows only": CLEAN.replace("41.5", "41.5,"),
    "repeated header": CLEAN.replace("007,7,", "source,target,time,travel_time\n007,7,"),
    "remarks": CLEAN.replace("_time", "_time,note")
    .replace("41.5", '41.5,"two\nlines"')
    .replace("1250", '1250,5" pipe'),
    "code fence": f"```csv\n{CLEAN}```\n",
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zstandard": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "zip": zipped(CLEAN),
}


@pytest.mark.parametrize("block_bytes", [files.BLOCK_BYTES, 24])
@pytest.mark.parametrize("name", RESPELLINGS)
def test_a_respelled_table_gives_the_clean_network(name, block_bytes, save, ends, monkeypatch):
    monkeypatch.setattr(files, "BLOCK_BYTES", block_bytes)
    network, _ = read_network(save(RESPELLINGS[name]))
    assert ends(network) == [("Zürich", "007"), ("007", "7")]
    assert network.traffic.curves().points.tolist() == [(28800, 41.5), (73800, 1250), (0, 3)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("source,target,travel_time\n1,2,5\n\n2,3,-1\n", "line 4: '-1' in column 'travel_time' is negative"),
        ("source,target,travel_time\n1,2,\n", "line 2: the value in column 'travel_time' is missing"),
        ("source,target,00:00,01:00\n1,2,5,NaN\n", "line 2: 'NaN' in column '01:00' is not a number"),
        ("source,target,travel_time\n1,2,5\n1,3,fast\n", "line 3: 'fast' .* is not a number"),
        ("source,target,travel_time\n,2,5\n", "line 2: the value in column 'source' is missing"),
        ("source,target,travel_time\n1,2,5,5\n", "line 2: 4 cells under a header of 3"),
        ('source,target,travel_time\n1,2,"1,250"\n', "decimal comma or a thousands separator"),
        ('source,target,travel_time\n1,2,5\n1,"3,5\n1,4,5\n', "line 3: a quotation mark"),
        ("source,target,travel_time\n1.23457E+11,2,5\n", "rounded as a number"),
        ("source,target,time,travel_time\n1,2,8:61,5\n", "line 2: '8:61' is not a time"),
        ("source,target,time,travel_time\n1,2,0830,5\n", "Write 08:30"),
        ("source,target,time,travel_time\n1,2,700,5\n1,2,830,6\n", "Write 08:30 .* or 830s"),
        ("source,target,time,travel_time\n1,2,0,5\n1,2,18,6\n", "Write 18:00 .* or 18s"),
        ("source,target,time,travel_time\n1,2,07:00,5\n1,2,8.30,6\n", "Write 08:30"),
        ("source,target,700,1730\n1,2,5,6\n", "In the header.*Write 17:30"),
        ("source,target,length_mi,speed\n1,2,5,60\n", "--speed-unit mph"),
        ("source,target,time,travel_time\n1,2,25:00,5\n", "line 2: the time is past the period"),
        ("source,target,time,travel_time\n1,2,8:00,5\n1,2,,6\n", "line 3: the time is missing"),
        ("source,target,time,travel_time\n1,2,8:00,5\n1,2,8:00,6\n", "line 3: .*two travel times"),
        ("source,target,time,travel_time\n1,2,03/04/2024 8:00,5\n", "the day or the month may come first"),
        ("source,target,08:00,9:0O\n1,2,5,6\n", "in the header: '9:0o' is not a time.*ignore=9:0O"),
        ("source,source,target,travel_time\n1,1,2,5\n", "two columns for source"),
        ("here,there,travel_time\n1,2,5\n", "no source column.*--column source=NAME"),
        ("source,target,travel_time\n1,2,5\nTotal,2,5\n", "line 3: .*a row of totals"),
        ("source;target;travel_time\n1;2;5\n1;3;1.250\n", "decimal point or a thousands separator"),
        ("id,source,target,time,travel_time\n1,1,2,8:00,5\n2,1,2,9:00,6\n", "only numbers the rows"),
        ("source,target\n1,2\n", "no travel_time column"),
        ("source,target,travel_time\n", "no rows"),
        ("", "is empty"),
    ],
)
def test_a_fault_is_named_with_its_line(text, message, save):
    with pytest.raises(InputError, match=message):
        read_network(save(text))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"nowhere\.csv' does not exist"):
        read_network(tmp_path / "nowhere.csv")


@pytest.mark.parametrize(
    ("ids", "expected"),
    [("-5,9223372036854775807", [-5, 2**63 - 1]), ("007,8", ["007", "8"]), ("+7,NA", ["+7", "NA"])],
)
def test_ids_are_integers_only_if_all_print_back(ids, expected, save):
    network, _ = read_network(save(f"source,target,travel_time\n{ids},1\n"))
    assert unpack_ids(network.nodes) == expected


@pytest.mark.parametrize(
    ("rows", "ids", "note"),
    [
        ("1,2.0,5\n2,3.0,5", [1, 2, 3], "are read as whole numbers"),
        ("a,e\u0301,5\n\u00e9,b,5", ["a", "b", "é"], "are read as one node"),
        ("a,B,5\nb,a,5", ["B", "a", "b"], "look alike, but are different nodes"),
        ("1.0,1.1,5\n1.1,1,5", ["1", "1.0", "1.1"], "look alike, but are different nodes"),
    ],
)
def test_two_spellings_of_one_id_are_one_node(rows, ids, note, save):
    network, report = read_network(save(f"source,target,travel_time\n{rows}\n"))
    assert unpack_ids(network.nodes) == ids and note in str(report)


def test_a_toll_and_a_surveys_date_are_passed_over(save, cost):
    network, _ = read_network(save("u,v,length_m,speed_kph,cost,date\n1,2,100,36,2.5,2024-03-05\n"))
    assert cost(network, 1, 2) == pytest.approx(10)


def test_columns_can_be_named(save, cost):
    path = save("Von,Nach,Dauer,source\n1,2,5,survey\n")
    network, _ = read_network(path, columns=["source=von", "target=Nach", "travel_time=Dauer"])
    assert cost(network, 1, 2) == 5


def test_wide_rows_are_parallel_edges_that_wrap_at_midnight(save, evaluate):
    network, _ = read_network(save("source,target,06:00,18:00\n1,2,10,30\n1,2,7,7\n1,1,0,0\n2,1,inf,inf\n"))
    assert [evaluate(network.traffic, edge, 0) for edge in range(4)] == [20, 7, 0, np.inf]


def test_units_come_from_the_headings(save, cost):
    assert cost(read_network(save("u,v,length_km,speed_mph\n1,2,1.609344,60\n"))[0], 1, 2) == pytest.approx(
        60
    )
    assert cost(read_network(save("u,v,Travel time [min]\n1,2,1.5\n"))[0], 1, 2) == 90


def test_weekdays_make_a_week_in_which_other_times_recur_daily(save, cost):
    network, _ = read_network(
        save("u,v,time,travel_time\n1,2,Tue 08:00,10\n1,2,Wed 08:00,20\n2,1,8:00,5\n2,1,20:00,9\n")
    )
    assert network.traffic.period == 7 * 86400
    assert cost(network, 1, 2, (24 + 20) * 3600) == 15
    assert cost(network, 2, 1, (4 * 24 + 20) * 3600) == 9


def test_a_days_table_fills_a_week(save, cost):
    network, _ = read_network(save("u,v,08:00,20:00\n1,2,10,20\n"), period="week")
    assert cost(network, 1, 2, (3 * 24 + 14) * 3600) == 15


def test_overtaking_is_repaired_or_refused(save, cost):
    path = save("u,v,time,travel_time\n1,2,0,500\n1,2,100,10\n")
    network, report = read_network(path)
    assert (report.repaired, cost(network, 1, 2)) == (1, 110)
    with pytest.raises(InputError, match="edge from 1 to 2"):
        read_network(path, strict=True)


def test_typed_tables_agree_with_text(tmp_path, ends):
    frame = pd.DataFrame(
        {
            "u": [12345678901234.0, 12345678901234.0],
            "v": pd.Categorical([2, 2]),
            "time": [datetime.time(8), datetime.time(20, 30)],
            "travel_time": pd.to_timedelta([41.5, 60], unit="s"),
        }
    )
    frame.to_parquet(tmp_path / "edges.data")
    mixed = frame.assign(note=[object(), 1]).set_index(["u", "v"])
    for source in (frame, mixed, pa.Table.from_pandas(frame), tmp_path / "edges.data"):
        network, _ = read_network(source)
        assert ends(network) == [(12345678901234, 2)]
        assert network.traffic.curves().points.tolist() == [(28800, 41.5), (73800, 60)]


def test_nodes_get_their_coordinates(save):
    edges = save("u,v,travel_time\n1,2,5\n2,3,5\n")
    network, report = read_network(
        edges, nodes=save("Latitude;Longitude;ID\n50,5;7,25;2\n51;8;1\n9;9;9\n", "n.csv")
    )
    np.testing.assert_array_equal([network.lon, network.lat], [[8, 7.25, np.nan], [51, 50.5, np.nan]])
    assert "no coordinates for 1 node, such as '3'" in str(report)
    with pytest.raises(InputError, match="None of the 1 ids"):
        read_network(edges, nodes=save("id,lon,lat\nx,1,1\n", "n.csv"))
    projected = save("id,x,y\n1,500000,0\n", "n.csv")
    with pytest.raises(InputError, match="--crs"):
        read_network(edges, nodes=projected)
    assert read_network(edges, nodes=projected, crs="EPSG:32632")[0].lon[0] == pytest.approx(9)


def test_lengths_that_the_coordinates_contradict_are_refused(save):
    edges = save("u,v,length,speed_kph\n1,2,1.2,50\n2,1,1.2,50\n2,3,1.15,50\n")
    nodes = save("id,lon,lat\n1,0,0\n2,0.01,0\n3,0.02,0\n", "nodes.csv")
    with pytest.raises(InputError, match="--length-unit km"):
        read_network(edges, nodes=nodes)
    assert read_network(edges, nodes=nodes, length_unit="km")[0].length[0] == 1200


def test_batches_keep_the_typed_text_and_the_lines(save, monkeypatch):
    monkeypatch.setattr(files, "BLOCK_BYTES", 16)
    rows = "".join(f'0{row},=1+1,"a\nb"\n\n' for row in range(80))
    batches = list(Table(save("Trips\nfrom,to,note\n" + rows), ENDS).batches())
    assert len(batches) > 1
    assert np.concatenate([batch.lines for batch in batches]).tolist() == list(range(3, 243, 3))
    assert [column[-1].as_py() for column in batches[-1].columns] == ["079", "=1+1", "a\nb"]


def test_a_workload_adds_up_its_pairs(save):
    sources, targets, counts = read_workload(save("origin;destination;trips\n1;a;2\n2;b;0,5\n1;a;3\n"))
    assert (unpack_ids(sources), unpack_ids(targets), counts.tolist()) == ([1, 2], ["a", "b"], [5, 0.5])
    assert read_workload(save("source,target,depart\n1,2,8:00\n1,2,9:00\n"))[2].tolist() == [2]


def test_numbering_goes_by_first_appearance_across_batches():
    random, numbering, expected = np.random.default_rng(0), Numbering(2), {}
    for size in (0, 1, 3000, 20_000):
        rows = [("é" * (a % 3), str(b)[1:]) for a, b in random.integers(9000, size=(size, 2))]
        before = len(expected)
        numbers, new = numbering.add([pa.array([row[side] for row in rows], pa.string()) for side in (0, 1)])
        assert numbers.tolist() == [expected.setdefault(row, len(expected)) for row in rows]
        assert [rows[row] for row in new] == list(expected)[before:]
    assert list(zip(*(column.to_pylist() for column in numbering.columns()), strict=True)) == list(expected)
