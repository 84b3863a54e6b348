"""Data sets whose expected counts are their own, and not those of the panel that they share."""

from dataclasses import replace

import numpy as np
import pytest

from simstudy.core.errors import InputError
from simstudy.core.fitting import Status
from simstudy.counts.data.panel import Counts
from simstudy.counts.methods.inla import replicates as inla
from simstudy.counts.methods.mcmc import vector
from simstudy.counts.methods.method import Settings
from simstudy.counts.methods.posterior import Summary
from simstudy.counts.methods.scans import windows
from simstudy.counts.models.entries import read_entry
from simstudy.numerics.chains import SamplerSettings
from tests.counts.methods.calibration import broken_map, panel_on

PLAIN = panel_on(broken_map(9, 3), periods=5, expected=20)
NOMINAL = replace(PLAIN, trials=np.ceil(20 * PLAIN.expected))
TOTALS = NOMINAL.over_all_periods()
MIN_ESS = 2000
LONG, SHORT = SamplerSettings(min_ess=MIN_ESS), SamplerSettings(min_ess=100, max_sweeps=512)
GAP = 4.5 * np.sqrt(2 / MIN_ESS)
"""Between two runs, in posterior sds: 4.5 Monte Carlo standard errors."""
MODELS = {
    "spatial": {"preset": "LN2"},
    "covariate": {"preset": "LN2", "terms": {"z": {"field": "fixed", "times": "z"}}},
    "space-time": {"preset": "BC"},
    "binomial": {"preset": "BC", "likelihood": "binomial"},
}


def method_of(written, relative_to="expected", sampler=LONG):
    return read_entry(written).method(Settings(sampler, summary=Summary(relative_to=relative_to)))


def own_counts(seed, empty_area=1):
    """The areas of high risk, and the late periods when it is highest, weigh far more than in
    the nominal panel. One period expects no cases, and one area and two further counts are missing.
    """
    rng = np.random.default_rng(seed)
    levels = np.linspace(-0.5, 0.5, 12)[:, None]
    expected = NOMINAL.expected * np.exp(2 * levels) * [0.2, 0, 0.5, 1.5, 3]
    expected *= rng.uniform(0.8, 1.2, expected.shape)
    observed = rng.poisson(expected * np.exp(levels + np.linspace(-0.5, 0.3, 5))).astype(float)
    # Not at an end, beyond which an area's own walk has a risk without a mean.
    observed[empty_area] = observed[10:, 3] = np.nan
    trials = np.ceil(expected * [25, 20, 20, 18, 15])
    return Counts(replace(NOMINAL, expected=expected, trials=trials, nominal=NOMINAL), observed)


def as_studied(method, counts):
    if method.uses_periods:
        return counts
    totals = counts.totals()
    return Counts(replace(totals.panel, nominal=TOTALS), totals.observed)


def plain(counts):
    return Counts(replace(counts.panel, nominal=None), counts.observed)


@pytest.mark.parametrize("engine", ["mcmc", "inla"])
@pytest.mark.parametrize(
    ("model", "relative_to"),
    [("spatial", "expected"), ("space-time", "expected"), *((one, "overall") for one in MODELS)],
)
def test_a_study_gives_the_posterior_of_the_own_expected_counts(model, engine, relative_to):
    method, counts = method_of(MODELS[model] | {"engine": engine}, relative_to), own_counts(0)
    studied = as_studied(method, counts)
    own, alone = method.fit([studied, plain(studied)], [1, 2])
    real = method.posterior(plain(counts), 3)
    gap, sd = GAP if engine == "mcmc" else 1e-4, real.areas["sd"]
    assert own.status == Status.CONVERGED
    assert ((own.per_area["score"] > 0.05) & (own.per_area["score"] < 0.95)).any()
    for score, mean in [
        (alone.per_area["score"], alone.per_area["estimate"]),
        (real.areas["exceedance"], real.areas["mean"]),
    ]:
        np.testing.assert_allclose(own.per_area["score"], score, atol=0.5 * gap)
        np.testing.assert_array_less(abs(own.per_area["estimate"] - mean), gap * sd)
    # The DIC has twice the mean of 512 deviances or more, whose variance is about twice p_D.
    error = 2 * np.sqrt(2 * 2 * own.diagnostics["p_d"] / 512)
    wanted = [alone.diagnostics["dic"], *[real.criteria["dic"]] * method.uses_periods]
    np.testing.assert_allclose(
        own.diagnostics["dic"], wanted, atol=4.5 * error if engine == "mcmc" else 1e-3
    )


