import numpy as np
import pytest

from tdroute.errors import InputError
from tdroute.formats.read import read_network
from tdroute.formats.report import Match
from tdroute.formats.tables.audit import Audit
from tdroute.formats.tables.numbering import Numbering
from tdroute.formats.tables.table import Table

SOUND = [
    "source,target,travel_time\n1,2,50\n2,3,40\n3,1,30\n2,1,20",
    "from,to,length_m,speed_kph,oneway\n1,2,1000,72,no\n2,3,500,36,yes\n3,4,700,50,-1\n4,1,90,30,no",
    "u,v,length_km\n1,2,1\n2,3,2\n3,1,0.5\n1,3,4",
    "source,target,cost,reverse_cost\n1,2,10,12\n2,3,-1,10\n3,4,7,-1\n4,1,5,5",
    "source,target,00:00,08:00,17:30\n1,2,10,30,20\n2,3,5,5,9\n3,1,7,8,9\n2,1,4,3,2",
    "source,target,0,28800,63000\n1,2,10,30,20\n2,3,5,5,9\n3,1,7,8,9\n2,1,4,3,2",
    "source,target,0,6,12,18\n1,2,10,30,20,4\n2,3,5,5,9,4\n3,1,7,8,9,4\n2,1,4,3,2,4",
    "edge,source,target,time,travel_time\na,1,2,07:00,10\na,1,2,09:00,30\nb,2,1,07:00,5\nb,2,1,19:00,8",
]
STRAYS = {
    "x1 y1 x2 y2": lambda random: f"{random.uniform(-180, 180):.4f}",
    "x1 x2": lambda random: f"{random.uniform(1, 80):.4f}",
    "lon lat": lambda random: f"{random.uniform(-80, 80):.4f}",
    "start_x start_y": lambda random: f"{random.uniform(0, 9e5):.1f}",
    "2019 2020 2021": lambda random: random.integers(9000),
    "1995": lambda random: random.integers(9000),
    "2020_aadt aadt2021": lambda random: random.integers(9000),
    "year year_built": lambda random: random.integers(1950, 2025),
    "count lanes capacity n": lambda random: random.integers(1, 5),
    "volume_am volume_pm": lambda random: random.integers(900),
    "h1 h2 z1 z2": lambda random: random.integers(900),
    "note name": lambda random: random.choice(["", "Main St", "checked 08:00", "one way?", "=1+1"]),
    "last_updated": lambda random: f"2024-03-{random.integers(10, 28)} 08:00:00",
    "bridge toll": lambda random: random.choice(["yes", "no"]),
}


def answer(network, ends):
    curves = network.traffic.curves()
    functions = [points.tolist() for points in np.split(curves.points, curves.first[1:-1])]
    return network.traffic.period, sorted(zip(ends(network), functions, strict=True))


@pytest.mark.parametrize("sound", SOUND)
def test_stray_columns_and_shuffling_change_nothing(sound, save, ends):
    expected, random = answer(read_network(save(sound))[0], ends), np.random.default_rng(len(sound))
    for _ in range(25):
        header, *rows = (line.split(",") for line in sound.split("\n"))
        strays = []
        for names in random.choice(list(STRAYS), random.integers(1, 5), replace=False):
            for name in sorted(set(names.split()) - set(header)):
                strays.append(name)
                header, rows = [*header, name], [[*row, str(STRAYS[names](random))] for row in rows]
        cells = np.array([header, *random.permutation(rows)])[:, random.permutation(len(header))]
        network, report = read_network(save("".join(",".join(row) + "\n" for row in cells)))
        assert answer(network, ends) == expected, cells
        assert sorted(report.tables[0].left_out) == sorted(strays)


def test_the_report_gives_each_columns_role_and_unit(save):
    _, report = read_network(save("u,v,length,length_ft,Speed (mph),name\n1,2,0.1,5280,60,Main\n"))
    assert (
        "'u' as source, 'v' as target, 'length_ft' as length (ft), 'Speed (mph)' as speed (mph). "
        "Left out: 'length', 'name'." in str(report)
    )
    assert report.as_dict()["tables"][0]["read"][2] == {"name": "length_ft", "role": "length", "unit": "ft"}


