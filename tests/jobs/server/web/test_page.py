"""The map in headless Chromium. TDROUTE_BROWSER names another program than `chromium`."""

import os
import re
import shutil
from contextlib import contextmanager

import pytest
from indexes import index_of
from osm_maps import extract
from playwright.sync_api import expect, sync_playwright
from servers import Server

from tdroute.clock import WEEKDAYS

OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
MARKUP = '<img src="x" onerror="document.title = 1"> & <b>Co</b>'


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which(os.environ.get("TDROUTE_BROWSER", "chromium"))):
        pytest.skip("Chromium is not installed: run `make browser`, or name it in TDROUTE_BROWSER")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=OFFLINE)


def visit(browser, server, width, height, address=""):
    """The page, and a list of all that goes wrong on it."""
    page, faults = browser.new_page(viewport={"width": width, "height": height}), []
    page.on("console", lambda message: message.type in ("error", "warning") and faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on(
        "request",
        lambda request: request.url.startswith((f"{server.url}/", "data:")) or faults.append(request.url),
    )
    page.goto(f"{server.url}/{address}")
    return page, faults


def click_map(page, across, down):
    box = page.locator("#map").bounding_box()
    page.mouse.click(box["x"] + across * box["width"], box["y"] + down * box["height"])


@contextmanager
def answers_held_back(page):
    held, is_holding = [], True
    page.route("**/v1/**", lambda request: held.append(request) if is_holding else request.continue_())
    yield
    is_holding = False
    for request in held:
        request.continue_()


def drag_slider(page, hour):
    box = page.locator("#slider").bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] + 10 + hour / 24 * (box["width"] - 20), box["y"] + box["height"] / 2, steps=4)
    page.mouse.up()
    expect(page.locator("#clock")).to_have_text(f"{hour:02}:00")
    expect(page.locator("#detail")).to_contain_text(re.compile(rf"(arrive|leaving at) {hour:02}:[012]"))


def test_two_clicks_and_the_slider_change_the_route_in_the_demo(browser):
    with Server("demo", "--serve") as server:
        page, faults = visit(browser, server, 1280, 760, re.search(r"#\S+", server.greeting)[0])
        expect(page.locator("#list li").last).to_contain_text("Arrive")
        page.click("#clear")
        expect(page.locator("#headline")).to_contain_text("Click")
        click_map(page, 0.16, 0.5)
        with answers_held_back(page):
            click_map(page, 0.84, 0.5)
            expect(page.locator("#reverse")).to_be_visible()
            before_any_answer = page.locator("#slider").bounding_box()
        expect(page.locator("#list li").last).to_contain_text("Arrive")
        expect(page.locator("#chart .curve")).to_be_visible()
        assert page.locator("#slider").bounding_box() == before_any_answer
        drag_slider(page, 3)
        expect(page.locator("#via")).to_contain_text("Market Avenue")
        at_night = page.locator("#map .route").get_attribute("d")
        drag_slider(page, 8)
        expect(page.locator("#via")).to_contain_text("Ring Road")
        assert page.locator("#map .route").get_attribute("d") != at_night

        page.click("#best")
        expect(page.locator("#via")).to_contain_text("Market Avenue")

        page.click("#reach-mode")
        expect(page.locator("#map .area")).to_have_count(3)
        drag_slider(page, 3)
        expect(page.locator("#map .area")).to_have_count(3)
        at_night = page.locator("#map .area").first.bounding_box()["width"]
        drag_slider(page, 8)
        assert page.locator("#map .area").first.bounding_box()["width"] < at_night
        assert page.locator(".leaflet-tile-loaded").count() and faults == []
        page.close()


def test_on_a_phone_a_week_can_be_chosen_and_names_stay_text(browser, tmp_path):
    (tmp_path / "map.osm").write_text(extract([(10, [1, 5], {"name": MARKUP})]))
    days = ",".join(f"{day} 00:00" for day in WEEKDAYS)
    (tmp_path / "speeds.csv").write_text(f"source,target,{days}\n1,5,36,36,36,36,36,18,18\n")
    path = index_of(
        tmp_path / "map.osm", speeds=tmp_path / "speeds.csv", bin_width="next", budget=None, size="smallest"
    )
    with Server("serve", path, "--jobs", 1) as server:
        page, faults = visit(browser, server, 360, 740, "#0,0;0.004,0")
        expect(page.locator("#list li").first).to_contain_text(f"Head east on {MARKUP}")
        expect(page.locator("#via")).to_have_text(f"via {MARKUP}")
        page.locator("#slider").fill("43200")
        for day, headline in (("Sat", "1 min 29 s"), ("Tue", "44 s")):
            page.get_by_role("button", name=day, exact=True).click()
            expect(page.locator("#headline")).to_have_text(headline)
        page.get_by_role("button", name="Week", exact=True).click()
        expect(page.locator("#slider")).to_have_attribute("max", "604800")
        expect(page.locator("#best")).to_be_visible()
        widths = page.evaluate(
            "[document.documentElement, document.querySelector('aside')].map(e => e.scrollWidth)"
        )
        assert widths == [360, 360] and page.title() == "tdroute" and faults == []
        page.close()


def test_the_files_of_the_page_and_its_tiles_say_what_they_are(server):
    build = server.get("/info")["build_id"]
    for path, media, cache in (
        ("/", "text/html", "no-cache"),
        ("/static/main.js", "text/javascript", "no-cache"),
        ("/static/leaflet.css", "text/css", "no-cache"),
        ("/roads/0/0/0.png", "image/png", "no-cache"),
        (f"/roads/0/0/0.png?build={build}", "image/png", "max-age=86400"),
    ):
        response = server.fetch(path)
        assert response.status == 200 and response.body
        assert (response.headers.get_content_type(), response.getheader("cache-control")) == (media, cache)
    assert "default-src 'self'" in server.fetch("/").getheader("content-security-policy")
