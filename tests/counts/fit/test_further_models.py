"""Fits with other likelihoods, factors and smooths."""

from pathlib import Path

import numpy as np
import pytest

from simstudy import read_results
from simstudy.counts.report.fit.assembly import fit_report
from simstudy.report.blocks import Drawing, Text


@pytest.fixture
def counts(counts):
    """Odds of 1/4, doubled in towns."""
    town = counts.x == 1
    return counts.drop(columns="expected").assign(
        population=3000,
        observed=np.where(town, 1000, 600),
        setting=np.select([town, counts.x == 0], ["town/city", "None"], "rural"),
        km=np.arange(len(counts)) * 7 % 24,
    )


def blocks(kind):
    sections = fit_report(Path("out")).sections
    return [block for one in sections for block in one.blocks if isinstance(block, kind)]


def test_a_binomial_fit_gives_odds_ratios_and_risks_relative_to_the_overall_rate(fit, counts):
    printed = fit("--factor", "setting=rural", models=["M1"]).stdout
    tables = read_results("out")
    effects = tables["effects"].set_index("level")
    assert effects.ratio_mean["rural"] == 1
    assert effects.ratio_lower["town/city"] < 2 < effects.ratio_upper["town/city"] < 2.2
    assert effects.ratio_lower["None"] < 1 < effects.ratio_upper["None"]
    assert "setting[town/city]" in set(tables["parameters"].parameter)
    town = tables["areas"].set_index("area").loc["03"]
    assert town.rr_lower < 1000 / counts.observed.mean() < town.rr_upper
    assert (tables["overall"].odds_lower < 0.25).all()
    assert (tables["overall"].odds_upper > 0.25).all()
    assert "fitted successes" in printed
    assert any("fitted successes" in block.text for block in blocks(Text))


def test_the_report_draws_odds_own_trends_and_effects(fit):
    fit("--factor", "setting", "--smooth", "km", "--interval", "hpd", models=["M2", "LN2"])
    figures = {figure.name: figure for figure in blocks(Drawing)}
    axes = {
        "overall-odds": "Overall odds",
        "own-trend-M2": "odds per period",
        "effect-km-M2": "Odds ratio",
        "effect-setting-LN2": "Relative risk",
    }
    for name, label in axes.items():
        assert label in figures[name].content[""].y.label
    areas = read_results("out")["areas"]
    assert areas.own_slope_mean.notna().equals(areas.model == "M2")


def test_draws_have_the_levels_of_a_walk_and_both_axes_of_an_interaction(fit, counts):
    arviz = pytest.importorskip("arviz")
    counts.rename(columns={"km": "km/h"}).to_csv("counts.csv", index=False)
    fit("--factor", "setting=rural", "--smooth", "km/h", "--save-draws", models=["KH-I"])
    draws = arviz.from_netcdf("out/draws/KH-I.nc").posterior
    levels = read_results("out")["effects"].query("term == 'km/h'").level
    assert list(draws.km_h.level_km_h.values) == list(levels)
    assert draws.d.dims == ("chain", "draw", "area", "period")
    assert "setting_town_city_" in draws


@pytest.mark.parametrize(
    ("likelihood", "own"), [("negative_binomial", "size"), ("zero_inflated_poisson", "zero_share")]
)
def test_a_likelihood_brings_its_parameter(fit, likelihood, own):
    printed = fit("--likelihood", likelihood, models=["M1"]).stdout
    assert list(read_results("out")["parameters"].parameter) == ["intercept", "trend", own]
    assert ("Poisson part" in printed) == (own == "zero_share")


@pytest.mark.parametrize(
    ("population", "message"), [(10, "more successes"), (np.nan, "missing or 0"), (None, "column")]
)
def test_only_a_binomial_model_needs_enough_trials(fit, counts, population, message):
    counts = counts.assign(expected=700).astype({"population": float})
    counts.loc[4, "population"] = population
    counts.drop(columns=[] if population else "population").to_csv("counts.csv", index=False)
    printed = fit(models=["LN2", "M1"], status=2).stderr
    assert message in printed
    assert ("line 6 (02, 2002" in printed) == bool(population)
    fit()


def test_a_factor_is_filled_in_only_where_there_is_no_count(fit, counts):
    counts.loc[6, "setting"] = ""
    counts.to_csv("counts.csv", index=False)
    assert "missing where there is a count" in fit("--factor", "setting", status=2).stderr
    counts.assign(observed=counts.observed.drop(6)).to_csv("counts.csv", index=False)
    assert "commonest level" in fit("--factor", "setting").stderr
    risks = read_results("out")["periods"].query("area == '03'").rr_mean
    assert risks.nunique() == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--covariate spline", "Rename the column"),
        ("--factor period", "Rename the column"),
        ("--smooth area", "Rename the column"),
        ("--factor setting=", "COLUMN=REFERENCE"),
        ("--factor setting=moon", "moon"),
        ("--smooth setting", "must be a number"),
        ("--factor x --smooth X", "only one of"),
        ("--model M3 --covariate spline_2", "parameter of the term 'spline'"),
        ("--model M4 --covariate sd_v_spline_4", "parameter of the term 'v_spline'"),
        ("--model BYM2 --covariate mixing_b", "parameter of the term 'b'"),
        ("--smooth km --covariate km_linear", "parameter of the term 'km'"),
        ("--factor setting --covariate setting[rural]", "parameter of the term 'setting'"),
        ("--likelihood negative_binomial --covariate size", "likelihood's own"),
    ],
)
def test_clashes_and_slips_are_refused_before_any_work(fit, options, message):
    assert message in fit(*options.split(), status=2).stderr
    assert not Path("out").exists()
