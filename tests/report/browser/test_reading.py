"""The four kinds of report as wholes: on a desk, on a phone and on paper."""

import pytest

from tests.report.browser.samples import HOSTILE, SAMPLES

PHONE = {"width": 375, "height": 700}
PAPER = {"width": 688, "height": 1000}
"""A4 within the margins, in CSS pixels."""

PAST_THE_EDGE = """(selector) => [...document.querySelectorAll(selector)]
    .filter((one) => one.getBoundingClientRect().right > document.documentElement.clientWidth + 1)
    .map((one) => one.outerHTML.slice(0, 200))"""
OVERLAPS = """() => [...document.querySelectorAll(
        "body, #bar, #selectors, header, main, section, #first-screen, .blocks, .table, .tools")]
    .flatMap((parent) => {
        const boxes = [...parent.children].map((one) => one.getBoundingClientRect());
        const both = (a, b, low, high) => Math.min(a[high], b[high]) - Math.max(a[low], b[low]) > 1;
        const meet = (a, b) => both(a, b, "left", "right") && both(a, b, "top", "bottom");
        const clash = boxes.some((a, k) => boxes.slice(0, k).some((b) => meet(a, b)));
        return clash ? [parent.outerHTML.slice(0, 200)] : [];
    })"""
SETTLED = "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"


def assert_fits(page, whole):
    page.evaluate(SETTLED)
    assert page.evaluate(PAST_THE_EDGE, whole) == []
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert page.evaluate(OVERLAPS) == []


@pytest.mark.parametrize("name", SAMPLES)
def test_a_report_fits_a_desk_a_phone_and_paper(open_report, name):
    page = open_report(name)
    assert HOSTILE in page.text_content("main")
    first = page.locator("p.answer:visible").first.bounding_box()
    assert first["y"] + first["height"] < 800
    assert page.locator(".fold[open]").count() == 0

    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.locator(".fold:not([open])").count() == 0
    assert_fits(page, "table, figure, img, select")

    page.set_viewport_size(PHONE)
    assert_fits(page, "p, figure, .table, .tools > *")
    assert page.locator("#bar").bounding_box()["height"] < 70
    for picture in page.locator(".picture img:visible").all():
        assert picture.bounding_box()["width"] >= 640

    page.set_viewport_size(PAPER)
    page.emulate_media(media="print")
    assert_fits(page, "table, figure, img")
    assert not page.locator("#bar").is_visible()
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    assert page.locator(".fold[open]").count() == 0
