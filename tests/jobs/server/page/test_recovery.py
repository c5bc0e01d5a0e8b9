"""The route, the chart and the tiles come back by themselves."""

import re

import pytest
from browsers import (
    HIGH_STREET,
    NO_INCIDENTS,
    OVER_THE_BRIDGE,
    expect_route,
    expect_text,
    expect_tiles,
    follow,
    hanging,
    town,
)
from indexes import city
from playwright.sync_api import expect
from servers import Server

import tdroute

LINK = f"{HIGH_STREET}&day=Tue&time=12:00"


def test_after_a_stopped_server_and_after_a_new_index(visit, tmp_path):
    tdroute.convert(town(), path := tmp_path / "served.h5")
    with Server("serve", path, "--jobs", 1) as server:
        page = visit(server, LINK)
        expect_route(page)
    expect_text(page, "#notes", "The server does not answer")
    expect(page.locator("#headline")).to_have_text("1 min 29 s")
    with page.expect_event("requestfailed", lambda request: "/roads/" in request.url):
        page.get_by_role("button", name="Zoom out").click()
    page.get_by_role("button", name="Sat", exact=True).click()
    expect(page.locator("#headline")).to_have_text("No answer")
    expect(page.locator("#map .route, #chart .curve")).to_have_count(0)

    with Server("serve", path, "--jobs", 1, port=server.address.split(":")[1]) as server:
        expect(page.locator("#headline")).to_have_text("2 min 58 s")
        expect_route(page)
        expect_tiles(page)
        expect(page.locator("#notes p")).to_have_count(0)

        tdroute.convert(city(), tmp_path / "next.h5")
        (tmp_path / "next.h5").replace(path)
        expect_text(page, "#facts", "361 nodes · daily traffic")
        expect_text(page, "#headline", "A and B are far from any road")
        expect(page.locator("#days")).to_be_hidden()
        expect_tiles(page)
        build = server.get("/info")["build_id"]
        expect(page.locator(f".leaflet-tile:not([src*='{build}'])")).to_have_count(0)


def test_a_page_that_opens_without_its_server_starts_when_that_is_back(visit, town_server):
    page = visit(town_server, LINK, before=lambda page: page.route("**/info", lambda route: route.abort()))
    expect_text(page, "#answer", "The server does not answer")
    page.unroute("**/info")
    expect_route(page)
    expect_tiles(page)


def test_after_requests_that_hang(visit, town_server):
    page = visit(town_server, LINK)
    expect_route(page)
    with hanging(page, re.compile("/v1/|/roads/")) as held:
        with page.expect_request("**/roads/**"):
            page.get_by_role("button", name="Zoom out").click()
        with page.expect_request("**/profile/**"):
            page.get_by_role("button", name="Sat", exact=True).click()
        with page.expect_request("**/profile/**"):
            page.clock.fast_forward(8000)
        expect_text(page, "#notes", "The page keeps trying")
        expect(page.locator("#answer.waiting, #chart.waiting")).to_have_count(2)
    assert {"route", "profile", "roads"} <= {route.request.url.split("/")[3] for route in held}
    page.clock.fast_forward(32_000)
    expect(page.locator("#headline")).to_have_text("2 min 58 s")
    expect_route(page)
    expect_tiles(page)
    expect(page.locator("#notes p")).to_have_count(0)


def test_another_trip_does_not_wait_for_a_request_that_hangs(visit, town_server):
    page = visit(town_server, LINK)
    expect_route(page)
    page.clock.pause_at(page.evaluate("Date.now()") / 1000 + 3600)  # No request can time out.
    with hanging(page, "**/route/v1/car/0.008*"):
        with page.expect_request("**/route/**"):
            page.click("#reverse")
        follow(page, f"{OVER_THE_BRIDGE}&day=Tue")
        expect_text(page, "#detail", r"1\.8 km")


@pytest.mark.parametrize(
    "refusal",
    [
        {"status": 429, "json": {"code": "TooManyRequests", "message": "The limit is 64."}},
        {"status": 502, "body": "<h1>Bad Gateway</h1>"},
    ],
    ids=["busy", "behind a proxy"],
)
def test_after_a_refusal_that_passes(visit, town_server, refusal):
    asked = re.compile("/v1/|/roads/")
    page = visit(town_server, LINK, before=lambda page: page.route(asked, lambda it: it.fulfill(**refusal)))
    expect_text(page, "#detail", "The page will ask again")
    page.unroute(asked)
    expect_route(page)
    expect_tiles(page)


def test_after_new_live_data(visit, tmp_path):
    def publish(text):
        (tmp_path / "next.csv").write_text(text)
        (tmp_path / "next.csv").replace(tmp_path / "live.csv")

    publish(NO_INCIDENTS)
    with Server("serve", town(), "--live", tmp_path / "live.csv", "--jobs", 1) as server:
        page = visit(server, f"{OVER_THE_BRIDGE}&time=15:00", info={"now": "2026-03-04T12:00:01+01:00"})
        expect_text(page, "#best", r"Best at Wed 12:\d\d: 2 min 58 s")
        usual = page.locator("#chart .curve").get_attribute("d")

        publish(f"{NO_INCIDENTS}2,3,2026-03-04 11:00,2026-03-04 16:00,18\n")
        expect(page.locator("#headline")).to_have_text("3 min 42 s")
        expect_text(page, "#best", r"Best at Wed 15:59: 2 min 58 s \(−44 s\)")
        assert page.locator("#chart .curve").get_attribute("d") != usual

        publish(f"{NO_INCIDENTS}2,3,2026-03-04 14:00,,0\n")
        expect(page.locator("#headline")).to_have_text("No route")
        expect_text(page, "#best", r"Best at Wed 12:\d\d: 2 min 58 s$")
        expect(page.locator("#chart .chosen")).to_be_hidden()
        curve, chart = (page.locator(each).bounding_box()["width"] for each in ("#chart .area", "#chart"))
        assert curve / (chart - 20) == pytest.approx(14 / 24, abs=0.01)

        publish("no,table\nof,incidents\n")
        expect_text(page, "#notes", "could not read its new live traffic")
        publish(NO_INCIDENTS)
        expect(page.locator("#headline")).to_have_text("2 min 58 s")
        expect(page.locator("#chart .curve")).to_have_attribute("d", usual)
        expect(page.locator("#notes p")).to_have_count(0)