@pytest.mark.parametrize("name", ["BaySTDetect", "ST-mixture", "SMR", "mid-p", "EB", "scan"])
def test_an_area_without_counts_is_never_flagged_and_the_others_are_as_in_a_fit(name):
    method, counts = method_of(name), own_counts(0, empty_area=9)
    [result] = method.fit([as_studied(method, counts)], [1])
    real = method.posterior(method.as_read(plain(counts)), 2).areas
    assert result.status == Status.CONVERGED
    assert np.flatnonzero(np.isnan(real["score"])).tolist() == [9]
    assert result.per_area["score"][9] == 0
    samples = method.entry.capabilities.engine or name == "scan"
    np.testing.assert_allclose(
        result.per_area["score"], np.nan_to_num(real["score"]), atol=0.5 * GAP if samples else 1e-9
    )
    if method.entry.capabilities.engine:
        np.testing.assert_array_less(
            abs(result.per_area["estimate"] - real["mean"]), GAP * real["sd"]
        )


OWN_WALKS = {"name": "walks", "terms": {"own": {"field": "own_walks"}}}


@pytest.mark.parametrize(
    "written", ["BC", {"preset": "BC", "engine": "inla"}, "BaySTDetect", OWN_WALKS, "scan"], ids=str
)
def test_a_result_does_not_depend_on_the_batch(written):
    method = method_of(written, "overall", sampler=SHORT)
    data = [own_counts(seed, empty_area=seed % 2) for seed in range(5)]
    for counts in data:
        counts.panel.expected[np.isnan(counts.observed).all(axis=1)] = 0
    data = [as_studied(method, counts) for counts in data]
    together = method.fit(data, range(5))
    for k in 1, 4:
        [alone] = method.fit([data[k]], [k])
        assert alone.status != Status.FAILED
        np.testing.assert_equal(alone.per_area, together[k].per_area)
        assert alone.diagnostics == together[k].diagnostics


@pytest.mark.parametrize(
    ("written", "module", "name", "most"),
    [
        ("BC", vector, "build_program", 1),
        ("BaySTDetect", vector, "build_program", 2),
        ({"preset": "BC", "engine": "inla"}, inla, "System", 1),
        ("scan", windows, "distances_from", 12),
    ],
)
def test_a_batch_is_set_up_once(monkeypatch, written, module, name, most):
    calls, set_up = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: calls.append(name) or set_up(*given))
    method_of(written, sampler=SHORT).fit([own_counts(seed) for seed in range(3)], range(3))
    assert len(calls) <= most


def test_a_term_that_the_own_expected_counts_leave_unknown_fails_that_fit_alone():
    terms = {"a": {"field": "fixed"}, "b": {"field": "fixed", "times": "time"}}
    flat = {name: term | {"prior": "flat"} for name, term in terms.items()}
    method, counts = method_of({"name": "line", "terms": flat}, sampler=SHORT), own_counts(0)
    last = np.arange(5) == 4
    panel = replace(counts.panel, expected=counts.panel.expected * last)
    one_period = Counts(panel, counts.observed * last)
    failed, fitted = method.fit([one_period, counts], [1, 2])
    assert (failed.status, fitted.status) == (Status.FAILED, Status.CONVERGED)
    with pytest.raises(InputError, match="'b' of model line cannot be estimated") as refusal:
        method.posterior(plain(one_period), 1)
    assert failed.message == str(refusal.value)
