"""The address holds what was chosen, and times are on the network's clock."""

import datetime
import re
from zoneinfo import ZoneInfo

import pytest
from browsers import HIGH_STREET, expect_address, expect_route, expect_text, follow, point_in
from playwright.sync_api import expect

ACROSS = "9.965,50;10.035,50"


def day_button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def is_on_the_map(page, selector):
    inner, outer = (page.locator(each).first.bounding_box() for each in (selector, "#map"))
    return all(
        outer[start] < inner[start] and inner[start] + inner[size] < outer[start] + outer[size]
        for start, size in (("x", "width"), ("y", "height"))
    )


def test_the_address_holds_the_time_day_mode_and_avoided_roads(visit, town_server):
    page = visit(town_server, HIGH_STREET)
    page.locator("#slider").fill("43200")
    for day, headline in (("Tue", "1 min 29 s"), ("Sat", "2 min 58 s")):
        day_button(page, day).click()
        expect(page.locator("#headline")).to_have_text(headline)
    page.get_by_label("No toll").check()
    day_button(page, "Week").click()
    page.click("#reach-mode")
    page.select_option("#within", label="3 min")
    expect_address(page, f"{HIGH_STREET}&mode=isochrones&within=3&day=Sat&time=12:00&chart=week&avoid=toll")

    page.reload()
    expect_text(page, "#answer", r"Within 3 min\s*of A, leaving at Sat 12:00")
    expect(page.get_by_label("No toll")).to_be_checked()
    expect(page.locator("#slider")).to_have_attribute("max", "604800")
    page.click("#route-mode")
    expect(page.locator("#headline")).to_have_text("2 min 58 s")
    expect_text(page, "#best", "1 min 29 s")
    page.click("#now")
    expect_address(page, f"{HIGH_STREET}&chart=week&avoid=toll")


def test_a_link_is_read_as_people_pass_it_on_and_its_bad_parts_are_named(visit, town_server):
    page = visit(town_server, "0%2C0%3B0.008,%200&day=sunday&time=8%3A05")
    expect_text(page, "#answer", r"2 min 58 s\s*890 m · arrive Sun 08:07")
    expect(page.locator("#notes p")).to_have_count(0)
    follow(page, f"{HIGH_STREET}&day=Mon&time=noon&avoid=lava,toll&<b>")
    expect_text(page, "#notes", "“time=noon”, “<b>” and “avoid=lava” cannot be used")
    expect(page.locator("#headline")).to_have_text("1 min 29 s")
    follow(page, "0,0;200,0&time=25:00")
    expect_text(page, "#notes", "“0,0;200,0” and “time=25:00” cannot be used")
    page.go_back()
    expect(page.get_by_label("No toll")).to_be_checked()


def test_the_map_zooms_to_the_places_of_a_link_and_shows_all_of_their_answer(visit, server):
    page = visit(server, "10.02,50.02;10.026,50.02")
    expect_route(page)
    start, goal = (point_in(page, f".pin[title={end}]")[0] for end in ("Start", "Destination"))
    assert goal - start > 200 and is_on_the_map(page, "#map .route")
    follow(page, f"{ACROSS}&time=08:00")
    expect_text(page, "#via", "Ring Road")
    assert is_on_the_map(page, "#map .route")
    follow(page, "10,50&mode=isochrones")
    expect(page.locator("#map .area")).to_have_count(3)
    assert is_on_the_map(page, "#map .area")


def test_now_is_on_the_clock_of_the_network(visit, server):
    before = datetime.datetime.now(ZoneInfo("Europe/Berlin")) - datetime.timedelta(seconds=1)
    shown = visit(server).locator("#clock").inner_text()
    minutes = (datetime.datetime.now(datetime.UTC) - before).seconds // 60 + 3
    moments = (before.timestamp() + 60 * minute for minute in range(minutes))
    assert shown in [f"{datetime.datetime.fromtimestamp(each, before.tzinfo):%H:%M}" for each in moments]


def test_the_best_departure_is_never_in_the_past_even_on_a_page_left_open(visit, server, index):
    info = {"now": "2026-03-04T07:30:01+01:00"}
    page = visit(server, f"{ACROSS}&time=03:00", info=info)
    best = index.profile((9.965, 50.0), (10.035, 50.0)).best_departure("07:31", "24:00")
    expect_route(page)
    hours, minutes = map(int, re.search(r"(\d\d):(\d\d)", page.inner_text("#best")).groups())
    assert 3600 * hours + 60 * minutes == pytest.approx(best.depart, abs=120)

    info["now"] = "2026-03-04T23:30:01+01:00"
    page.clock.fast_forward("16:00:00")
    expect_text(page, "#best", r"Best at 23:3\d")
    page.click("#best")
    expect_address(page, rf"{ACROSS}&time=23:3\d")


def test_now_and_the_days_move_on_at_midnight(visit, town_server):
    info = {"now": "2026-03-06T23:50:01+01:00"}
    page = visit(town_server, HIGH_STREET, info=info)
    expect_text(page, "#answer", r"1 min 29 s\s*890 m · arrive Fri 23:5")
    info["now"] = "2026-03-07T00:10:01+01:00"
    page.clock.fast_forward("20:00")
    expect_text(page, "#clock", "Sat 00:1")
    expect(page.locator("#headline")).to_have_text("2 min 58 s")
    expect(page.locator("#days button").first).to_have_text("Sat")
    expect_text(page, "#best", "Best at Sat")


def test_without_a_clock_times_are_seconds_of_the_period(visit, server):
    page = visit(server, f"{ACROSS}&time=08:00:30", info={"now": None, "period": 36000})
    expect_text(page, "#via", "Ring Road")
    expect(page.locator("#clock")).to_have_text("08:00:30")
    expect(page.locator("#now")).to_be_hidden()
    expect_text(page, "#best", "Best at 00:00:")
    page.click("#play")
    expect(page.locator("#clock")).not_to_have_text("08:00:30")
    page.get_by_role("button", name="Pause").click()
    expect_address(page, f"{ACROSS}&time={page.inner_text('#clock')}")
