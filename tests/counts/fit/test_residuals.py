"""A fit says when a model does not fit, and is quiet when it does."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simstudy
from simstudy.counts.data.panel import Panel
from simstudy.counts.fit.residuals import Fitted
from simstudy.counts.methods.latent.likelihood import Binomial, Likelihood, NegativeBinomial
from simstudy.counts.report.fit.assembly import fit_report
from simstudy.data.graph import Graph

AREAS, PERIODS = 40, 6
EDGES = pd.DataFrame({"from": range(AREAS - 1), "to": range(1, AREAS)}).astype(str)
NO_AREA_TERM = {"name": "flat", "terms": {"intercept": {"field": "fixed"}}}


def table(risks, expected=20.0, seed=0):
    observed = np.random.default_rng(seed).poisson(expected * risks, (AREAS, PERIODS))
    area, period = np.indices(observed.shape).reshape(2, -1)
    columns = {"area": area.astype(str), "period": 2000 + period, "observed": observed.ravel()}
    return pd.DataFrame(columns).assign(expected=expected)


def findings(counts, folder, model="LN2", **options):
    simstudy.fit(counts, EDGES, model, engine="inla", out=folder, report=False, **options)
    blocks = [block for section in fit_report(folder).sections for block in section.blocks]
    return " ".join(getattr(block, "text", "") for block in blocks)


@pytest.mark.parametrize(
    ("likelihood", "parameter", "link", "distribution"),
    [
        (Likelihood, None, lambda m: 0 * m, stats.poisson),
        (NegativeBinomial, 3.0, lambda m: 0 * m, lambda m: stats.nbinom(3, 3 / (3 + m))),
        (Binomial, None, lambda m: np.log(m / (400 - m)), lambda m: stats.binom(400, m / 400)),
    ],
)
def test_the_usual_share_outside_allows_for_whole_numbers(
    likelihood, parameter, link, distribution
):
    means = np.array([[0.01], [0.045], [0.3], [3.2], [20], [350]])
    graph = Graph.from_positions("abcdef", np.array([(0, 1)]))
    panel = Panel(graph, ("all",), means, trials=np.full(means.shape, 400.0))
    fitted = Fitted(likelihood(panel), np.arange(6), link(means), parameter)
    counts, exact = np.arange(6000), distribution(means)
    mid_p = exact.sf(counts) + exact.pmf(counts) / 2
    outside = (exact.pmf(counts) * (abs(mid_p - 0.5) > 0.475)).sum(axis=1)
    assert fitted.chance_outside()[:, 0] == pytest.approx(outside)


@pytest.mark.parametrize("expected", [0.045, 1.0, 50.0])
def test_it_is_quiet_on_counts_from_the_model(expected, tmp_path):
    risks = np.random.default_rng(1).lognormal(0, 0.3, (AREAS, 1))
    said = findings(table(risks, expected), tmp_path)
    assert "no misfit in LN2" in said
    assert "Moran's I" in said
    assert "crude" not in said


def test_noisy_counts_are_a_misfit_until_the_likelihood_allows_for_them(tmp_path):
    counts = table(np.random.default_rng(1).gamma(4, 1 / 4, (AREAS, PERIODS)))
    said = findings(counts, tmp_path)
    found = simstudy.read_results(tmp_path)
    share = (abs(found["periods"].predictive_p - 0.5) > 0.475).mean()
    assert f"LN2 does not fit. {share:.1%} of the counts lie outside" in said
    assert "--likelihood negative_binomial" in said
    assert "does not fit" not in findings(counts, tmp_path, likelihood="negative_binomial")


def test_a_trend_is_found_even_in_sparse_counts(tmp_path):
    counts = table(np.geomspace(0.4, 2, PERIODS), expected=0.5)
    assert "from period to period" in findings(counts, tmp_path)
    assert "does not fit" not in findings(counts, tmp_path, "TRW")


def test_a_missed_pattern_shows_in_the_residuals(tmp_path):
    counts = table(np.linspace(0.85, 1.15, AREAS)[:, None])
    assert "Neighbouring areas have similar residuals" in findings(counts, tmp_path, NO_AREA_TERM)
    found = simstudy.read_results(tmp_path)
    fitted = found["areas"].expected * found["areas"].rr_mean
    z = ((found["areas"].observed - fitted) / np.sqrt(fitted)).to_numpy()
    z = z - z.mean()
    moran = AREAS / (AREAS - 1) * (z[1:] @ z[:-1]) / (z @ z)
    assert found["criteria"].moran_i[0] == pytest.approx(moran, rel=1e-3)


def test_the_terminal_says_so_too_and_when_expected_counts_are_crude(fit, counts):
    counts["observed"] *= (counts.period - 2000) ** 2
    counts.rename(columns={"expected": "population"}).to_csv("counts.csv", index=False)
    said = " ".join(fit("--engine", "inla", models=["LN2", "SMR"]).stdout.split())
    assert "LN2 does not fit." in said
    assert "The expected counts are crude" in said
    assert list(simstudy.read_results("out")["criteria"].moran_i.isna()) == [False, True]


def test_hidden_counts_are_no_misfit_and_leave_no_residual(tmp_path):
    """Of counts near 5, only the high outliers would still be shown."""
    counts = table(1.0, expected=5.0)
    counts["observed"] = counts.observed.astype(str).mask(counts.observed.between(1, 9), "1-9")
    said = findings(counts, tmp_path)
    assert "no misfit" in said
    assert "Suppression weakens it" in said and "The areas' residuals" not in said
