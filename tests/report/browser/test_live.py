"""Live charts, maps and explorers, on made-up results whose right answers are plain."""

import numpy as np
import pytest
import shapely
from playwright.sync_api import expect

from simstudy.counts.fit.rules import FlagRule
from simstudy.report.blocks import Drawing, Report, Section
from simstudy.report.charts import Axis, CategoryMap, Chart, Choropleths, Marks
from simstudy.report.explorers import AreaExplorer, AreaResults, Course, ErrorRates
from simstudy.report.outlines import Outlines
from simstudy.report.page import write_report
from simstudy.report.style import ColourScale
from tests.report.browser.samples import HOSTILE

NAMES = (HOSTILE, "Doña Ana", "Ash", "Ashford", "Elm", "Fir")
IDS = tuple("abcdef")
SCORES = np.array([0.99, 0.95, 0.95, 0.8004, 0.8, np.nan])
RISKS = np.array([2.5, 10.5, 1.5, 1.25, 0.9, np.nan])
OUTLINES = Outlines.of_shapes(shapely.box(range(6), 0, range(1, 7), 1), NAMES, False)
STUDY = ErrorRates([-np.inf, np.float32(0.8), 0.9], {"Found": [1, 0.5, 0.25]})
LINK = '<a href="#x">b</a> &amp; %{x}'


def results(rule, **more):
    flagged, course = rule.flags(SCORES), Course([LINK, "2"], np.outer(RISKS, [1, 2]))
    interval = RISKS / 2, RISKS * 2
    given = {"cutoff": rule.cutoff, "course": course, "error_rates": STUDY} | more
    return AreaResults(np.arange(6), np.ones(6), SCORES, flagged, RISKS, interval, **given)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    by_model = {
        "cutoff": results(FlagRule("", 0.8)),
        "fdr": results(FlagRule("", fdr=0.04), rates_at_rule={"Found": 0.125}),
    }
    marks = [
        Marks(LINK, "#0072B2", [1], [0], "points", x_interval=([0.5], [4])),
        Marks("other", "#E69F00", [8], [1], "points"),
    ]
    chart = Chart(Axis("x", log=True), Axis("y", categories=[LINK, "low"]), marks)
    colours = {"high": "#ff0000", "rest": "#eeeeee"}
    blocks = [
        AreaExplorer("", IDS, NAMES, OUTLINES, by_model),
        AreaExplorer("", IDS, NAMES, None, by_model),
        Drawing("map", "", Choropleths(OUTLINES, ColourScale("Risk", 0, 3), {"2001": RISKS})),
        Drawing("classes", "", CategoryMap(OUTLINES, ["high", *["rest"] * 5], colours)),
        Drawing("chart", "", {"": chart}),
    ]
    path = tmp_path_factory.mktemp("live")
    write_report(Report("Live", "", [Section("All", blocks)]), path)
    return path


def block(page, number):
    return page.locator(f"[data-live='{number}']")


def flagged(explorer):
    rows = explorer.locator("tr[data-flagged=yes]")
    return sorted(rows.evaluate_all("(rows) => rows.map((row) => Number(row.dataset.area))"))


def point_at(panel, area):
    panel.locator("svg.map").evaluate("(map) => map.scrollIntoView({block: 'center'})")
    box = panel.locator("svg.map").bounding_box()
    panel.page.mouse.move(box["x"] + box["width"] * (area + 0.5) / 6, box["y"] + box["height"] / 2)


def test_flags_and_error_rates_follow_the_cutoff_with_ties_as_in_a_fit(open_report, folder):
    page = open_report(folder)
    explorer, shapeless = block(page, 0), block(page, 1)
    slider, rate = explorer.locator("[type=range]"), explorer.locator(".rates dd")
    assert (flagged(explorer), rate.inner_text()) == ([0, 1, 2, 3], "50.0%")
    slider.press("ArrowLeft")
    assert (flagged(shapeless), rate.inner_text()) == ([0, 1, 2, 3, 4], "100.0%")
    for cutoff, areas in (94, [0, 1, 2]), (95, [0]):
        slider.fill(str(cutoff))
        assert (flagged(explorer), rate.inner_text()) == (areas, "25.0%")
        assert explorer.locator(".flag-count b").inner_text() == str(len(areas))
        assert explorer.locator(".outlined").get_attribute("d").count("M") == len(areas)
    page.wait_for_url("**cutoff=0.95")
    page.reload()
    assert flagged(explorer) == [0]
    page.locator("select[name=Model]").select_option("fdr")
    explorer.get_by_role("button", name="The fit's rule").click()
    assert (flagged(explorer), rate.inner_text()) == ([0, 1, 2], "12.5%")


def test_areas_are_found_by_pointing_searching_and_sorting(open_report, folder):
    page = open_report(folder)
    explorer = block(page, 0)
    point_at(explorer, 3)
    expect(explorer.locator(".area-name")).to_have_text("Ashford (d)")
    facts = explorer.locator(".area-card dd").all_inner_texts()
    assert facts == ["yes", "3", "1", "1.25", "0.625 to 2.50", "0.8004"]
    page.wait_for_function(
        "() => document.querySelector('.area-card .plot').data?.[0].y[0] === 1.25"
    )
    page.mouse.move(0, 0)
    for sought, found in ("dona", "Doña Ana (b)"), ("ash", "Ash (c)"):
        explorer.get_by_label("Find an area").fill(sought)
        assert block(page, 1).locator(".area-name").inner_text() == found
        assert explorer.locator("tr.chosen button").inner_text() == found
    assert "area=c" in page.url
    for order in "edcabf", "bacdef":
        explorer.get_by_role("button", name="Relative risk").press("Enter")
        assert "".join(row[-2] for row in explorer.locator("td button").all_inner_texts()) == order
    explorer.get_by_role("button", name="Elm (e)").press("Enter")
    assert explorer.locator(".area-name").inner_text() == "Elm (e)"
    point_at(block(page, 2), 0)
    expect(block(page, 2).locator("output")).to_have_text(f"{HOSTILE} 2001: 2.50")
    block(page, 3).get_by_label("Find an area").fill("elm")
    assert block(page, 3).locator("output").inner_text() == "Elm rest"


def test_charts_are_drawn_when_needed_and_are_legible_on_a_phone(open_report, folder):
    page = open_report(folder)
    chart = block(page, 4)
    assert chart.locator(".main-svg").count() == 0
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert chart.locator(".point").count() == 2
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    page.set_viewport_size({"width": 360, "height": 700})
    chart.evaluate("(chart) => chart.scrollIntoView({block: 'center'})")
    page.wait_for_function(
        "() => [...document.querySelectorAll('.plot')].at(-1).layout.width <= 360"
    )
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert min(tick.bounding_box()["height"] for tick in chart.locator("text").all()) >= 11
    first, second = chart.locator(".point").all()
    assert first.get_attribute("d") != second.get_attribute("d")
    first.hover(force=True)
    expect(chart.locator(".hovertext")).to_have_text(f"{LINK}x: 1 (0.500 to 4)y: {LINK}")
    assert chart.locator("a").count() == 0


def test_maps_and_flags_show_without_javascript(open_report, folder):
    page = open_report(folder, javascript=False)
    assert block(page, 0).locator("svg.map").is_visible()
    assert block(page, 0).locator(".outlined").get_attribute("d").count("M") == 4
    assert block(page, 1).locator("td:text-is('yes')").count() == 4
    assert block(page, 3).locator("path[color='#ff0000']").get_attribute("d").count("M") == 1
