"""What a person does on the map's page, and the small town that it shows in tests."""

import functools
import re
import tempfile
from contextlib import contextmanager
from pathlib import Path

from indexes import index_of
from osm_maps import extract
from playwright.sync_api import expect

from tdroute.clock import WEEKDAYS

MARKUP = '<img src="x" onerror="document.title = 1"> & <b>Co</b>'
HIGH_STREET = "0,0;0.008,0"
OVER_THE_BRIDGE = "0,0;0.016,0"
NO_INCIDENTS = "source,target,start,end,speed_kph\n"


@functools.cache
def town():
    """High Street takes 89 s, or twice that at weekends, and Back Lane 222 s. The only bridge has a toll."""
    places = {1: (0, 0), 2: (8, 0), 3: (12, 0), 4: (16, 0), 5: (0, 6), 6: (8, 6), 7: (0, 30), 8: (4, 30)}
    ways = [
        (10, [1, 2], {"name": "High Street"}),
        (11, [1, 5, 6, 2], {"name": "Back Lane"}),
        (12, [2, 3], {"name": "Toll Bridge", "toll": "yes"}),
        (13, [3, 4], {"name": MARKUP}),
        (14, [7, 8], {"name": "Island Road"}),
    ]
    days = ",".join(f"{day} 00:00" for day in WEEKDAYS)
    with tempfile.TemporaryDirectory() as folder:
        roads, speeds = Path(folder, "town.osm"), Path(folder, "speeds.csv")
        roads.write_text(extract(ways, places=places))
        speeds.write_text(f"way,direction,{days}\n10,forward,36,36,36,36,36,18,18\n")
        return index_of(
            roads, speeds=speeds, bin_width="next", budget=None, size="smallest", timezone="Europe/Berlin"
        )


def expect_text(page, selector, pattern):
    expect(page.locator(selector)).to_contain_text(re.compile(pattern))


def expect_address(page, pattern):
    expect(page).to_have_url(re.compile(f"/#{pattern}$"))


def expect_route(page):
    """Waits until the route and its chart are those of the present choice."""
    expect(page.locator("#list li").last).to_contain_text("Arrive")
    expect(page.locator("#chart .curve")).to_be_attached()
    expect(page.locator(".waiting")).to_have_count(0)


def expect_tiles(page):
    """Waits until every tile has its picture."""
    expect(page.locator(".leaflet-tile-loaded").first).to_be_attached()
    expect(page.locator(".leaflet-tile:not(.leaflet-tile-loaded)")).to_have_count(0)


def follow(page, address):
    page.evaluate("address => { location.hash = address; }", address)


def point_in(page, selector, across=0.5, down=0.5):
    box = page.locator(selector).bounding_box()
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


def click_map(page, across, down):
    page.mouse.click(*point_in(page, "#map", across, down))


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=4)
    page.mouse.up()


def point_of_hour(page, selector, hour):
    """On the slider or the chart, whose scales leave room for half a thumb at each end."""
    box = page.locator(selector).bounding_box()
    return box["x"] + 10 + hour / 24 * (box["width"] - 20), box["y"] + box["height"] / 2


@contextmanager
def hanging(page, pattern):
    """The requests that start within the block get no answer, until the test lets them go on."""
    held, is_holding = [], True
    page.route(pattern, lambda route: held.append(route) if is_holding else route.fallback())
    yield held
    is_holding = False
