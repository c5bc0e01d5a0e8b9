"""The page under a mouse, a keyboard and a finger."""

import pytest
from browsers import (
    HIGH_STREET,
    drag,
    expect_address,
    expect_route,
    expect_text,
    point_in,
    point_of_hour,
)
from playwright.sync_api import expect

LINK = f"{HIGH_STREET}&day=Tue&time=12:00"
START, GOAL = ".pin[title=Start]", ".pin[title=Destination]"


def expect_the_same_trip(page):
    page.clock.run_for(1000)  # A click waits for a second one.
    expect_address(page, LINK)
    expect(page.locator("#headline")).to_have_text("1 min 29 s")


def expect_zoom(page, zoom):
    expect(page.locator(f".leaflet-tile[src^='roads/{zoom}/']").first).to_be_attached()
    expect(page.locator(".leaflet-zoom-anim")).to_have_count(0)


def swipe(page, start, across, down):
    touches = page.context.new_cdp_session(page)
    for step in range(7):
        point = {"x": start[0] + across * step / 6, "y": start[1] + down * step / 6}
        touches.send(
            "Input.dispatchTouchEvent",
            {"type": "touchMove" if step else "touchStart", "touchPoints": [point]},
        )
    touches.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


def test_a_double_click_zooms_and_a_click_on_a_pin_keeps_the_route(visit, town_server):
    page = visit(town_server, LINK)
    expect_route(page)
    expect_zoom(page, 17)
    page.click(GOAL)
    expect_the_same_trip(page)
    page.mouse.dblclick(*point_in(page, "#map", 0.5, 0.4))
    expect_zoom(page, 18)
    expect_the_same_trip(page)

    page.mouse.down()
    page.mouse.up()
    expect_text(page, "#headline", "Click the destination")
    page.mouse.down(click_count=2)
    page.mouse.up(click_count=2)
    expect_zoom(page, 19)
    expect_the_same_trip(page)


def test_a_mouse_drags_a_pin_and_the_chart(visit, town_server):
    page = visit(town_server, LINK)
    expect_route(page)
    drag(page, point_in(page, GOAL), point_in(page, "#map"))
    expect_text(page, "#headline", "^4[45] s")
    drag(page, point_of_hour(page, "#chart", 3), point_of_hour(page, "#chart", 18))
    page.mouse.move(*point_of_hour(page, "#chart", 6))
    expect(page.locator("#clock")).to_have_text("Tue 18:00")
    expect(page.locator("#crosshair")).to_be_hidden()


def test_the_keyboard_alone_makes_a_trip_under_a_crosshair(visit, server):
    page = visit(server)
    expect(page.locator("#crosshair")).to_be_hidden()
    page.keyboard.press("Tab")
    expect(page.locator("#crosshair")).to_be_visible()
    page.keyboard.press("Enter")
    expect_text(page, "#headline", "Click the destination")
    assert point_in(page, START) == pytest.approx(point_in(page, "#crosshair"), abs=2)
    page.keyboard.press("Shift+ArrowRight")
    expect(page.locator(".leaflet-pan-anim")).to_have_count(0)
    page.keyboard.press("Enter")
    expect_route(page)

    page.keyboard.press("Tab")
    expect(page.locator(START)).to_be_focused()
    expect(page.locator("#crosshair")).to_be_hidden()
    x, y = point_in(page, START)
    page.keyboard.press("Enter")
    page.keyboard.press("ArrowUp")
    assert point_in(page, START) == pytest.approx((x, y - 10), abs=2)
    expect_route(page)

    page.focus("#clear")
    page.keyboard.press("Enter")
    expect(page.locator("#crosshair")).to_be_visible()
    page.mouse.click(*point_in(page, "#map"))
    expect(page.locator("#crosshair")).to_be_hidden()


def test_every_stop_of_the_tab_key_shows_its_focus(visit, town_server):
    page = visit(town_server, LINK)
    expect_route(page)
    page.focus("#map")
    has_ring = """it => {
        const { outlineStyle, boxShadow } = getComputedStyle(it);
        return outlineStyle !== "none" || boxShadow.includes("0px 0px 0px 4px");
    }"""
    stops = []
    while "API" not in stops:
        page.keyboard.press("Tab")
        focused = page.locator(":focus")
        stops.append(focused.evaluate("it => it.id || it.title || it.textContent || it.value"))
        assert focused.evaluate(has_ring), stops
    assert {"Start", "Zoom in", "slider", "Week", "best", "toll", "clear"} <= set(stops)


def test_on_a_phone_only_a_tap_or_a_sideways_swipe_changes_the_time(visit, town_server):
    page = visit(town_server, LINK, on_phone=True)
    expect_route(page)
    page.touchscreen.tap(*point_of_hour(page, "#chart", 6))
    expect_text(page, "#clock", "Tue 0(5:5|6:0)")
    for scale, hours in (("#chart", (6, 18)), ("#slider", (18, 12))):
        start, end = (point_of_hour(page, scale, hour) for hour in hours)
        swipe(page, start, end[0] - start[0], 4)
        expect(page.locator("#clock")).to_have_text(f"Tue {hours[1]}:00")


@pytest.mark.parametrize("under_the_finger", ["#chart", "#slider"])
def test_on_a_phone_scrolling_leaves_the_time_alone_and_the_answer_in_view(
    visit, town_server, under_the_finger
):
    page = visit(town_server, LINK, on_phone=True)
    expect_route(page)
    swipe(page, point_of_hour(page, under_the_finger, 3), 12, -200)
    expect(page.locator("h1")).not_to_be_in_viewport()
    expect_the_same_trip(page)
    page.locator("footer").scroll_into_view_if_needed()
    expect(page.locator("#answer")).to_be_in_viewport(ratio=0.99)
    widths = "[document.documentElement, document.querySelector('aside')].map(it => it.scrollWidth)"
    assert page.evaluate(widths) == [360, 360]
