import numpy as np
import pandas as pd
import pytest
from scipy.stats import ks_2samp

from simstudy.counts.study.loading import load_study
from simstudy.runner.plan import Series

COUPLED = {"common_random_numbers": True, "models": ["SMR"]}
PEOPLE = {"expected": 4, "population": 30, "periods": 3}
DESIGNS = {
    "poisson": {},
    "binomial": {"counts": {"likelihood": "binomial"}, "baseline": PEOPLE, "scenarios": {"a": {}}},
    "negative binomial": {"counts": {"likelihood": "negative_binomial", "size": 2}},
    "zero-inflated": {"counts": {"likelihood": "zero_inflated_poisson", "zero_share": 0.3}},
    "internal": {"standardise": "internal"},
    "redrawn": {"hot_spots": {"count": 2, "redraw": True, "background": {"noise": 0.3}}},
    "total": {"counts": {"total": 90}},
}


def drawn(study, replicates, **levels):
    cell = next(cell for cell in study.cells[::-1] if levels.items() <= dict(cell).items())
    data = [study.generator.generate(cell, k + 1, True) for k in range(replicates)]
    return np.array([one.counts.observed for one in data]), np.array([d.truth.hot for d in data])


@pytest.mark.parametrize("design", DESIGNS)
def test_a_higher_risk_only_adds_cases_to_the_same_hot_spots(small_study, design):
    study = load_study(small_study(**COUPLED, **DESIGNS[design], relative_risks=[2, 2.2]))
    (low, hot), (high, same) = (drawn(study, 30, relative_risk=risk) for risk in (2, 2.2))
    assert np.array_equal(hot, same)
    assert (high - low)[hot].min() == 0 < (high - low)[hot].max()
    assert (high - low)[~hot].max() == 0
    assert design == "total" or np.array_equal(high[~hot], low[~hot])


@pytest.mark.parametrize("design", [name for name in DESIGNS if name != "total"])
def test_a_larger_scale_only_adds_cases(small_study, design):
    study = load_study(small_study(**COUPLED, **DESIGNS[design], scale_factors=[1, 1.2]))
    low, high = (drawn(study, 30, scale_factor=scale)[0] for scale in (1, 1.2))
    assert (high - low).min() == 0 < (high - low).max()


@pytest.mark.parametrize("design", DESIGNS)
def test_a_cell_keeps_its_distribution(small_study, design):
    samples = []
    for coupled in True, False:
        keys = COUPLED | DESIGNS[design] | {"common_random_numbers": coupled}
        counts, hot = drawn(load_study(small_study(**keys)), 400)
        samples.append([counts[hot][:, 0], counts[~hot][:, -1], counts.sum(axis=(1, 2))])
    assert min(ks_2samp(*pair, method="asymp").pvalue for pair in zip(*samples, strict=True)) > 1e-3


def test_a_level_is_the_same_whichever_others_are_listed(small_study):
    alone = load_study(small_study(**COUPLED, relative_risks=[2]))
    among = load_study(small_study(**COUPLED, relative_risks=[1.5, 2], scale_factors=[3, 1]))
    assert np.array_equal(drawn(alone, 5)[0], drawn(among, 5, relative_risk=2, scale_factor=1)[0])


def test_coupled_fits_share_their_seeds_but_are_stored_apart(small_study):
    def series(coupled):
        keys = {"relative_risks": [2, 3], "scenarios": {"a": {}}, "common_random_numbers": coupled}
        study = load_study(small_study(**keys))
        return [Series.of(study, cell, "BYM") for cell in study.cells]

    coupled, plain = series(True), series(False)
    assert len({one.key for one in coupled + plain}) == 4
    assert coupled[0].seed(1) == coupled[1].seed(1) != coupled[1].seed(2)
    assert plain[0].seed(1) != plain[1].seed(1)


def test_mid_p_finds_no_fewer_hot_spots_as_the_risk_rises(small_study, cli):
    risks = [1.5 + k / 50 for k in range(10)]
    keys = {"models": ["mid-p"], "relative_risks": risks, "replicates": 30, "scenarios": {"a": {}}}
    small_study(**COUPLED | keys)
    cli("run", "study.yaml", "--out", "out", "--jobs", 1, "--no-report")
    found = pd.read_csv("out/tables/cutoffs.csv").query("rule == 'fixed_0.8'")["sensitivity"]
    assert found.is_monotonic_increasing
    assert found.nunique() > 3
