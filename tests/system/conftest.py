import shutil

import pytest
from playwright.sync_api import sync_playwright


@pytest.fixture
def page():
    """A Chromium tab that can reach this machine only. `page.outside` lists what else it tried."""
    names = ("chromium", "chromium-browser", "google-chrome")
    chromium = next(filter(None, map(shutil.which, names)), None)
    assert chromium, "these tests need Chromium on the PATH"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-quic"])
        tab = browser.new_page(viewport={"width": 1300, "height": 1000})
        tab.set_default_timeout(90_000)
        tab.outside = []

        def refuse(route):
            tab.outside.append(route.request.url)
            route.abort()

        tab.route(lambda url: url.startswith("http") and "//127.0.0.1:" not in url, refuse)
        yield tab
        browser.close()
