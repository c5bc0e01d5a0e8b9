"""No number, wherever it stands in a URL, is the server's fault."""

import http.client
import json
import re

import pytest

from tdroute.jobs.server.parsing.parameters import PARAMETERS

HUGE = "9" * 5000
NUMBERS = [HUGE, f"-{HUGE}", f"0.{'0' * 5000}1", "9" * 50, str(2**63), str(2**31), "999999999", "9999", "0"]
NUMBERS += ["-1", "1e308", "-1e308", "1e999", "1e-320", "nan", "inf", "%D9%A3", "%C2%B2"]
TIMES = ["1", "1:00", "1h", "Tue%201:00", "1-03-04T08:00", "2026-03-04T08:00:00.1", "2026-03-04T08:00%2B1:00"]
LAST_DAYS = ["0001-01-01T00:00", "0001-01-01T00:00%2B23:59", "9999-12-31T23:59:59", "9999-12-31T23:59-23:59"]
FORMS = dict.fromkeys(("depart", "arrive", "until"), TIMES) | {
    "radiuses": ["1;1", "1"],
    "bearings": ["1,90;", "0,1;"],
    "timestamps": ["1;1", "0;1"],
    "waypoints": ["0;1"],
    "within": ["1", "1min"],
}
PLACES = {"nearest": "10,50"}


def spelt(forms):
    """Each form with each number where it has a 1."""
    return [re.sub("1", number, form) for form in forms for number in NUMBERS]


def faults(server, paths):
    connection, found = http.client.HTTPConnection(server.address, timeout=60), []
    for path in paths:
        connection.request("GET", path)
        response = connection.getresponse()
        if json.loads(response.read())["code"] == "InternalError":
            found.append(path.replace(HUGE, "HUGE"))
    connection.close()
    return found


@pytest.mark.parametrize("tile", ["{}/0/0", "0/{}/0", "0/0/{}"])
def test_there_is_no_tile_with_an_absurd_number(server, tile):
    for number in set(NUMBERS) - {"0"}:
        assert "no such tile" in server.get(f"/roads/{tile.format(number)}.png", 400)["message"]


@pytest.mark.parametrize("service", PARAMETERS)
def test_an_absurd_number_is_answered_or_refused(server, service):
    places, paths = PLACES.get(service, "9.97,50;9.98,50"), []
    for name in PARAMETERS[service]:
        needed = "&within=5" * (service == "isochrone" and name != "within")
        values = spelt(FORMS.get(name, ["1"])) + LAST_DAYS * (FORMS.get(name) is TIMES)
        paths += [f"/{service}/v1/car/{places}?{name}={value}{needed}" for value in values]
    query = (
        "?radiuses=unlimited" + ";unlimited" * (service != "nearest") + "&within=5" * (service == "isochrone")
    )
    others = ";9.98,50" * (service != "nearest")
    paths += [f"/{service}/v1/car/{place}{others}{query}" for place in spelt(["1,50", "9.97,1", "1,1"])]
    paths += [f"/{service}/v1/car@{time}/{places}{query}" for time in spelt(TIMES) + LAST_DAYS]
    assert faults(server, paths) == []


def test_a_long_number_is_not_cut_short(server):
    assert "within" in server.get(f"/isochrone/v1/car/10,50?within={'0' * 62}600", 400)["message"]
