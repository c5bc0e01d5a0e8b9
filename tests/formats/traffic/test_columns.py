import numpy as np
import pytest

from tdroute.errors import InputError

HOUR = 3600
SOUND = [
    {"edge": list("aac"), "time": ["08:00", "09:00", "08:00"], "speed_kph": [18, 9, 9]},
    {"source": [1, 2], "target": [2, 3], "08:00": [18, 9], "09:00": [9, 18]},
    {"edge": list("ac"), "travel_time_min": [3, 4]},
]
STRAYS = {
    "x1": lambda random, rows: random.uniform(139, 140, rows),
    "y1": lambda random, rows: random.uniform(35, 36, rows),
    "lat": lambda random, rows: random.uniform(35, 36, rows),
    "year": lambda random, rows: [2023] * rows,
    "2019": lambda random, rows: random.integers(100, 9000, rows),
    "2020": lambda random, rows: random.integers(100, 9000, rows),
    "capacity": lambda random, rows: random.integers(1, 90, rows),
    "lanes": lambda random, rows: random.integers(1, 4, rows),
    "notes": lambda random, rows: random.choice(["", "checked", "see map"], rows),
}


@pytest.mark.parametrize("seed", range(24))
def test_stray_columns_and_their_order_change_nothing(seed, lay, evaluate):
    random, table = np.random.default_rng(seed), SOUND[seed % 3]
    strays = [str(name) for name in random.choice(list(STRAYS), 3, replace=False)]
    columns = table | {name: STRAYS[name](random, len(next(iter(table.values())))) for name in strays}
    network, report = lay(speeds={name: columns[name] for name in random.permutation(list(columns))})
    expected, times = lay(speeds=table)[0], np.arange(0, 24, 0.25) * HOUR
    for edge in range(3):
        assert evaluate(network.traffic, edge, times) == pytest.approx(
            evaluate(expected.traffic, edge, times)
        )
    assert sorted(report.matches[0].tables[0].left_out) == sorted(strays)


def test_the_report_gives_each_column_its_role_and_unit(lay):
    _, report = lay(
        speeds="link_id,hour,speed_mph,stddev\na,8,20,3\n",
        factors="class,07:00,08:00\n*,1.2,1.5\n",
        closures="edge,start,end,reason\nb,22:00,23:00,works\n",
    )
    text = str(report)
    assert "'link_id' as edge, 'hour' as hour, 'speed_mph' as speed (mph). Left out: 'stddev'." in text
    assert "2 from '07:00' to '08:00' as factor" in text and "Left out: 'reason'" in text


@pytest.mark.parametrize(
    ("options", "name", "problem"),
    [
        ({"speeds": "edge,hour,lane,speed\na,8,1,12\na,8,2,36\n"}, "lane", "tells apart rows"),
        ({"speeds": "edge,scenario,08:00\na,base,12\na,build,36\n"}, "scenario", "tells apart rows"),
        ({"speeds": "edge,mode,speed\na,car,18\nb,bike,12\n"}, "mode", "looks like the modes"),
        ({"speeds": "edge,period,speed\na,AM,18\n"}, "period", "looks like times"),
        ({"speeds": "edge,speed,reverse_speed\na,18,9\n"}, "reverse_speed", "opposite direction"),
        ({"speeds": "edge,travel_time,speed\na,200,\nb,,9\n"}, "speed", "line 3: '9' .* would be lost"),
        ({"speeds": "edge,speed,08:00\na,,18\nb,9,\n"}, "speed", "line 3: '9' .* would be lost"),
        ({"factors": "class,weather,hour,factor\n*,dry,8,1\n*,wet,8,3\n"}, "weather", "tells apart rows"),
    ],
)
def test_a_column_that_could_change_the_answer_stops_the_read_until_ignored(
    options, name, problem, lay, cost
):
    with pytest.raises(InputError, match=f"{problem}.*--column ignore={name}"):
        lay(**options)
    network, _ = lay(**options, columns={"ignore": name})
    assert cost(network, 1, 2, 8.5 * HOUR) == pytest.approx(200)


@pytest.mark.parametrize(
    "options",
    [
        {"speeds": "edge,hour,speed,samples,road\na,8,9,1,High\na,8,36,2,High\n"},
        {"speeds": "edge,timestamp,speed,probe\na,2024-03-04 08:00,12,x\na,2024-03-11 08:00,36,y\n"},
        {"speeds": "edge,travel_time,speed\na,7,18\n", "columns": {"speed": "speed"}},
        {"speeds": "edge,travel_time,speed_limit\na,200,50\nb,,50\n"},
        {"speeds": "edge,hour,free_flow_time,speed\na,8,100,18\n"},
        {"speeds": "edge,speed\na,5 m/s\n"},
        {"closures": "edge,start,end,reason\na,08:00,08:31:40,works\na,08:00,08:31:40,market\n"},
    ],
)
def test_columns_that_cannot_change_the_answer_do_not_stop_it(options, lay, cost):
    assert cost(lay(**options)[0], 1, 2, 8.5 * HOUR) == pytest.approx(200)


def test_a_column_of_closed_roads_is_used_beside_speeds(lay, cost):
    network, _ = lay(speeds="edge,speed,closed\na,18,no\nb,18,yes\n")
    assert (cost(network, 1, 2), cost(network, 2, 1)) == (pytest.approx(200), np.inf)
