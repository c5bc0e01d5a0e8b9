"""The map in headless Chromium. TDROUTE_BROWSER names another program than `chromium`."""

import os
import shutil

import pytest
from browsers import town
from playwright.sync_api import expect, sync_playwright
from servers import Server

OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
DESKTOP = {"viewport": {"width": 1000, "height": 700}}
PHONE = {"viewport": {"width": 360, "height": 640}, "has_touch": True, "is_mobile": True}
PATIENCE = 90_000


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which(os.environ.get("TDROUTE_BROWSER", "chromium"))):
        pytest.skip("Chromium is not installed: run `make browser`, or name it in TDROUTE_BROWSER")
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=OFFLINE)


@pytest.fixture(scope="session")
def town_server():
    with Server("serve", town(), "--jobs", 1) as server:
        yield server


@pytest.fixture
def visit(browser):
    """Opens a page, far from any network's time zone. The test fails if a script does, or another host is asked.

    The page's clock runs, and the test can put it forward. `info` overrides keys of `/info` as long as it has
    them, and `before` is called with the page before it loads.
    """
    pages, faults = [], []

    def note(message):
        is_refusal = "Failed to load resource" in message.text and "404" not in message.text
        if message.type in ("error", "warning") and not is_refusal:
            faults.append(message.text)

    def open_page(server, address="", *, on_phone=False, info=None, before=None):
        page = browser.new_page(timezone_id="Pacific/Honolulu", **(PHONE if on_phone else DESKTOP))
        pages.append(page)
        page.set_default_timeout(PATIENCE)
        page.clock.install()
        page.on("console", note)
        page.on("pageerror", faults.append)
        page.on("request", lambda it: it.url.startswith((f"{server.url}/", "data:")) or faults.append(it.url))
        if info:
            page.route("**/info", lambda route: route.fulfill(json=server.get("/info") | info))
        if before:
            before(page)
        page.goto(f"{server.url}/#{address}", wait_until="domcontentloaded")
        expect(page.locator("#headline")).not_to_be_empty()
        return page

    yield open_page
    for page in pages:
        page.unroute_all(behavior="ignoreErrors")
        page.close()
    assert faults == []
