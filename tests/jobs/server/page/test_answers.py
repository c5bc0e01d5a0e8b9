"""What the page answers, and what it says when it has no answer."""

import re

from browsers import (
    HIGH_STREET,
    MARKUP,
    OVER_THE_BRIDGE,
    click_map,
    drag,
    expect_address,
    expect_route,
    expect_text,
    expect_tiles,
    follow,
    hanging,
    point_in,
    point_of_hour,
)
from playwright.sync_api import expect
from servers import Server


def drag_slider(page, hour):
    drag(page, point_in(page, "#slider"), point_of_hour(page, "#slider", hour))
    expect(page.locator("#clock")).to_have_text(f"{hour:02}:00")
    expect_text(page, "#detail", rf"(arrive|leaving at) {hour:02}:[012]")
    expect(page.locator(".waiting")).to_have_count(0)


def test_two_clicks_and_the_slider_change_the_route_in_the_demo(visit):
    with Server("demo", "--serve") as server:
        page = visit(server, re.search(r"#(\S+)", server.greeting)[1], info={"now": "2026-03-04T07:00:01"})
        expect_route(page)
        start, goal = (point_in(page, f".pin[title={end}]") for end in ("Start", "Destination"))
        page.click("#clear")
        expect_text(page, "#headline", "Click a place")
        page.mouse.click(*start)
        with hanging(page, "**/v1/**") as held:
            page.mouse.click(*goal)
            expect_text(page, "#headline", "Finding the route")
            before_any_answer = page.locator("#slider").bounding_box()
        for route in held:
            route.continue_()
        expect_route(page)
        assert page.locator("#slider").bounding_box() == before_any_answer
        drag_slider(page, 3)
        expect_text(page, "#via", "Market Avenue")
        at_night = page.locator("#map .route").get_attribute("d")
        drag_slider(page, 8)
        expect_text(page, "#via", "Ring Road")
        assert page.locator("#map .route").get_attribute("d") != at_night
        page.click("#best")
        expect_text(page, "#via", "Market Avenue")

        page.click("#reach-mode")
        drag_slider(page, 3)
        expect(page.locator("#map .area")).to_have_count(3)
        at_night = page.locator("#map .area").first.bounding_box()["width"]
        drag_slider(page, 8)
        assert page.locator("#map .area").first.bounding_box()["width"] < at_night
        expect_tiles(page)


def test_a_place_far_from_any_road_says_so_and_the_next_click_replaces_it(visit, town_server):
    page = visit(town_server, "0,0;0.169,0")
    expect_text(page, "#answer", r"B is far from any road\s*The nearest is 17\.0 km away.*within 1\.0 km")
    expect(page.locator(".pin.far")).to_have_text("B")
    expect(page.locator("#map .route, #chart .curve, #list li")).to_have_count(0)
    x, y = point_in(page, ".pin[title=Start]")
    page.mouse.click(x + 25, y)
    expect_route(page)
    expect_address(page, r"0,0;0\.00.*")

    for address in ("0.169,0", "0.169,0&mode=isochrones"):
        follow(page, "")
        expect_text(page, "#headline", "Click a place")
        click_map(page, 0.02, 0.5)
        expect_text(page, "#headline", "A is far from any road")
        follow(page, address)
        expect_text(page, "#detail", r"17\.0 km")
    follow(page, "0.169,0;0.2,0")
    expect_text(page, "#headline", "A and B are far from any road")


def test_a_moved_end_is_told_with_its_reason(visit, town_server):
    page = visit(town_server, "0.004,-0.003;0.0095,0")
    expect(page.locator("#notes p")).to_have_text(["A moved 330 m to High Street."])
    page.get_by_label("No toll").check()
    expect_text(page, "#notes", r"B moved 170 m to [\w ]+, as the trip cannot end on a nearer one\.")
    follow(page, HIGH_STREET)
    expect(page.locator("#notes p")).to_have_count(0)


def test_the_reason_for_no_route_is_in_the_words_of_the_page(visit, town_server):
    page = visit(town_server, "0,0;0.002,0.03")
    expect_text(page, "#answer", r"No route\s*B is cut off")
    page.click("#reverse")
    expect_text(page, "#answer", r"No route\s*A is cut off")

    refusal = {"code": "NoRoute", "message": "Impossible route between points"}
    page.route("**/route/v1/**", lambda route: route.fulfill(status=400, json=refusal))
    for end, words in (
        (None, "^No road leads from A to B"),
        ("both", "^A and B are both cut off"),
        ("something new", "^No road leads from A to B"),
    ):
        refusal["cut_off"] = end
        page.click("#reverse")
        expect_text(page, "#detail", words)


def test_no_route_names_the_avoided_roads_only_if_they_are_the_cause(visit, town_server):
    page = visit(town_server, "0,0;0.02,0&avoid=toll")
    expect(page.locator("#detail")).to_have_text("Every way from A to B uses tolls, which you avoid.")
    with page.expect_response(re.compile("overview=false")):
        follow(page, "0,0;0.002,0.03&avoid=toll")
    expect_text(page, "#detail", "B is cut off")
    follow(page, "0,0;0.002,0.03&avoid=primary")
    expect_text(page, "#answer", r"A has no open road nearby\s*Those within 1\.0 km are closed or avoided")


def test_steps_give_sides_numbers_and_signs_and_names_stay_text(visit, town_server):
    page = visit(town_server, "0.013,0;0.016,0")
    expect(page.locator("#list li").first).to_contain_text(f"Head east on {MARKUP}")
    expect(page.locator("#via")).to_have_text(f"via {MARKUP}")
    assert page.title() == "tdroute"

    answer = town_server.get("/route/v1/car/0,0;0.008,0?steps=true&geometries=geojson")
    answer["routes"][0]["legs"][0]["steps"] = [
        {"name": "", "distance": 0, "maneuver": {"type": kind, "modifier": modifier}} | keys
        for kind, modifier, keys in (
            ("on ramp", "slight left", {"destinations": "I 95 North: New York"}),
            ("fork", "slight right", {"name": "Ring Road", "ref": "A 1"}),
            ("off ramp", "right", {"exits": "57", "ref": "MD 2"}),
            ("continue", "uturn", {"name": "High Street"}),
        )
    ]
    page.route("**/route/v1/**", lambda route: route.fulfill(json=answer))
    follow(page, OVER_THE_BRIDGE)
    expect(page.locator("#list .words")).to_have_text(
        [
            "Take the ramp on the left towards I 95 North: New York",
            "Keep right onto Ring Road (A 1)",
            "Take exit 57 on the right onto MD 2",
            "Turn round to stay on High Street",
        ]
    )
