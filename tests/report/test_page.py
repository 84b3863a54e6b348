from functools import partial

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from simstudy.report.blocks import Figure, Report, Section, Text
from simstudy.report.charts import Axis, Chart, Marks
from simstudy.report.drawing.plots import Ruler, chart_figure
from simstudy.report.drawing_data import charts_data
from simstudy.report.outlines import Outlines
from simstudy.report.page import remove_report, write_report
from simstudy.report.style import ColourScale, model_colours, round_ticks

CHART = Chart(
    Axis("x", limits=(1, 100), log=True),
    Axis("y", categories=["top", "bottom"]),
    [Marks("m", "#000000", [1, 10, 0], [0, 1, np.nan])],
)


def report(*names):
    figures = [Figure(name, "", partial(chart_figure, {"": CHART})) for name in names]
    return Report("", "", [Section("", figures)])


def test_figures_get_safe_distinct_names_and_only_ours_are_replaced(tmp_path):
    write_report(report("../up", "a b", "A/b"), tmp_path)
    assert len(list(tmp_path.glob("figures/*.pdf"))) == 3
    assert {path.name for path in tmp_path.iterdir()} == {"figures", "report.html"}
    (tmp_path / "figures/mine.png").touch()
    write_report(report("new"), tmp_path)
    assert {path.stem for path in tmp_path.glob("figures/*.png")} == {"mine", "new"}
    remove_report(tmp_path)
    assert {path.name for path in tmp_path.rglob("*")} == {"figures", "mine.png"}


def test_the_page_places_points_as_the_files_do():
    [chart] = charts_data({"": CHART})["charts"]
    assert (chart["x"]["range"], chart["y"]["range"]) == ([0, 2], [1.5, -0.5])
    assert (chart["marks"][0]["x"], chart["marks"][0]["y"]) == ([1, 10, 0], [0, 1, None])
    x, y = (Ruler.of([CHART], name) for name in "xy")
    placed = x.place([1, 10], 0, 1), y.place([0, 1], 0, 1)
    np.testing.assert_allclose(placed, [[0, 0.5], [0.75, 0.25]], atol=1e-9)


def test_the_scale_of_risks_diverges_at_one():
    scale = ColourScale.of_risks("", np.array([0, 0.8, 1.3, 3, np.nan]))
    half, one, double = scale.position(np.array([0.5, 1, 2]))
    assert (one, half + double) == pytest.approx((0.5, 1))
    assert 1 in scale.ticks()


@settings(derandomize=True, max_examples=100)
@given(st.floats(1e-6, 1e6), st.floats(1.001, 1e8), st.booleans())
def test_ticks_are_few_and_inside_the_limits(low, ratio, log):
    ticks = round_ticks(low, low * ratio, log)
    assert 2 <= len(ticks) <= 9
    assert (
        low * (1 - 1e-6) - 1e-9 * low * ratio <= min(ticks) < max(ticks) <= low * ratio * (1 + 1e-6)
    )


def test_every_model_has_its_own_colour():
    assert len(set(model_colours([str(k) for k in range(40)]).values())) == 40


def test_the_projection_keeps_areas_and_crosses_the_date_line():
    boxes = np.array([shapely.box(178, 40, 179, 41), shapely.box(-179, 60, -178, 61)])
    outlines = Outlines.of_shapes(boxes, ("south", "north"), geographic=True)
    south, north = (shapely.Polygon(rings[0]).area for rings in outlines.rings)
    assert north / south == pytest.approx(np.cos(np.radians(60.5)) / np.cos(np.radians(40.5)), 1e-3)
    assert outlines.width < outlines.height


def test_a_first_screen_has_one_picture_for_each_model():
    a, b, shared = (Figure("", "", print, model) for model in ("a", "b", None))
    blocks = [Text(""), a, Text(""), b, Text("")]
    assert [Section("", [*blocks, last]).lead for last in (Text(""), a, shared)] == [6, 5, 5]
    assert Section("", blocks, first_screen=2).lead == 2


def test_a_users_own_page_is_kept(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    write_report(report(), tmp_path)
    assert [path.read_text() for path in tmp_path.glob("report-*.html")] == ["mine"]


def test_a_page_of_ours_is_kept_once_it_has_been_edited(tmp_path):
    page = write_report(report(), tmp_path)
    page.write_bytes(page.read_bytes().replace(b"\n", b"\r\n"))
    write_report(report(), tmp_path)
    assert not list(tmp_path.glob("report-*"))
    edited = page.read_bytes() + b"<p>My remark</p>"
    page.write_bytes(edited)
    remove_report(tmp_path)
    write_report(report(), tmp_path)
    assert [path.read_bytes() for path in tmp_path.glob("report-*.html")] == [edited]
