"""The mixture where areas have next to no cases, against hundreds expected."""

import numpy as np
import pytest
from scipy import special, stats

from simstudy.core.fitting import Status
from simstudy.counts.data.panel import Counts, Panel
from simstudy.counts.methods.method import Settings
from simstudy.counts.methods.trends.mixture import StMixture
from simstudy.numerics.chains import SamplerSettings
from tests.counts.methods.calibration import broken_map

EXPECTED, NARROW_SD, EXTRA_SD = 40.0, 0.1, 5.0
SETTINGS = Settings(SamplerSettings(min_ess=300, max_rhat=1.03, max_sweeps=8000))
KINDS = np.array([[0, 0, 0], [1, 0, 0], [30, 36, 33], [50, 44, 47], [41, 38, 44]])
COPIES = [1, 1, 2, 1, 1]
"""So many areas of each kind give both modes a large share."""


def counts_on(graph, observed):
    periods = tuple(map(str, range(observed.shape[1])))
    return Counts(Panel(graph, periods, np.full(observed.shape, EXPECTED), {}), observed * 1.0)


def exact_means():
    """Of the levels' sd, the extra sd and the weight, by quadrature over independent levels."""
    values, levels = np.arange(-16, 3, 0.04), np.arange(-30, 2, 0.04)
    sds, extras = np.geomspace(0.01, 10, 101)[1::2], np.geomspace(1e-3, 30, 40)
    weights = special.expit(np.linspace(-9, 7, 33))
    poisson = stats.poisson.pmf(KINDS[..., None], EXPECTED * np.exp(values))

    def component(sd):
        inside = poisson @ (0.04 * stats.norm.pdf(values[:, None], levels, sd))
        return inside + (KINDS[..., None] == 0) * stats.norm.cdf(values[0] - 0.02, levels, sd)

    of_levels = stats.norm.pdf(levels[:, None], 0, sds)
    of_levels /= stats.norm.pdf(np.arange(-60, 60, 0.04)[:, None], 0, sds).sum(axis=0)
    of_levels[0] += stats.norm.cdf(levels[0] - 0.02, 0, sds)
    narrow, w, likelihood = component(NARROW_SD), weights[:, None, None, None], []
    for extra in extras:
        by_level = ((1 - w) * narrow + w * component(NARROW_SD + extra)).prod(axis=2)
        by_kind = by_level @ of_levels
        likelihood.append((by_kind ** np.array(COPIES)[:, None]).prod(axis=1))
    extra, weight, sd = np.meshgrid(extras, weights, sds, indexing="ij")
    prior = stats.gamma.pdf(sd**-2, 0.5, scale=1 / 0.0005) * sd**-2 * weight * (1 - weight)
    mass = prior * stats.norm.pdf(extra, 0, EXTRA_SD) * extra * np.array(likelihood)
    named = {"sd_v": sd, "extra_n": extra, "weight_n": weight, "low": sd > 1}
    return {name: np.average(values, weights=mass) for name, values in named.items()}


def test_each_mode_gets_its_exact_share():
    narrow = {"uniform": {"lower": 0.99 * NARROW_SD, "upper": 1.01 * NARROW_SD}}
    terms = {
        "v": {"field": "iid", "prior": {"gamma": {"shape": 0.5, "rate": 0.0005}}},
        "n": {"field": "mixture", "prior": narrow, "extra": {"half_normal": {"sd": EXTRA_SD}}},
    }
    entry = StMixture(model={"name": "mixture", "terms": terms})
    counts = counts_on(broken_map(sum(COPIES) - 1, 1), KINDS.repeat(COPIES, axis=0))
    found, exact = entry.method(SETTINGS).posterior(counts, 1), exact_means()
    assert not found.nonconvergence
    assert 0.1 < exact.pop("low") < 0.9
    for name, mean in exact.items():
        ours = {k: v[found.parameter_names.index(name)] for k, v in found.parameters.items()}
        assert ours["mean"] == pytest.approx(mean, abs=4 * ours["sd"] / np.sqrt(ours["ess"])), name


def with_empty_areas(empty, seed=0):
    rng, graph = np.random.default_rng(seed), broken_map(30, 3, 1)
    observed = rng.poisson(EXPECTED * rng.lognormal(0, 0.15, (graph.size, 1)), (graph.size, 6))
    observed[empty] = 0
    return counts_on(graph, observed)


def test_the_preset_converges_in_a_study_whatever_else_is_in_the_batch():
    method = StMixture().method(SETTINGS)
    data = [with_empty_areas(empty) for empty in ([], [2, 5, 6, 11, 15, 20, 24, 27], [7])]
    together, [alone] = method.fit(data, [1, 2, 3]), method.fit(data[2:], [3])
    assert [result.status for result in together] == [Status.CONVERGED] * 3
    np.testing.assert_array_equal(together[2].per_area["score"], alone.per_area["score"])
