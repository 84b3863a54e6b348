import numpy as np
import pandas as pd
import pytest

from simstudy.counts.report.fit.drawing import ranked_trends


@pytest.mark.parametrize(("size", "most"), [(1000, 1000), (7907, 1200)])
def test_a_large_map_is_thinned_between_its_ends_and_says_so(size, most):
    values = np.random.default_rng(0).permutation(size)
    areas = pd.DataFrame({"mean": values, "lower": values - 1, "upper": values + 1})
    [chart] = ranked_trends(areas, "black", "Trend").values()
    [marks] = chart.marks
    ranks = np.asarray(marks.x)
    assert np.array_equal(marks.y, size - ranks)
    assert {*range(1, 101), *range(size - 99, size + 1)} <= set(ranks)
    assert 1000 <= len(ranks) <= most
    assert ("one in 8" in chart.x.label) == (len(ranks) < size)
