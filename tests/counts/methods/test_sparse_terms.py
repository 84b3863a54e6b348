"""The spike and the Laplace CAR, against their priors, PyMC and quadrature."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError
from scipy import integrate, stats

from simstudy.core.errors import InputError
from simstudy.counts.data.panel import Counts, Panel
from simstudy.counts.methods.inla.method import InlaMethod
from simstudy.counts.methods.inla.settings import InlaSettings
from simstudy.counts.methods.mcmc.replicates import fit_batch
from simstudy.counts.methods.mcmc.single_fit import fit_posterior
from simstudy.counts.methods.posterior import Summary
from simstudy.counts.models.entries import read_entry
from simstudy.counts.models.model import Model
from simstudy.counts.models.sensitivity import PriorSet
from simstudy.counts.simulate.drawn import DrawnModel
from simstudy.numerics.chains import SamplerSettings
from tests.counts.methods import calibration
from tests.counts.methods.calibration import broken_map, miscalibrated, panel_on, survey_on
from tests.counts.methods.prior_draws import PriorDraws
from tests.counts.methods.test_calibration import (
    BINOMIAL,
    INTERCEPT,
    LOG_ODDS,
    NARROW,
    NEGATIVE_BINOMIAL,
    WIDE,
    U,
    V,
    beta,
    model,
)
from tests.peers.sparse_cases import HALF_NORMAL, POSTERIORS, SPARSE_CASES, weighted

SPIKE = {"field": "spike", "weight": beta(2, 6)}
LAPLACE = {"field": "laplace_car", "prior": WIDE}
MAP = broken_map(6, 3, 1)


class SparseDraws(PriorDraws):
    def _term(self, name, term, multiplier):
        if term.field != "spike":
            return super()._term(name, term, multiplier)
        share = self.parameters[f"weight_{name}"] = self._share(term.weight)
        shape, slab = (self._count, self._panel.graph.size, 1), term.prior.gamma
        self.hot = self._rng.random(shape) < share[:, None, None]
        return self.hot * self._rng.gamma(slab.shape, 1 / slab.rate, shape)

    def _unit_field(self, name, term, size):
        """On a strip: independent steps along it, kept with the density of its other links."""
        if term.field != "laplace_car":
            return super()._unit_field(name, term, size)
        graph, kept = self._panel.graph, np.empty((0, size))
        (first, second), rates = graph.edges.T, np.sqrt(2) * graph.link_weights
        along, alike = second == first + 1, np.equal.outer(graph.components, graph.components)
        while len(kept) < self._count:
            steps = np.zeros((50_000, size))
            steps[:, second[along]] = self._rng.laplace(0, 1 / rates[along], (50_000, along.sum()))
            fields = steps.cumsum(axis=1)
            penalty = abs(fields[:, first] - fields[:, second]) @ (rates * ~along)
            kept = np.vstack([kept, fields[self._rng.exponential(size=50_000) > penalty]])
        return (kept - kept @ alike / alike.sum(axis=0))[: self._count]


@pytest.fixture
def ranks(monkeypatch):
    monkeypatch.setattr(calibration, "PriorDraws", SparseDraws)
    return calibration.ranks


CALIBRATED = {
    "spike": (model(a=INTERCEPT, u=U, v=V, h=SPIKE), panel_on(MAP, expected=10)),
    "spike on strong counts": (
        model(a=INTERCEPT, u=U | {"prior": NARROW}, v=V | {"prior": NARROW}, h=SPIKE),
        panel_on(MAP, expected=1e4),
    ),
    "binomial spike": (
        model(BINOMIAL, a=LOG_ODDS, b={"field": "bym2"}, h=SPIKE),
        survey_on(MAP, periods=2, trials=30),
    ),
    "weighted Laplace": (model(a=INTERCEPT, u=LAPLACE), panel_on(weighted(MAP), expected=10)),
    "both, over periods": (
        model(
            a=INTERCEPT,
            h=SPIKE,
            u=LAPLACE | {"prior": HALF_NORMAL},
            s=LAPLACE | {"prior": NARROW, "times": "time"},
        ),
        panel_on(MAP, periods=3),
    ),
    "negative binomial spike": (
        model(NEGATIVE_BINOMIAL, a=INTERCEPT, u=U, h=SPIKE),
        panel_on(MAP, periods=2, expected=10),
    ),
}


@pytest.mark.parametrize("name", CALIBRATED)
def test_each_is_calibrated(name, ranks):
    tested, panel = CALIBRATED[name]
    assert miscalibrated(ranks(tested, tested, panel, simulations=400)) == []


def test_calibration_tells_a_laplace_car_from_a_normal_one(ranks):
    truth, panel = CALIBRATED["weighted Laplace"]
    assert miscalibrated(ranks(truth, model(a=INTERCEPT, u=U), panel, simulations=400))


@pytest.mark.parametrize("name", ["spike", "spike on strong counts"])
def test_a_studys_scores_are_the_chances_of_an_excess(name):
    tested, panel = CALIBRATED[name]
    prior = SparseDraws(tested, panel, 300, np.random.default_rng(5))
    data = [Counts(panel, one.astype(float)) for one in prior.observed]
    results = fit_batch(tested, SamplerSettings(), Summary(), data, range(len(data)))
    assert np.mean([one.status == one.status.CONVERGED for one in results]) > 0.99
    scores = np.array([one.per_area["score"] for one in results])
    for low, high in (0, 0.1), (0.1, 0.5), (0.5, 1):
        errors = ((prior.hot[..., 0] - scores) * ((scores > low) & (scores <= high))).sum(axis=1)
        assert abs(errors.mean()) < 3.5 * stats.sem(errors)


@pytest.mark.parametrize("name", SPARSE_CASES)
def test_each_agrees_with_pymc(name):
    tested, counts = SPARSE_CASES[name]
    theirs = pd.read_csv(POSTERIORS / f"{name}.csv", index_col="quantity")
    settings = SamplerSettings(min_ess=8000)
    ours = fit_posterior(tested, counts, settings, Summary(), 1, keep_draws=True)
    assert not ours.nonconvergence
    risks = ours.draws["risk"].values.reshape(-1, counts.panel.graph.size)
    found = {
        "risk": (ours.areas["mean"], ours.areas["sd"]),
        "square": ((risks**2).mean(axis=0), (risks**2).std(axis=0)),
        **{key: (draws.mean(), draws.std()) for key, draws in ours.traces.items()},
    }
    if tested.spike:
        score = ours.areas["score"]
        found["score"] = score, np.sqrt(score * (1 - score))
    for key, (mean, sd) in found.items():
        rows = theirs[theirs.index.str.partition("[").get_level_values(0) == key]
        error = np.hypot(rows["mcse_mean"], sd / np.sqrt(settings.min_ess))
        assert len(rows) and (abs(rows["mean"] - mean) < 4 * error).all(), key


def test_a_lone_spike_agrees_with_quadrature():
    expected, observed = np.array([0.5, 5, 50, 5000, 50]), np.array([2, 11, 68, 5150, 150])
    counts = Counts(Panel(broken_map(5), ("all",), expected[:, None]), observed[:, None] * 1.0)
    tested = model(a={"field": "fixed", "prior": {"normal": {"sd": 1e-5}}}, h=SPIKE)
    ours = fit_posterior(tested, counts, SamplerSettings(min_ess=8000), Summary(), 1)
    excess, shares = np.linspace(0, 6, 60001)[:, None], np.linspace(0, 1, 2001)[1:-1, None]
    gains = np.exp(observed * excess - expected * np.expm1(excess))
    density = stats.gamma.pdf(excess, 4, scale=0.2) * gains
    evidence = integrate.trapezoid(density, excess, axis=0)
    either = 1 - shares + shares * evidence
    weights = stats.beta.pdf(shares[:, 0], 2, 6) * either.prod(axis=1)
    exact = weights @ (shares * evidence / either) / weights.sum()
    assert not ours.nonconvergence
    assert ours.areas["score"] == pytest.approx(exact, abs=4 * 0.5 / np.sqrt(8000))
    if_hot = integrate.trapezoid(density * np.expm1(excess), excess, axis=0) / evidence
    errors = abs(ours.areas["mean"] - 1 - exact * if_hot)
    assert (errors < 4 * ours.areas["sd"] / np.sqrt(8000) + 1e-4).all()


@pytest.mark.parametrize("term", [SPIKE, LAPLACE])
def test_inla_and_truths_refuse_them_by_name(term):
    tested = model(a=INTERCEPT, f=term)
    with pytest.raises(InputError, match="not Gaussian, 'f'"):
        InlaMethod(tested.under("inla"), InlaSettings(), Summary()).check(panel_on(MAP))
    with pytest.raises(ValidationError, match="cannot draw 'f'"):
        DrawnModel(model=tested)


@pytest.mark.parametrize(
    ("entry", "problem"),
    [
        ({"terms": {"again": SPIKE}}, "second spike"),
        ({"likelihood": "negative_binomial", "terms": {"u": LAPLACE}}, "Poisson or the binomial"),
        ({"threshold": 1.5}, "no bearing"),
        ({"priors": {"h": HALF_NORMAL}}, "takes a gamma prior"),
        ({"priors": {"h": {"gamma": {"shape": 0.5, "rate": 0.0005}}}}, "shape of at least 1"),
        ({"priors": {"h.weight": HALF_NORMAL}}, "takes a beta prior"),
        ({"terms": {"h": SPIKE | {"times": "time"}}}, "does not apply"),
        ({"preset": "ST-mixture", "terms": {"h": SPIKE}}, "cannot have a spike"),
    ],
)
def test_a_term_that_makes_no_sense_is_refused(entry, problem):
    with pytest.raises(ValueError, match=problem):
        read_entry({"name": "m", "preset": "BYM-spike"} | entry)


def test_a_set_of_priors_on_sds_leaves_the_excess_alone():
    preset = Model.read("BYM-spike")
    changed = PriorSet(every=HALF_NORMAL).apply(preset)
    assert changed.terms["h"] == preset.terms["h"]
    assert changed.terms["v"] != preset.terms["v"]


def test_a_fit_classes_and_flags_by_the_score(tmp_path):
    """A whole raised region has high exceedances, but only the lone spot has a local excess."""
    risks = np.where(np.arange(30) < 15, np.linspace(1.7, 1.1, 30), np.linspace(1.9, 0.7, 30))
    risks[25] *= 3
    table = pd.DataFrame({"area": range(30), "observed": (200 * risks).round(), "expected": 200})
    table.to_csv(tmp_path / "counts.csv", index=False)
    edges = pd.DataFrame(broken_map(30).edges, columns=["from", "to"])
    edges.to_csv(tmp_path / "edges.csv", index=False)
    arguments = "counts.csv", "--map=edges.csv", "--model=BYM-spike", "--out=fit", "--no-report"
    command = [sys.executable, "-m", "simstudy", "fit", *arguments]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    areas = pd.read_csv(next((tmp_path / "fit").rglob("areas.csv")), index_col="area")
    assert (areas["exceedance"] > 0.95).sum() > 10
    assert (
        list(areas.index[areas["flagged"]]) == list(areas.index[areas["class"] != "none"]) == [25]
    )
    assert "1 of 30 areas by their score (probability of a local excess)" in printed.stdout
