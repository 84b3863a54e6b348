import shutil
from functools import cache
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from tests.report.browser.samples import build

DESKTOP = {"width": 1200, "height": 800}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One worker takes them all, so that each sample is built once."""
    for item in items:
        if item.path.parent == Path(__file__).parent:
            item.add_marker(pytest.mark.xdist_group("browser"))


@pytest.fixture(scope="session")
def sample(tmp_path_factory):
    """One of `SAMPLES` -> its folder of results, built once. Leave it unchanged."""
    return cache(lambda name: build(name, tmp_path_factory.mktemp(name)))


@pytest.fixture(scope="package")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("Chromium is not on PATH")
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
        # Without a graphics card, Chromium would emulate one.
        cheap = ["--disable-gpu", "--disable-software-rasterizer"]
        yield playwright.chromium.launch(executable_path=chromium, args=quiet + cheap)


@pytest.fixture(scope="package")
def window(browser):
    """Whether scripts run -> a window for tests to open tabs in, since a new one is slow."""

    @cache
    def open_(javascript):
        context = browser.new_context(viewport=DESKTOP, java_script_enabled=javascript)
        context.new_page()  # Or the window would close with a test's last tab.
        return context

    return open_


@pytest.fixture
def open_report(window, sample, tmp_path):
    """Opens a sample's report, or any folder's, as a colleague would: away from its folder.

    The test fails on any console message, error, request, or script run from a name.
    """
    pages, faults = [], []

    def open_(source, fragment="", javascript=True):
        folder = sample(source) if isinstance(source, str) else source
        mailed = shutil.copy(folder / "report.html", tmp_path / f"mailed-{len(pages)}.html")
        page = window(javascript).new_page()
        pages.append(page)
        page.set_default_timeout(15_000)
        harmless = "data:", "blob:", mailed.as_uri()
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda sent: sent.url.startswith(harmless) or faults.append(sent.url))
        page.goto(mailed.as_uri() + fragment)
        assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 0)")
        return page

    yield open_
    ran = [page.evaluate("window.ran") for page in pages]
    for page in pages:
        page.close()
    assert not any(ran)
    assert faults == []
