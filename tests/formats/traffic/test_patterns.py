import numpy as np
import pytest

from tdroute.errors import InputError
from tdroute.formats.changes import read_changes

HOUR, DAY = 3600, 86400
MORNINGS = np.arange(7) * DAY + 8 * HOUR + 600
WORKDAYS = [200] * 5 + [50] * 2


def day_patterns(usual, slow, heading="H{:02}_{:02}"):
    """Pattern 1 is flat, and pattern 2 is slow from 08:00 to 09:00."""
    headings = [heading.format(hour, minute) for hour in range(24) for minute in range(0, 60, 15)]
    rows = [["PATTERN_ID", *headings], [1, *[usual] * 96], [2, *[usual] * 32, *[slow] * 4, *[usual] * 60]]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


SPEEDS = day_patterns(72, 18)


def test_heres_tables_go_by_weekday_and_direction(lay, two_roads, cost):
    links = "LINK_PVID,TRAVEL_DIRECTION,U,M,T,W,R,F,S\na,F,1,2,2,2,2,2,1\nc,T,1,2,2,2,2,2,1\n"
    network, report = lay(roads=two_roads, speeds=links, patterns=SPEEDS)
    for ends, expected in {(1, 2): WORKDAYS, (3, 2): WORKDAYS, (2, 1): [50] * 7, (2, 3): [50] * 7}.items():
        assert cost(network, *ends, MORNINGS) == pytest.approx(expected)
    assert network.traffic.grids[["rows", "count", "width"]].tolist() == [(1, 672, 1)]
    assert [table.left_out for table in report.matches[0].tables] == [[], []]


@pytest.mark.parametrize(
    "links",
    [
        "edge,sun,mon,tue,wed,thu,fri,sat\na,1,2,2,2,2,2,1\n",
        "edge,Su,M,Tu,W,Th,F,Sa\na,,2,2,2,2,2,NA\n",
        "edge,monday_pattern,tuesday_pattern,wednesday_pattern,thursday_pattern,friday_pattern\na,2,2,2,2,2.0\n",
        "edge," + ",".join(f"PROFILE_{day}" for day in range(1, 8)) + "\na,1,2,2,2,2,2,1\n",
        "source,target,weekday,weekend,name\n1,2,2,1,High Street\n",
        "edge,day,pattern\na,Mon-Fri,2\na,weekend,1\n",
        "edge,days,pattern_id\na,,2\na,Sat-Sun,1\n",
        "edge,F_WEEKDAY,F_WEEKEND,T_WEEKDAY,T_WEEKEND\nb,,,2,1\n",
    ],
)
def test_ways_to_give_workdays_a_pattern(links, lay, two_roads, cost):
    network, report = lay(roads=two_roads, speeds=links, patterns=SPEEDS)
    assert cost(network, 1, 2, MORNINGS) == pytest.approx(WORKDAYS)
    assert (cost(network, 2, 1, MORNINGS[0]), report.matches[0].unmatched) == (pytest.approx(50), 0)


@pytest.mark.parametrize(
    ("patterns", "options"),
    [
        (SPEEDS, {}),
        (day_patterns(20, 5), {"speed_unit": "m/s"}),
        (day_patterns(1, 0.25), {}),
        (day_patterns("100%", "25%"), {}),
        (day_patterns(100, 25), {"speed_unit": "percent"}),
        (day_patterns(1, 4, "factor_{:02}:{:02}"), {}),
        ("pattern,hour,speed_mps\n2,8,5\n1,8,20\n", {}),
        ("profile_id,time,share\n2,07:00,1\n2,08:00,0.25\n", {}),
        ("PROFILE_ID,TIME_SLOT,REL_SP\n2,25200,100\n2,28800,25\n", {}),
        ("id,start,end,percent\n2,08:00,09:00,25\n", {}),
    ],
    ids=range(10),
)
def test_ways_to_write_a_pattern(patterns, options, lay, two_roads, cost):
    network, _ = lay(roads=two_roads, speeds="source,target,pattern\n1,2,2\n", patterns=patterns, **options)
    assert network.traffic.period == DAY
    assert cost(network, 1, 2, np.array([7.5, 8.5, 9]) * HOUR) == pytest.approx([50, 200, 50])


def test_shares_go_by_the_tables_free_flow_speed_or_else_the_networks(lay, two_roads, cost):
    links = "NETWORK_ID,SPFREEFLOW,pattern\na,36,2\nb,,2\n"
    network, _ = lay(roads=two_roads, speeds=links, patterns=day_patterns(100, 25))
    times = np.array([7, 8]) * HOUR
    assert [*cost(network, 1, 2, times), *cost(network, 2, 1, times)] == pytest.approx([100, 400, 50, 200])
    assert network.traffic.grids["rows"].tolist() == [1]


def test_a_week_pattern_holds_only_on_the_days_that_refer_to_it(lay, two_roads, cost):
    patterns = "pattern,Mon 08:00,Tue 08:00,Wed 08:00\nx,0.5,0.25,0.1\n"
    network, _ = lay(roads=two_roads, speeds="edge,day,pattern\na,,x\nb,Tue,x\n", patterns=patterns)
    assert cost(network, 1, 2, MORNINGS[:4]) == pytest.approx([100, 200, 500, 50])
    assert cost(network, 2, 1, MORNINGS[:4]) == pytest.approx([50, 200, 50, 50])


def test_an_update_takes_patterns_and_never_compounds_shares(lay, two_roads, save, evaluate):
    links, shares = "edge,pattern\na,2\n", day_patterns(1, 0.25)
    network, _ = lay(roads=two_roads, speeds=links, patterns=shares)
    edges, traffic, *_ = read_changes(network, save(links), patterns=save(day_patterns(1, 0.5), "new.csv"))
    assert (edges.tolist(), len(traffic.own.points)) == ([0], 0)
    assert evaluate(traffic, 0, [0, 8 * HOUR]) == pytest.approx([50, 100])
    with pytest.raises(InputError, match="Give their table as --patterns"):
        read_changes(network, save(links))
    with pytest.raises(InputError, match="No table of --speeds refers"):
        read_changes(network, {"edge": ["a"], "travel_time": [9]}, patterns=save(shares, "new.csv"))


@pytest.mark.parametrize(
    ("links", "patterns", "message"),
    [
        ("edge,pattern\na,2\nb,9\n", SPEEDS, "line 3: '9' in column 'pattern' is not among the patterns"),
        ("edge,hour,speed\na,8,18\n", SPEEDS, "No table of --speeds refers to the --patterns"),
        ("edge,U,M,T,W,R,F,S\na,1,2,2,2,2,2,1\n", None, "Give their table as --patterns"),
        ("edge,pattern,free_flow_speed\na,2,50\n", None, "Give their table as --patterns"),
        ("edge,pattern\na,2\n", day_patterns(100, 25), "speeds or percent"),
        ("edge,pattern\na,2\n", day_patterns(1, 2), "or multiples of the time"),
        ("edge,pattern\na,2\n", day_patterns(72, 7200), "line 3: the pattern '2' reaches 7200"),
        ("edge,pattern\na,2\n", day_patterns(72, -1), "line 3: '-1' in column 'H08_00' is negative"),
        ("edge,pattern\na,2\n", "pattern,08:00\n", "no rows"),
        ("edge,season,pattern\na,winter,2\na,summer,1\n", SPEEDS, "'season' tells apart rows"),
    ],
    ids=range(10),
)
def test_patterns_that_would_be_misread_are_refused(links, patterns, message, lay, two_roads):
    with pytest.raises(InputError, match=message):
        lay(roads=two_roads, speeds=links, patterns=patterns)
