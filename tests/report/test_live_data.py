import numpy as np
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from simstudy.counts.fit.rules import FlagRule
from simstudy.numerics.roc import roc_curve
from simstudy.report.charts import Choropleths
from simstudy.report.drawing.maps import category_map, choropleth_figure
from simstudy.report.drawing.names import name_boxes
from simstudy.report.drawing.sheet import Box
from simstudy.report.explorer_data import area_data
from simstudy.report.explorers import AreaResults, ErrorRates
from simstudy.report.outlines import Outlines
from simstudy.report.style import ColourScale

TIED = st.sampled_from([0, 0.8, float(np.float32(0.8)), 0.8 + 1e-9, 0.95, 1])


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.lists(TIED | st.floats(0, 1), min_size=2) | st.lists(st.floats(-9, 9), min_size=2), TIED)
def test_every_stop_flags_as_a_fit_and_scores_as_a_study(scores, cutoff):
    scores = np.array(scores)
    hot = np.arange(len(scores)) % 2 == 0
    curve = roc_curve(scores.astype(np.float32), hot)
    study = ErrorRates(curve.cutoffs, {"Sensitivity": curve.sensitivity})
    own = FlagRule("", cutoff).flags(scores)
    data = area_data(AreaResults(hot, hot, scores, own, cutoff=cutoff, error_rates=study), True)
    assert data["stops"][data["start"]] == cutoff
    for k, stop in enumerate(data["stops"]):
        flags = FlagRule("", stop).flags(scores)
        assert list(np.array(data["reach"]) > k) == list(flags)
        assert abs(data["study"]["measures"][0]["values"][k] - 100 * flags[hot].mean()) < 0.051


def test_names_in_a_crowd_cover_neither_each_other_nor_their_points():
    points, room = np.random.default_rng(1).uniform(0, 60, (12, 2)), Box(0, 0, 200, 120)
    placed = filter(None, name_boxes([40] * 12, points, room))
    boxes = [shapely.box(box.left, box.bottom, box.right, box.top) for box in placed]
    whole = shapely.union_all(boxes)
    assert len(shapely.get_parts(whole)) == len(boxes) >= 8
    assert whole.within(shapely.box(0, 0, 200, 120))
    assert not whole.intersects(shapely.MultiPoint(points))


def test_maps_name_the_marked_or_the_most_extreme_areas():
    names, values = tuple("abcdefghijklmnop"), np.arange(16.0)
    row, column = np.divmod(values, 4)
    outlines = Outlines.of_shapes(shapely.box(column, row, column + 1, row + 1), names, False)

    def named(outlined):
        maps = Choropleths(outlines, ColourScale("", 0, 15), {"": values}, outlined)
        return set(choropleth_figure(maps).words) & set(names)

    assert (named(None), named(values == 2)) == (set("almnop"), {"c"})
    classes = category_map(outlines, ["no"] * 15 + ["yes"], {"no": "#eeeeee", "yes": "#b2182b"})
    assert set(classes.words) & set(names) == {"p"}
