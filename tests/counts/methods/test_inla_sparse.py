"""The nested Laplace engine where counts are few: its sds, its warning, and its refinement."""

import numpy as np
import pytest
from scipy import stats

from simstudy.counts.data.panel import Counts
from simstudy.counts.methods.inla.marginals import Marginals, Moments
from tests.counts.methods.inla_cases import approximated, errors, model_of, sampled, simulated
from tests.counts.methods.test_inla import COMPARISONS, kentucky_errors, method

REFINED = "expectation-propagation"


def uneven(expected, sd, areas=60):
    panel, rng = simulated(areas, 1, expected).panel, np.random.default_rng(1)
    risks = np.exp(rng.normal(-(sd**2) / 2, sd, (areas, 1)))
    return Counts(panel, rng.poisson(panel.expected * risks).astype(float))


def test_an_sd_takes_in_a_point_too_unlikely_for_the_lattice():
    weights, sds = np.array([0.9996, 0.0004]), np.array([0.01, 0.6])
    marginals = Marginals(weights, [Moments(*np.array([[0], [sd], [0]])) for sd in sds])
    first, second = (weights @ stats.lognorm(sds).moment(k) for k in (1, 2))
    assert marginals.sd_of(np.exp) == pytest.approx(np.sqrt(second - first**2), rel=1e-3)
    assert marginals.sd == pytest.approx(np.sqrt(weights @ sds**2))


@pytest.mark.parametrize("name", ["LN1", "LN2", "BYM", "TRW", "KHB", "BC"])
def test_sds_agree_with_the_sparse_reference_posteriors(kentucky_counts, name):
    assert kentucky_errors(kentucky_counts, "sparse", name)["sd"] < 0.05


@pytest.mark.parametrize(("expected", "sd", "warns"), [(1, 1.2, 1), (1, 0.1, 0), (100, 1, 0)])
def test_studies_and_fits_warn_of_wide_risks_alone(caplog, expected, sd, warns):
    counts = uneven(expected, sd)
    counts.observed[0] = np.nan  # Its risk is as wide as the prior, which is no approximation.
    [result] = method("LN2").fit([counts], [0])
    approximated(model_of("LN2"), counts)
    assert len(result.warnings) == caplog.text.count("Under LN2, the counts say") == warns


def test_propagation_mends_what_laplace_s_method_misses():
    model, counts = model_of("LN2"), uneven(0.7, 1.0)
    theirs = sampled(model, counts, 20_000)
    plain, refined = (approximated(model, counts, kind) for kind in ("simplified-laplace", REFINED))
    before, after = (errors(one.areas, theirs.areas) for one in (plain, refined))
    assert all(after[name] < before[name] for name in ("mean", "sd", "exceedance"))
    assert after["exceedance"] < 0.01
    assert errors(refined.parameters, theirs.parameters)["mean"] < 0.05


@pytest.mark.parametrize("case", ["binomial", "negative-binomial", "gaps", "pinned", "huge"])
def test_propagation_changes_little_where_counts_are_many(case):
    entry, counts, summary = COMPARISONS[case]
    plain = approximated(model_of(entry), counts, **summary)
    refined = approximated(model_of(entry), counts, REFINED, **summary)
    assert max(errors(refined.observations, plain.observations).values()) < 0.1