@pytest.mark.parametrize(
    ("names", "first", "second", "message"),
    [
        ("Richtung", "FT", "B", "looks like a direction.*--column direction=Richtung"),
        ("oneway_code", "1", "2", "looks like a direction"),
        ("who", "car;bus", "bus", "looks like the modes.*--column access=who"),
        ("return_time", "7", "8", "opposite direction"),
        ("speed_am,speed_pm", "7,8", "8,9", "part of the day"),
        ("period", "AM", "PM", "tells apart rows for the same road and time, as 'AM' and 'PM'"),
        ("stamp", "2024-03-05 08:00", "2024-03-05 09:00", "tells apart.*--column time=stamp"),
        ("year", "2019", "2020", "tells apart"),
        ("1,2,3", "7,8,9", "7,8,9", "may be hours"),
    ],
)
def test_a_column_that_could_change_the_answer_stops_the_read(names, first, second, message, save, edges):
    path = save(f"u,v,travel_time,{names}\n1,2,5,{first}\n1,2,6,{second}\n")
    with pytest.raises(InputError, match=message):
        read_network(path)
    for columns in ([f"ignore={name}" for name in names.split(",")], {"ignore": names.split(",")}):
        assert edges(read_network(path, columns=columns)[0]) == [(1, 2, 5), (1, 2, 6)]


def test_a_suspect_value_is_seen_beyond_the_first_rows(save):
    rows = "".join(f"{node},{node + 1},5,\n" for node in range(500))
    with pytest.raises(InputError, match="'code' looks like a direction"):
        read_network(save(f"u,v,travel_time,code\n{rows}0,9,5,TF\n"))


def test_a_default_speed_never_stands_in_for_an_unread_one(save):
    with pytest.raises(InputError, match="--column speed=design_speed"):
        read_network(save("u,v,length_m,design_speed\n1,2,100,36\n"))


def test_a_named_column_wins_and_a_misspelt_one_is_refused(save, edges):
    path = save("u,v,travel_time_s,mine,08:00,09:00,Einbahn\n1,2,5,7,1,2,no\n")
    network, _ = read_network(path, columns=["travel_time=mine", "oneway=Einbahn"])
    assert edges(network) == [(1, 2, 7), (2, 1, 7)]
    for columns in ("travel_time=mien", "ignore=nothing", "colour=mine"):
        with pytest.raises(InputError, match=f"--column {columns} fits no table"):
            read_network(path, columns=columns)


@pytest.mark.parametrize(
    ("names", "cells", "seconds"),
    [
        ("travel_time,travel_time_min", "7,2", 120),
        ("travel_time,travel_time_min,travel_time_max", "7,2,9", 7),
        ("length_m,speed,maxspeed_mph", "100,36,60", 10),
        ("length_m,speed,speed_50,speed_85", "100,36,30,60", 10),
        ("H07_45,H08_00", "7,9", 9),
        ("tt_0730,tt_0800,tt_1700", "7,9,3", 9),
        ("tt_min_08:00,tt_min_09:00", "2,3", 120),
    ],
)
def test_names_are_read_for_what_they_plainly_say(names, cells, seconds, save, cost):
    assert cost(read_network(save(f"u,v,{names}\n1,2,{cells}\n"))[0], 1, 2, 8 * 3600) == pytest.approx(
        seconds
    )


def test_rows_are_merged_only_if_nothing_tells_them_apart(save):
    def audit(name):
        table = Table(
            save(f"edge,speed,{name}\na,50,1\nb,50,1\na,30,2\n"), {"edge": "edge", "speed": "speed"}
        )
        audit, rows, match = Audit(table), table.whole(), Match("speeds", "")
        rows.amounts("speed")
        audit.watch(rows, Numbering(1).add([rows.ids("edge")])[0])
        audit.close(match)
        return match.tables[0].left_out

    assert audit("sample_count") == ["sample_count"]
    with pytest.raises(InputError, match="'lane' tells apart rows"):
        audit("lane")
