"""Which terms the nested Laplace engine takes, and the further ones against the sampler."""

from dataclasses import replace

import numpy as np
import pytest

from simstudy.core.errors import InputError
from simstudy.counts.models.fields import BUILDERS
from simstudy.counts.models.terms import KINDS
from tests.counts.methods.inla_cases import approximated, errors, model_of, sampled, simulated
from tests.counts.methods.test_inla import BOUNDS, LEVEL, method

PRIOR = {"prior": {"gamma": {"shape": 1, "rate": 0.01}}}


def with_term(**term):
    return LEVEL | {"terms": LEVEL["terms"] | {"f": term}}


def weighted(counts):
    graph = counts.panel.graph
    weights = np.random.default_rng(0).lognormal(0, 1, len(graph.edges))
    return replace(counts, panel=replace(counts.panel, graph=replace(graph, weights=weights)))


CASES = {
    "proper": (with_term(field="proper_car", **PRIOR), simulated()),
    "cressie": (with_term(field="cressie_car", **PRIOR), simulated()),
    "AR1-CAR": ("AR1-CAR", simulated()),
    "weighted-BYM2": ("BYM2", weighted(simulated())),
    "weighted-proper": (with_term(field="proper_car", **PRIOR), weighted(simulated())),
}


@pytest.mark.parametrize("case", CASES)
def test_further_terms_agree_with_the_sampler(case):
    entry, counts = CASES[case]
    method(entry).check(counts.panel)
    ours, theirs = approximated(model_of(entry), counts), sampled(model_of(entry), counts, 4000)
    for part in "areas", "observations":
        for column, error in errors(getattr(ours, part), getattr(theirs, part)).items():
            assert error < BOUNDS[column], (part, column)
    assert ours.parameter_names == theirs.parameter_names
    assert errors(ours.parameters, theirs.parameters)["mean"] < 0.15


@pytest.mark.parametrize("kind", ["new", "spike", "laplace_car", "mixture", "own_walks"])
def test_other_kinds_are_refused_by_name_even_if_new(monkeypatch, kind):
    monkeypatch.setitem(KINDS, "new", KINDS["iid"])
    monkeypatch.setitem(BUILDERS, "new", BUILDERS["iid"])
    term = with_term(field=kind, **({} if "prior" in KINDS[kind].options else PRIOR))
    reason = "it does not take" if kind == "new" else "is not Gaussian"
    with pytest.raises(InputError, match=f"{reason}, 'f'.*engine mcmc"):
        method(term).check(simulated().panel)
