import numpy as np
import pytest

from tdroute.errors import InputError
from tdroute.formats.changes import read_changes

HOUR, DAY = 3600, 86400
DAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]
AT_TEN_PAST_EIGHT = np.arange(7) * DAY + 8 * HOUR + 600


def lines(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def week(heading, minutes=15):
    """Edge a at 72 km/h, but at 18 from 08:00 to 09:00 on Tuesday."""
    bins = [(day, *divmod(minute, 60)) for day in range(7) for minute in range(0, 1440, minutes)]
    names = [
        heading.format(
            day=DAYS[d], d=DAYS[d][:3].lower(), h=h, m=m, i=i, j=i + 1, k=i % 96, s=i * minutes * 60
        )
        for i, (d, h, m) in enumerate(bins)
    ]
    return lines(["edge", *names], ["a", *(18 if (d, h) == (1, 8) else 72 for d, h, _ in bins)])


@pytest.mark.parametrize(
    ("heading", "minutes"),
    [
        ("{day} {h:02}:{m:02}", 5),
        ("{day} {h}:{m:02}", 15),
        ("{d}_{h:02}:{m:02}", 15),
        ("{d}_{h:02}{m:02}", 5),
        ("{d}{h:02}{m:02}", 15),
        ("{day}_H{h:02}_{m:02}", 15),
        ("speed_kph_{d}_{h}_{m:02}", 15),
        ("{h:02}{m:02}_{d}", 15),
        ("{d}_{k}", 15),
        ("{s}", 15),
    ],
)
def test_ways_to_head_a_week(heading, minutes, lay, two_roads, cost):
    network, _ = lay(roads=two_roads, speeds=week(heading, minutes))
    assert cost(network, 1, 2, AT_TEN_PAST_EIGHT) == pytest.approx([50, 200, 50, 50, 50, 50, 50])
    assert network.traffic.value_counts()[0] == 7 * 1440 // minutes


@pytest.mark.parametrize("heading", ["{i}", "speed_{i}", "bin{j}"])
def test_numbered_bins_need_a_word_on_the_first_day(heading, lay, two_roads, cost):
    with pytest.raises(InputError, match=r"on which day its week starts.*--first-day"):
        lay(roads=two_roads, speeds=week(heading), period="week")
    for first_day, expected in (("mon", [50, 200, 50]), ("sun", [200, 50, 50])):
        network, _ = lay(roads=two_roads, speeds=week(heading), first_day=first_day)
        assert cost(network, 1, 2, AT_TEN_PAST_EIGHT[:3]) == pytest.approx(expected)


def test_a_heading_gives_its_unit(lay, two_roads, cost):
    network, report = lay(roads=two_roads, speeds=week("tt_min_{d}_{h:02}{m:02}").replace(",72", ",1"))
    assert cost(network, 1, 2, AT_TEN_PAST_EIGHT[:2]) == pytest.approx([60, 18 * 60])
    assert "as travel_time (min)" in str(report)


def test_a_few_hours_of_a_week_may_be_headed_without_colons(lay, two_roads, cost):
    network, _ = lay(roads=two_roads, speeds="edge,tt_mon_h0800,tt_mon_h1700,tt_sat_h1200\na,60,70,80\n")
    times = np.array([8.5, 12.5, 17.5, 5 * 24 + 12.5]) * HOUR
    assert cost(network, 1, 2, times) == pytest.approx([60, 50, 70, 80])


def test_heres_joined_table(lay, two_roads, cost):
    headings = [f"H{hour:02}_{minute:02}" for hour in range(24) for minute in range(0, 60, 15)]
    speeds = lines(["link_id", "day", *headings], ["a", "Mon", *[72] * 32, *[18] * 4, *[72] * 60])
    network, _ = lay(roads=two_roads, speeds=speeds)
    assert cost(network, 1, 2, AT_TEN_PAST_EIGHT[:2]) == pytest.approx([200, 50])


def epochs(numbers, slow):
    return lines(["link_id", "epoch", "speed_kph"], *(["a", n, 18 if n in slow else 72] for n in numbers))


@pytest.mark.parametrize(
    ("speeds", "bin_width"),
    [
        (epochs(range(96), range(32, 36)), None),
        (epochs(range(1, 289), range(97, 109)), None),
        (epochs(range(90, 120), range(96, 108)), "5min"),
    ],
    ids=["quarters", "from one", "some"],
)
def test_epochs_count_bins(speeds, bin_width, lay, two_roads, cost):
    network, _ = lay(roads=two_roads, speeds=speeds, bin_width=bin_width)
    assert cost(network, 1, 2, 8 * HOUR + np.array([-60, 0, 600, 3300, 3600])) == pytest.approx(
        [50, 200, 200, 200, 50]
    )


def test_some_epochs_do_not_show_their_width(lay, two_roads):
    with pytest.raises(InputError, match="--bin-width"):
        lay(roads=two_roads, speeds=epochs(range(90, 120), ()))


@pytest.mark.parametrize(
    ("column", "values"), [("travel_time_seconds", (50, 200)), ("speed", (44.7387, 11.1847))]
)
def test_npmrds_has_timestamps_and_miles(column, values, lay, two_roads, cost):
    times = ("2024-03-05 03:00:00", "2024-03-05 08:00:00")
    speeds = lines(["tmc_code", "measurement_tstamp", column], *zip("aa", times, values, strict=True))
    network, _ = lay(roads=two_roads, speeds=speeds)
    assert cost(network, 1, 2, np.array([3, 8.1, 12]) * HOUR + DAY) == pytest.approx([50, 200, 50], rel=1e-4)


MONDAY_MORNING = [72] * (288 + 96) + [18] * 12 + [72] * (2016 - 396)


def test_mapboxs_week_starts_on_sunday(lay, two_ways, cost):
    speeds = lines([101, 102, *MONDAY_MORNING], [102, 103, *MONDAY_MORNING])
    network, report = lay(roads=two_ways, speeds=speeds)
    for ends in ((101, 102), (102, 103)):
        assert cost(network, *ends, AT_TEN_PAST_EIGHT + 300) == pytest.approx([200, *[50] * 6], rel=1e-4)
    assert cost(network, 102, 101, 8.25 * HOUR) == pytest.approx(50, rel=1e-4)
    assert network.traffic.grids[["rows", "count", "width"]].tolist() == [(1, 2016, 1)]
    assert "Mapbox" in str(report)


def test_mapboxs_tiles_form_one_layer_and_serve_as_changes(lay, two_ways, save, evaluate):
    network, _ = lay(roads=two_ways, period="week")
    tiles = [save(lines([node, node + 1, *MONDAY_MORNING]), f"{node}.csv") for node in (101, 102)]
    edges, traffic, report, _ = read_changes(network, tiles)
    assert (len(edges), [match.source for match in report.matches]) == (2, ["2 files"])
    assert evaluate(traffic, 1, 8.25 * HOUR) == pytest.approx(200, rel=1e-4)


@pytest.mark.parametrize(
    ("speeds", "message"),
    [
        (lines(["CwRbWyNG9RpsCQCb/jsbtAT/6/+jK1lE", *MONDAY_MORNING]), "OpenLR"),
        ("openlr,speed\nCwRbWyNG9RpsCQCb/jsbtAT/6/+jK1lE,30\n", "OpenLR"),
        ("1/47701/130,72,36,BQAAAAAA\n1/47701/131,72,36,\n", "Valhalla's edge ids.*cannot be matched"),
        (lines([101, 102, *[72] * 672]), "672 values in a row, and no header"),
    ],
    ids=["openlr", "openlr with a header", "valhalla", "no header"],
)
def test_a_refusal_names_what_the_file_is(speeds, message, lay, two_ways):
    with pytest.raises(InputError, match=message) as refusal:
        lay(roads=two_ways, speeds=speeds)
    assert "--column" not in str(refusal.value)
