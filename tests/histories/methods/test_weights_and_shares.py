"""Weighted maps, chosen knots, and the covariates and prior of the share of movers."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError
from scipy import stats

from simstudy.core.errors import InputError
from simstudy.histories.methods.mcem import engine as mcem
from simstudy.histories.methods.mcem.ascent import Chains
from simstudy.histories.methods.mcem.likelihood import HistoryLikelihood
from simstudy.histories.methods.mover_stayer import engine
from simstudy.histories.methods.mover_stayer.layout import lay_out
from simstudy.histories.methods.mover_stayer.summaries import sample
from simstudy.histories.methods.multi_state import engine as multi_state
from simstudy.histories.models import MoverStayer, MultiState
from simstudy.histories.simulate.binary import BinarySpec
from simstudy.histories.simulate.effects import AreaEffects
from simstudy.numerics.chains import SamplerSettings
from tests.counts.methods.calibration import miscalibrated
from tests.histories.methods import multi_state_calibration
from tests.histories.methods import test_mover_stayer_calibration as calibration
from tests.histories.methods.test_multi_state_checks import assert_agree
from tests.peers import multi_state_cases, share_cases
from tests.peers.mover_stayer_cases import draw_effects, field_root, lattice, simulate, with_weights

GRAPH = with_weights(calibration.GRAPH)
LONG = SamplerSettings(min_ess=3000)


def assert_same_posterior(ours, theirs):
    assert theirs.r_hat.max() < 1.01
    theirs, error = theirs.reset_index(), (ours.sd / ours.ess**0.5).values
    assert_agree(ours["mean"].values, error, theirs["mean"], theirs.mcse_mean)
    tails = np.maximum(theirs.mcse_sd / theirs.mcse_mean, 1)
    assert_agree(ours.sd.values, error * tails, theirs.sd, theirs.mcse_sd)


def test_mover_stayer_agrees_with_pymc():
    data = share_cases.peer_data()
    found = engine.fit(share_cases.MODEL, data, LONG, 1, True)
    assert not found.nonconvergence
    table = pd.read_csv(share_cases.POSTERIOR, index_col="quantity")

    def theirs(*names):
        return pd.concat([table[table.index.str.startswith(name)] for name in names])

    ours = pd.DataFrame(found.parameters, found.parameter_names)
    peer = theirs("coefficient", "variance", "correlation", *found.parameter_names[-6:])
    assert_same_posterior(ours, peer)
    effects = pd.DataFrame({key: values.ravel() for key, values in found.effects.items()})
    assert_same_posterior(effects.assign(ess=1000), theirs("effect"))
    values = [*found.stayer[(data.states != 1).all(axis=1)], found.criteria["mean_deviance"]]
    peer = theirs("stayer", "mean_deviance")
    assert_agree(np.array(values), peer.sd / ours.ess.min() ** 0.5, peer["mean"], peer.mcse_mean)


def test_multi_state_agrees_with_pymc():
    [(case, model)] = multi_state_cases.WEIGHTED_MODELS.items()
    data = multi_state_cases.histories_of(multi_state_cases.stored_stays())
    found = multi_state.fit(
        model, replace(data, graph=multi_state_cases.WEIGHTED_GRAPH), LONG, 1, True
    )
    theirs = pd.read_csv(multi_state_cases.FOLDER / f"{case}.csv", index_col="quantity")
    assert_same_posterior(pd.DataFrame(found.parameters), theirs.loc[found.parameter_names])
    effects = pd.DataFrame({key: values.ravel() for key, values in found.effects.items()})
    linked = theirs[theirs.index.str.startswith("effect")][:-3]
    assert_same_posterior(effects[:-3], linked)


def draw_from_prior(model, rng):
    truth, _ = calibration.draw_truth(model, rng)
    frame = share_cases.frame_on(GRAPH, 4, 3, rng)
    truth["p_mover"] = 1.0 if truth["p_mover"] == 1 else rng.beta(*model.mover_prior)
    for name, share in model.share_terms:
        sd = model.standardised_sd / np.nanstd(frame.covariates[name][:, 0])
        truth[f"{name}[{share}]"] = rng.normal(0, sd)
    sds = np.sqrt([truth["variance[0->1]"], truth["variance[1->0]"]])
    rho = truth["correlation[0->1,1->0]"]
    covariance = np.outer(sds, sds) * [[1, rho], [rho, 1]]
    effects = draw_effects(GRAPH, covariance, truth.get("kappa"), rng)
    return truth, effects, simulate(frame, share_cases.by_subject(frame, truth), effects, rng)[0]


@pytest.mark.parametrize(
    ("spatial", "keys"),
    [
        ("2CAR", {"mover_covariates": ("x", "tall"), "no_stayers": 0, "mover_prior": (4, 2)}),
        ("bivariate", {"mover_prior": (8, 3)}),
    ],
)
def test_mover_stayer_ranks_are_uniform(spatial, keys, simulations=100):
    model = calibration.model_of(spatial, initial_covariates=("x",), standardised_sd=1.5, **keys)
    rng, ranks = np.random.default_rng(2018), []
    for seed in range(simulations):
        truth, effects, data = draw_from_prior(model, rng)
        found = sample(lay_out(model, data), calibration.SHORT, seed)
        traces = found.parameters.draws
        assert traces.keys() == truth.keys()
        ranks.append({name: calibration.rank(truth[name], traces[name], rng) for name in truth})
        for area, k in np.argwhere(abs(effects) > 1e-9):
            ranks[-1][area, k] = calibration.rank(effects[area, k], found.effects[area, k], rng)
    assert not miscalibrated({name: np.array([row[name] for row in ranks]) for name in ranks[0]})


def test_multi_state_ranks_are_uniform(simulations=25):
    priors = multi_state_calibration.PRIORS
    model = MultiState(baseline="spline", knots_at=(0.2, 0.5), covariates=("x",), **priors)
    assert not miscalibrated(multi_state_calibration.ranks(model, model, simulations, GRAPH))


def test_the_test_for_stayers_under_a_beta_prior_matches_quadrature():
    """With the coefficients pinned at 0, a mover is quiet with chance (1 - p_initial) / 2."""
    frame = share_cases.blank(lattice(4, 5), 2)
    frame.states[:8, 1] = 1
    model = MoverStayer(spatial="none", mover_prior=(6, 3), coefficient_sd=1e-3)
    found = engine.fit(model, frame, LONG, 1, False)
    grid = (np.arange(500) + 0.5) / 500

    def evidence(p_mover):
        either = p_mover * (1 - grid[:, None]) / 2
        return (either**8 * (1 - p_mover + either) ** 12).mean(axis=0)

    below = (evidence(grid) * stats.beta.pdf(grid, 6, 3)).mean()
    exact = evidence(1.0)[0] / (evidence(1.0)[0] + below)
    error = np.sqrt(exact * (1 - exact) / LONG.min_ess)
    assert found.criteria["p_no_stayers"] == pytest.approx(exact, abs=4 * error)


def assert_variances(by_batch, kappa=None):
    """From independent estimates [batch, area]."""
    exact = (field_root(GRAPH, kappa) ** 2).sum(axis=1)
    assert (abs(by_batch.mean(axis=0) - exact) < 4.5 * stats.sem(by_batch) + 1e-9).all()


def test_monte_carlo_em_draws_weighted_fields():
    """With loadings of 0 the data say nothing of the fields, which follow their prior."""
    data = draw_from_prior(calibration.model_of("2CAR"), np.random.default_rng(1))[2]
    likelihood = HistoryLikelihood(MoverStayer(spatial="independent"), data)
    chains = Chains(likelihood, 1)
    chains.settle(np.array([0.5, 0.5, 0, 0, 0, 0]))
    assert_variances((chains.draw(500) ** 2).mean(axis=-1).reshape(-1, GRAPH.size))


@pytest.mark.parametrize(("field", "kappa"), [("proper", 0.8), ("intrinsic", None)])
def test_simulated_effects_follow_the_weights(field, kappa):
    effects = AreaEffects(field, [""] * 1000, np.ones(1000), np.eye(1000), kappa)
    assert_variances(effects.draw(GRAPH, np.random.default_rng(1)).T ** 2, kappa)


def test_a_fit_finds_the_simulated_shares():
    process = BinarySpec(
        periods=5,
        subjects_per_area=20,
        p_mover=0.7,
        p_initial=0.3,
        spatial="none",
        covariates={"age": {"normal": {"mean": 60, "sd": 10}}, "sex": {"bernoulli": 0.5}},
        mover_coefficients={"age": 0.08},
        initial_coefficients={"sex": -1},
        transitions={"0->1": {"intercept": 0}, "1->0": {"intercept": 0}},
    )
    model = MoverStayer(spatial="none", mover_covariates=["age", "sex"], initial_covariates=["sex"])
    data = process.draw(lattice(6, 10), np.random.default_rng(1)).histories
    found, true = engine.fit(model, data, SamplerSettings(), 1, True), process.true_values(model)
    errors = found.parameters["mean"] - [true[name] for name in found.parameter_names]
    assert (abs(errors) < 4 * found.parameters["sd"]).all()
    assert 4 < found.criteria["p_d"] < 10  # It has 7 parameters.


def test_knots_at_even_places_are_the_counted_ones():
    chosen, even = MoverStayer(knots_at=(5, 8)), MoverStayer(spline_knots=2)
    np.testing.assert_allclose(chosen.trend_basis(11), even.trend_basis(11), atol=1e-12)


@pytest.mark.parametrize(
    ("fitter", "keys", "cause"),
    [
        (engine, {"knots_at": [2]}, "above 2 and below 7"),
        (engine, {"knots_at": [2.2, 2.4]}, "too few periods between"),
        (engine, {"mover_covariates": ["tal"]}, "Did you mean 'tall'"),
        (mcem, {"mover_covariates": ["x"]}, "does not take mover_covariates"),
        (mcem, {"initial_covariates": ["x"]}, "does not take initial_covariates"),
        (mcem, {"mover_prior": [2, 1]}, "does not take mover_prior"),
    ],
)
def test_what_cannot_be_fitted_is_refused(fitter, keys, cause):
    with pytest.raises(InputError, match=cause):
        fitter.check(MoverStayer(spatial="independent", **keys), share_cases.peer_data())


def test_a_knot_beyond_the_time_at_risk_is_refused():
    data = multi_state_cases.histories_of(multi_state_cases.stored_stays())
    with pytest.raises(InputError, match="at risk of well->ill, unlike 5000"):
        multi_state.check(MultiState(baseline="spline", knots_at=(30, 5000)), data)


@pytest.mark.parametrize(
    ("model", "keys", "cause"),
    [
        (MoverStayer, {"knots_at": [5, 4]}, "should rise"),
        (MoverStayer, {"knots_at": [4], "spline_knots": 1}, "cannot be combined"),
        (MoverStayer, {"mover_covariates": ["x"], "no_stayers": 0.5}, "must be 0"),
        (MoverStayer, {"initial_covariates": ["neighbours_in_state_1"]}, "first period"),
        (MultiState, {"knots_at": [4]}, "baseline: spline"),
    ],
)
def test_keys_that_clash_are_refused(model, keys, cause):
    with pytest.raises(ValidationError, match=cause):
        model(**keys)
