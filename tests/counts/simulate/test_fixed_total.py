import numpy as np
import pytest
from scipy.stats import chi2

from simstudy.core.errors import InputError
from simstudy.counts.study.loading import load_study

TOTAL = {"total": 90}


@pytest.mark.parametrize("standardise", ["none", "internal"])
def test_every_data_set_has_the_total_and_expects_it(small_study, standardise):
    scenarios = {"rising": {"hot_spot_weights": [1, 2, 5]}, "odd": {"outlier_period": "2"}}
    study = load_study(small_study(counts=TOTAL, scenarios=scenarios, standardise=standardise))
    for cell in study.cells:
        for replicate, periods in (1, True), (2, False):
            counts = study.generator.generate(cell, replicate, periods).counts
            assert counts.observed.sum() == 90
            assert counts.panel.expected.sum() == pytest.approx(90)


def test_counts_are_multinomial_around_the_risks_that_a_model_can_see(small_study):
    study = load_study(small_study(counts=TOTAL, relative_risks=[3]))
    cell, draws = study.cells[0], 1000
    truth = study.generator.truth(cell, 1)
    shares = np.where(truth.hot, 3, 1) / 13
    assert truth.visible_risk == pytest.approx(9 * shares)
    assert study.generator.period_risks(cell, truth)[:, 0] == pytest.approx(9 * shares)
    data = (study.generator.generate(cell, k + 1, False) for k in range(draws))
    counts = np.array([one.counts.observed[:, 0] for one in data])
    pearson = ((counts - 90 * shares) ** 2 / (90 * shares)).sum()
    assert 0.001 < chi2.cdf(pearson, 8 * draws) < 0.999


def test_a_total_is_another_study_even_if_the_expected_counts_are_the_same(small_study):
    free, fixed = (load_study(small_study(counts=counts)) for counts in ({}, {"total": 108}))
    assert free.data_identity(free.cells[0], "BYM") != fixed.data_identity(free.cells[0], "BYM")


def test_a_population_needs_no_rate(small_study, tmp_path):
    rows = "".join(f"{k},{100 * k}\n" for k in range(1, 10))
    (tmp_path / "people.csv").write_text(f"area,population\n{rows}")
    changes = {"baseline": {"file": "people.csv"}, "scenarios": {"a": {}}, "models": ["SMR"]}
    study = load_study(small_study(counts=TOTAL, **changes))
    expected = study.generator.panel(study.cells[0], False).expected[:, 0]
    assert expected == pytest.approx(2 * np.arange(1, 10))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"scale_factors": [1, 2]}, "can only be 1"),
        ({"counts": TOTAL | {"likelihood": "binomial"}}, "is for Poisson counts"),
        ({"counts": TOTAL | {"suppress": "1-4"}}, "cannot go with 'suppress'"),
        ({"baseline": None, "data": {"file": "counts.csv"}}, "cannot go with 'data'"),
    ],
)
def test_what_contradicts_a_total_is_refused(small_study, changes, message):
    path = small_study(**{"counts": TOTAL} | changes)
    path.write_text(path.read_text().replace("baseline: null\n", ""))
    with pytest.raises(InputError, match=message):
        load_study(path)
