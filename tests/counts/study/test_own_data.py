"""Studies of the user's own counts, and data sets that are standardised as those are."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats

from simstudy.core.errors import InputError
from simstudy.counts.data.panel import Counts
from simstudy.counts.data.standardise import Standardisation
from simstudy.counts.measures.standings import random_sources
from simstudy.counts.report.study.design import describe_simulation
from simstudy.counts.study import loading
from simstudy.counts.study.realism import doubts
from simstudy.counts.study.results import split_deviance
from simstudy.runner.folder import RunFolder

SCENARIOS = {"constant": {}, "rising": {"hot_spot_weights": [1, 2, 6]}}
BY_SEX = {"file": "real.csv", "strata": ["sex"]}
BASELINE = {"data": None, "baseline": {"expected": 30, "periods": 3}}


@pytest.fixture
def real(cli):
    """16 areas. Area 16 has no counts, area 2 none in 2002, and area 3 none of its men in 2001."""
    rng = np.random.default_rng(5)
    axes = {"area": range(1, 17), "period": [2001, 2002, 2003], "sex": ["f", "m"]}
    rows = pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)
    rows["population"] = rng.integers(500, 9000, len(rows))
    rows["observed"] = rng.poisson(rows.population * np.where(rows.sex == "m", 0.012, 0.003))
    rows["income"] = rows.area % 5
    gone = (
        "area == 16 or area == 2 and period == 2002 or area == 3 and period == 2001 and sex == 'm'"
    )
    rows["observed"] = rows.observed.astype("Int64").mask(rows.eval(gone, engine="python"))
    rows.to_csv("real.csv", index=False)
    pairs = [(k, k + 1) for k in range(1, 16)]
    pd.DataFrame(pairs, columns=["from", "to"]).to_csv("edges.csv", index=False)
    pd.DataFrame({"sex": ["f", "m"], "rate": [0.002, 0.01]}).to_csv("rates.csv", index=False)
    return rows


def write(**keys):
    content = {"name": "own", "seed": 1, "replicates": 3, "map": {"file": "edges.csv"}}
    content |= {"data": BY_SEX, "hot_spots": {"areas": [1, 2]}, "relative_risks": [3]}
    content |= {"models": ["SMR"]} | keys
    given = {key: value for key, value in content.items() if value is not None}
    Path("study.yaml").write_text(yaml.safe_dump(given))
    return "study.yaml"


def load(**keys):
    return loading.load_study(write(**keys))


def data_sets(study, cell, number):
    return [study.generator.generate(cell, k, True) for k in range(1, number + 1)]


@pytest.mark.parametrize(
    ("data", "flags", "standardisation"),
    [
        ({}, [], Standardisation.OWN_RATE),
        ({"per_period": True}, ["--per-period"], Standardisation.PERIOD_RATES),
        (
            {"reference_rates": "rates.csv"},
            ["--reference-rates", "rates.csv"],
            Standardisation.FIXED,
        ),
    ],
)
def test_fit_gives_an_exported_replicate_its_expected_counts(
    cli, real, data, flags, standardisation
):
    study = load(data=BY_SEX | data, scale_factors=[1, 0.5], scenarios=SCENARIOS)
    assert study.standardisation is standardisation
    cli("simulate", "study.yaml", "--out", "data")
    one = "replicate == 2 and scale_factor == 0.5 and scenario == 'rising'"
    strata, counts = (pd.read_csv(f"data/{name}.csv").query(one) for name in ("strata", "counts"))
    assert strata.observed.isna().tolist() == real.observed.isna().tolist()
    assert strata.population.tolist() == (real.population / 2).tolist()
    strata.to_csv("one.csv", index=False)
    options = ["--map", "edges.csv", "--stratum", "sex", "--model", "SMR", "--no-report", *flags]
    cli("fit", "one.csv", "--out", "fit", *options)
    fitted = pd.read_csv("fit/areas.csv").set_index("area").loc[range(1, 16)]
    totals = counts.dropna().groupby("area")[["observed", "expected"]].sum()
    assert fitted.observed.tolist() == totals.observed.tolist()
    assert fitted.expected.tolist() == pytest.approx(totals.expected.tolist(), rel=1e-8)
    assert counts.observed.isna().sum() == 4


def test_coupled_strata_and_hidden_counts_never_fall_as_the_risk_rises(real):
    study = load(common_random_numbers=True, relative_risks=[2, 2.2], counts={"suppress": "1-4"})
    low, high = (
        np.array([study.generator.part(cell).cells(cell, k).low for k in range(1, 20)])
        for cell in study.cells
    )
    assert (high - low).min() == 0 < (high - low).max()


@pytest.mark.parametrize("coupled", [False, True])
def test_strata_are_independent_poisson_counts_at_the_real_rates(real, coupled):
    study, replicates = load(common_random_numbers=coupled), 600
    [cell] = study.cells
    generator, known = study.generator.part(cell), real.dropna().astype({"observed": float})
    sums = known.groupby("sex")[["observed", "population"]].transform("sum")
    means = known.population * sums.observed / sums.population * np.where(known.area < 3, 3, 1)
    drawn = np.array(
        [
            generator.row_counts(cell, number, one.counts.observed)[known.index]
            for number, one in enumerate(data_sets(study, cell, replicates), 1)
        ]
    )
    residuals = (drawn - means.to_numpy()) / np.sqrt(means.to_numpy())
    assert abs(residuals.mean(axis=0)).max() < 4.5 / np.sqrt(replicates)
    for values, wanted in (residuals**2, 1), (residuals[:, 1:] * residuals[:, :-1], 0):
        assert abs(values.mean() - wanted) < 4 * stats.sem(values.mean(axis=1))


@pytest.mark.parametrize("per_period", [False, True])
def test_the_visible_risk_is_the_ratio_of_very_large_counts(real, per_period):
    data = BY_SEX | {"per_period": per_period}
    study = load(data=data, scale_factors=[1, 1e5], scenarios=SCENARIOS)
    one = study.generator.generate(study.cells[-1], 1, False)
    observed, expected = one.counts.observed[:15, 0], one.counts.panel.expected[:15, 0]
    assert (abs(observed - one.truth.visible_risk[:15] * expected) < 4.5 * observed**0.5).all()
    assert one.truth.risk[[0, 5]].tolist() == [3, 1]
    assert 0.6 < one.truth.visible_risk[15] < 0.9


@pytest.mark.parametrize(
    "data", [BY_SEX, {"file": "real.csv"}, {"file": "real.csv", "per_period": True}]
)
def test_totals_are_those_of_the_data_set_by_period(real, data):
    study = load(data=data, scenarios=SCENARIOS, hot_spots={"count": 2, "redraw": True})
    cell, copy = study.cells[1], pickle.loads(pickle.dumps(study.generator))
    whole, totals = study.generator.generate(cell, 2, True), copy.generate(cell, 2, False)
    assert whole.digest(False) == totals.digest(False)
    assert np.array_equal(whole.counts.totals().observed, totals.counts.observed)
    assert np.array_equal(whole.counts.totals().panel.expected, totals.counts.panel.expected)
    assert np.array_equal(np.isnan(whole.counts.observed), np.isnan(study.observed.counts.observed))
    assert whole.counts.panel.nominal is study.generator.panel(cell, True)
    assert totals.counts.panel.nominal is copy.panel(cell, False)
    # One fit serves both scenarios just if they look alike, though they always share their totals.
    other = study.generator.generate(study.cells[0], 2, False)
    alike = np.array_equal(other.counts.panel.expected, totals.counts.panel.expected)
    assert alike == (data == {"file": "real.csv"}) == (other.digest(False) == totals.digest(False))
    assert alike == (len({study.data_identity(cell, "SMR") for cell in study.cells}) == 1)


def test_scenarios_with_their_own_fits_still_count_as_sharing_random_numbers(real):
    study = load(scenarios=SCENARIOS)
    assert len(set(random_sources(study, study.cells))) == 1


def test_the_order_of_the_rows_changes_nothing_but_a_population_does(real):
    def drawn(rows):
        rows.to_csv("real.csv", index=False)
        study = load()
        [one] = data_sets(study, study.cells[0], 1)
        return study.data_identity(study.cells[0], "SMR"), one.counts.panel.expected.tolist()

    assert drawn(real) == drawn(real[::-1])
    assert drawn(real)[0] != drawn(real.assign(population=real.population + (real.index == 0)))[0]


@pytest.mark.parametrize(
    "counts", [{}, {"likelihood": "binomial"}, {"likelihood": "negative_binomial", "size": 4}]
)
def test_standardising_a_baseline_changes_only_the_expected_counts(real, counts):
    keys = BASELINE | {"counts": counts, "scenarios": SCENARIOS, "scale_factors": [0.37]}
    keys["baseline"] = keys["baseline"] | {"population": 333}
    fixed, own = load(**keys), load(standardise="internal", **keys)
    cell = fixed.cells[1]
    assert fixed.data_identity(cell, "SMR") != own.data_identity(cell, "SMR")
    for before, after in zip(data_sets(fixed, cell, 3), data_sets(own, cell, 3), strict=True):
        observed = before.counts.observed
        assert np.array_equal(observed, after.counts.observed)
        assert after.counts.panel.expected == pytest.approx(np.full((16, 3), observed.mean()))
        assert after.truth.visible_risk == pytest.approx(before.truth.risk / (20 / 16))


def test_given_expected_counts_are_rescaled_only_when_asked(real, caplog):
    rows = real.query("sex == 'f'")
    rows = rows.assign(
        expected=rows.population * rows.observed.sum() / rows.dropna().population.sum()
    )
    rows.to_csv("real.csv", index=False)
    assert load(data={"file": "real.csv"}).standardisation is Standardisation.FIXED
    assert "add 'standardise: internal'" in caplog.text
    caplog.clear()
    rows.assign(expected=rows.expected * 2).to_csv("real.csv", index=False)
    fixed, own = (
        load(data={"file": "real.csv"}),
        load(data={"file": "real.csv"}, standardise="internal"),
    )
    assert "standardise" not in caplog.text
    assert own.observed.counts.panel.expected.ravel() == pytest.approx(rows.expected.to_numpy())
    totals = own.generator.generate(own.cells[0], 1, False).counts
    assert totals.panel.expected.sum() == pytest.approx(totals.observed.sum())
    [doubt] = doubts(fixed, fixed.observed.counts)
    assert "a ratio of 0.500" in doubt
    assert not doubts(own, own.observed.counts)


def test_a_run_is_judged_by_visible_risks_and_stands_without_its_files(cli, real):
    Path("own.py").write_text(
        "import numpy as np\n"
        "def fit(data):\n"
        "    seen = ~np.isnan(data.observed)\n"
        "    assert seen.sum() == 44 and data.covariates['income'][1, 0] == 2\n"
        "    return np.nansum(data.observed, 1) / ((data.expected * seen).sum(1) + 1e-9)\n"
    )
    own = {"name": "mine", "file": "own.py", "periods": True, "covariates": ["income"]}
    write(models=["SMR", own], replicates=40, scale_factors=[1, 1e-7])
    cli("run", "study.yaml", "--out", "out", "--jobs", 1, "--no-report")
    fits = pd.read_csv("out/tables/fits.csv").query("model == 'SMR' or scale_factor == 1")
    assert fits.groupby("scale_factor").status.agg(set).tolist() == [{"no_cases"}, {"converged"}]
    errors = pd.read_csv("out/tables/estimation.csv").query(
        "scale_factor == 1 and group == 'hot_spots'"
    )
    assert abs(errors.bias.item()) < 4 * errors.bias_mcse.item() < 0.2
    for name in "real.csv", "edges.csv", "study.yaml":
        Path(name).unlink()
    cli("replay", "out", "--cell", "scale_factor=1", "--replicate", 2, "--out", "again")
    assert set(pd.read_csv("again/fits.csv").stored) == {"same"}
    assert pd.read_csv("again/counts.csv").observed.isna().sum() == 4
    assert list(pd.read_csv("again/truth.csv"))[-1] == "visible_risk"


def test_scores_by_stratified_data_sets_need_their_scenario(cli, real):
    write(scenarios=SCENARIOS)
    cli("simulate", "study.yaml", "--out", "data")
    keys = ["scenario", "replicate", "area"]
    scores = pd.read_csv("data/counts.csv").groupby(keys)["observed"].sum().reset_index()
    scores.assign(score=scores.observed).to_csv("scores.csv", index=False)
    models = [{"name": "theirs", "file": "scores.csv"}]
    cli(
        "run", write(scenarios=SCENARIOS, models=models), "--out", "out", "--jobs", 1, "--no-report"
    )
    assert set(pd.read_csv("out/tables/fits.csv").status) == {"converged"}
    pd.read_csv("scores.csv").drop(columns="scenario")[:48].to_csv("scores.csv", index=False)
    with pytest.raises(InputError, match="scenario"):
        load(scenarios=SCENARIOS, models=models)


def test_missing_counts_add_nothing_to_the_deviance_of_the_split():
    observed = np.array([[3, np.nan, 5], [np.nan] * 3])
    wanted = -2 * stats.binom.logpmf(3, 8, 1 / 5)
    assert split_deviance(observed, np.array([[1, 2, 4], [1, 1, 1]])) == pytest.approx(wanted)


def test_fitted_sds_are_shown_and_frozen_with_the_reference_rates(cli, real, monkeypatch):
    real.assign(observed=real.observed * (1 + real.area % 2)).to_csv("real.csv", index=False)
    data, truth = BY_SEX | {"reference_rates": "rates.csv"}, {"count": 2, "background": "fitted"}
    study = load(data=data, hot_spots=truth)
    fitted = study.spec.hot_spots.background
    assert fitted.noise > 0.2
    assert f"sd {fitted.noise:g}" in cli("check", "study.yaml").stdout
    assert "cautious side" in describe_simulation(study)
    assert not any("flat" in doubt for doubt in doubts(study, study.observed.counts))
    assert "background: fitted" in doubts(load(), study.observed.counts)[0]
    cli("run", write(data=data, hot_spots=truth), "--out", "out", "--jobs", 1, "--no-report")
    [index] = Path("out/index").iterdir()
    assert (
        json.loads(index.read_text())["settings"]["hot_spots"]["background"]["noise"]
        == fitted.noise
    )
    Path("rates.csv").unlink()
    monkeypatch.setattr(loading, "fit_background", lambda *_: pytest.fail("fitted again"))
    frozen, [cell] = RunFolder(Path("out")).any_study(), study.cells
    assert frozen.data_identity(cell, "SMR") == study.data_identity(cell, "SMR")


def test_a_fitted_background_is_flat_if_the_data_are(real):
    real.assign(observed=10, population=1000).to_csv("real.csv", index=False)
    study = load(hot_spots={"areas": [1], "background": "fitted"})
    assert study.generator.truth(study.cells[0], 1).risk.tolist() == [3] + [1] * 15
    assert "flat background" in describe_simulation(study)
    assert "cautious" not in describe_simulation(study)


def test_any_study_of_counts_can_be_doubted(real):
    study = load(
        hot_spots=None, truths={"a": {"count": 1}, "b": {"background": {"noise": 0.1}}}, **BASELINE
    )
    panel = study.generator.panel(study.cells[0], True)
    assert not doubts(study, Counts(panel, panel.expected))
    [doubt] = doubts(study, Counts(panel, np.tile([[4.0], [16.0]], (8, 3))))
    assert "flat under a," in doubt


def test_only_a_window_that_ends_early_gets_a_notice(real, caplog):
    load(data=BY_SEX | {"periods": {"last": 2}})
    assert "later periods" not in caplog.text
    study = load(data=BY_SEX | {"periods": {"to": 2002}})
    assert study.generator.panel(study.cells[0], True).periods == ("2001", "2002")
    assert "later periods than 'data.periods' keeps: 2003." in caplog.text


def test_check_describes_the_data_without_numba(real):
    script = (
        "import sys; from simstudy.numerics import binomials; binomials._NUMPY_DRAWS = None\n"
        "from simstudy.cli.check import command; command(['study.yaml'], standalone_mode=False)\n"
        "assert 'numba' not in sys.modules"
    )
    write(hot_spots={"count": 2, "background": "fitted"}, models=["BYM"])
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert f"real.csv, with {real.observed.sum():,} cases" in done.stdout
    assert "its own rates by sex" in done.stdout
    assert "4 area-periods and 1 count of single strata" in done.stdout


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ({"baseline": {"expected": 3}}, "baseline: cannot go with 'data'"),
        ({"map": None}, "map: is required"),
        ({"maps": {"a": {"map": {"file": "edges.csv"}, "baseline": {"expected": 3}}}}, "one 'map'"),
        ({"scale_factors": [2]}, "must include 1"),
        ({"counts": {"likelihood": "binomial"}}, "cannot be drawn by stratum"),
        ({"standardise": "none"}, "come from the data's own rate"),
        ({"data": BY_SEX | {"reference_rates": "no.csv"}}, "reference_rates: there is no file"),
        ({"hot_spots": {"areas": [16]}}, "has no count, or expects no cases, in 16"),
        ({"hot_spots": {"count": 1, "background": "fited"}}, "should be 'fitted'"),
        ({"hot_spots": {"count": 1, "background": {"fitted": True, "noise": 0.1}}}, "are fitted"),
        (BASELINE | {"hot_spots": {"count": 1, "background": "fitted"}}, "only to real counts"),
        (
            {
                "hot_spots": {"count": 1, "background": "fitted"},
                "counts": {"likelihood": "negative_binomial", "size": 3},
            },
            "cannot be fitted with negative_binomial",
        ),
    ],
)
def test_refusals(real, keys, problem):
    with pytest.raises(InputError, match=problem):
        load(**keys)
