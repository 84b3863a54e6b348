"""The comparators, against calculations that share no code with them."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

from simstudy.core.errors import InputError
from simstudy.core.fitting import Status
from simstudy.counts.data.panel import Counts, Panel
from simstudy.counts.methods.method import Settings
from simstudy.counts.methods.posterior import Summary
from simstudy.counts.methods.scans import circular, scan
from simstudy.counts.models.entries import read_entry
from simstudy.data.graph import Graph

COMPARATORS = ["SMR", "mid-p", "EB", "scan"]
SIDE = 5
GRID = np.indices((SIDE, SIDE), float).reshape(2, -1).T
STEPS = abs(GRID[:, None] - GRID).sum(axis=2)
GRAPH = Graph.from_positions(map(str, range(len(GRID))), np.argwhere(STEPS == 1))
_rng = np.random.default_rng(1)
EXPECTED = _rng.uniform(1, 12, len(GRID))
OBSERVED = _rng.poisson(EXPECTED * _rng.gamma(3, 0.4, len(GRID))).astype(float)
PLACES = {"scattered": _rng.random(GRID.shape), "tied": GRID * 0.1, "graph": None}


def panel(expected=EXPECTED, places=None):
    expected = expected.reshape(len(GRID), -1)
    return Panel(GRAPH, tuple(map(str, range(expected.shape[1]))), expected, places=places)


def method(preset, threshold=1, relative_to="expected", **options):
    summary = Summary(threshold=threshold, relative_to=relative_to)
    return read_entry({"preset": preset, **options}).method(Settings(summary=summary))


def fit(chosen, observed=OBSERVED, expected=EXPECTED, places=None):
    return chosen.fit([Counts(panel(expected, places), observed.reshape(len(GRID), -1))], [7])[0]


def level_of(relative_to):
    return OBSERVED.sum() / EXPECTED.sum() if relative_to == "overall" else 1


@pytest.mark.parametrize("relative_to", ["expected", "overall"])
def test_mid_p_is_a_sum_of_poisson_terms(relative_to):
    scores = fit(method("mid-p", 1.2, relative_to)).per_area["score"]
    means = 1.2 * level_of(relative_to) * EXPECTED
    for score, count, mean in zip(scores, OBSERVED.astype(int).tolist(), means, strict=True):
        terms = [math.exp(-mean) * mean**k / math.factorial(k) for k in range(count + 1)]
        assert score == pytest.approx(sum(terms) - terms[-1] / 2, rel=1e-10)


def test_each_limit_of_the_smr_leaves_an_exact_tail():
    found, some = fit(method("SMR", relative_to="overall")).per_area, OBSERVED > 0
    assert found["estimate"] == pytest.approx(OBSERVED / EXPECTED)
    assert found["score"] == pytest.approx(OBSERVED / EXPECTED / level_of("overall"))
    assert stats.poisson.cdf(OBSERVED, found["upper"] * EXPECTED) == pytest.approx(0.025)
    assert stats.poisson.sf(OBSERVED - 1, found["lower"] * EXPECTED)[some] == pytest.approx(0.025)


@pytest.mark.parametrize("relative_to", ["expected", "overall"])
def test_empirical_bayes_matches_a_general_optimiser_and_quadrature(relative_to):
    def deviance(logs):
        shape, rate = np.exp(logs)
        return -stats.nbinom.logpmf(OBSERVED, shape, rate / (rate + EXPECTED)).sum()

    best = optimize.minimize(deviance, [0, 0], method="Nelder-Mead", options={"xatol": 1e-8})
    shape, rate = np.exp(best.x)
    found = fit(method("EB", 1.2, relative_to)).per_area

    def integral(area, start=0, stop=40, power=0):
        exponent, slope = shape - 1 + OBSERVED[area] + power, rate + EXPECTED[area]
        density = lambda risk: risk**exponent * math.exp(-slope * risk)  # noqa: E731
        return integrate.quad(density, start, stop, epsabs=0)[0]

    for area in range(len(GRID)):
        parts = [
            integral(area, start=1.2 * level_of(relative_to)),
            integral(area, power=1),
            integral(area, stop=found["lower"][area]),
            integral(area, start=found["upper"][area]),
        ]
        wanted = [found["score"][area], found["estimate"][area], 0.025, 0.025]
        assert np.divide(parts, integral(area)) == pytest.approx(wanted, abs=1e-6)


def test_empirical_bayes_stays_uncertain_without_overdispersion():
    flat = np.full(len(GRID), 4.0)
    scores = fit(method("EB"), flat, flat).per_area["score"]
    assert scores == pytest.approx(stats.gamma.sf(1, 104, scale=1 / 104))


def brute_force_scan(observed, places, max_share, null):
    distances = STEPS if places is None else np.hypot(*(places[:, None] - places).T).round(9)
    circles = [
        [
            zone
            for r in np.unique(row)
            if EXPECTED[zone := row <= r].sum() <= max_share * sum(EXPECTED)
        ]
        for row in distances
    ]

    def ratio(counts, zone):
        total, inside, share = (
            counts.sum(),
            counts[zone].sum(),
            EXPECTED[zone].sum() / sum(EXPECTED),
        )
        if inside <= total * share:
            return 0
        pairs = (inside, total * share), (total - inside, total * (1 - share))
        return round(sum(n * math.log(n / mean) for n, mean in pairs if n), 9)

    maxima = [max(ratio(counts, zone) for own in circles for zone in own) for counts in null]
    best = [max(own, key=lambda zone: ratio(observed, zone)) for own in circles if own]
    scores, taken = np.zeros(len(GRID)), np.zeros(len(GRID), bool)
    for zone in sorted(best, key=lambda zone: -ratio(observed, zone)):
        if (own := ratio(observed, zone)) and not taken[zone].any():
            taken |= zone
            scores[zone] = 1 - (1 + sum(other >= own for other in maxima)) / (1 + len(null))
    return scores


@pytest.mark.parametrize("max_share", [0.06, 0.5])
@pytest.mark.parametrize("places", PLACES.values(), ids=PLACES)
def test_the_scan_matches_brute_force(places, max_share):
    null = np.random.default_rng(7).multinomial(OBSERVED.sum(), EXPECTED / EXPECTED.sum(), 39)
    wanted = brute_force_scan(OBSERVED, places, max_share, null)
    found = fit(method("scan", max_share=max_share, permutations=39), places=places)
    assert len(set(wanted)) > 2
    assert found.per_area["score"] == pytest.approx(wanted)


def test_the_scan_holds_its_level_without_hot_spots():
    sets, shared, rng = 2000, panel(places=GRID), np.random.default_rng(2)
    data = [Counts(shared, rng.poisson(1.4 * shared.expected).astype(float)) for _ in range(sets)]
    results = method("scan", permutations=99).fit(data, range(sets))
    highest = np.array([result.per_area["score"].max() for result in results])
    for level in 0.05, 0.2:
        mcse = math.sqrt(level * (1 - level) / sets)
        assert np.mean(highest >= 1 - level) == pytest.approx(level, abs=3.5 * mcse)


def test_saving_memory_does_not_change_the_scan(monkeypatch):
    roomy = fit(method("scan")).per_area["score"]
    monkeypatch.setattr(circular, "MAX_KEPT_MEMBERS", 30)
    monkeypatch.setattr(scan, "MAX_COUNTS_AT_ONCE", 5000)
    assert np.array_equal(fit(method("scan")).per_area["score"], roomy)


def test_a_scan_without_circles_is_refused():
    with pytest.raises(InputError, match="no circle"):
        method("scan", max_share=0.001).check(panel())


@pytest.mark.parametrize("preset", COMPARATORS)
def test_a_missing_count_takes_its_expected_cases_with_it(preset):
    observed = np.column_stack([OBSERVED, np.full(len(GRID), np.nan)])
    found = fit(method(preset), observed, np.column_stack([EXPECTED, EXPECTED[::-1]]))
    np.testing.assert_equal(found.per_area, fit(method(preset)).per_area)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("preset", COMPARATORS)
@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.lists(
        st.tuples(st.sampled_from([0, 1, 7, 1e6, np.nan]), st.sampled_from([0, 1e-4, 2, 1e5])),
        max_size=len(GRID),
    )
)
def test_scores_are_finite_on_awkward_data(preset, areas):
    observed, expected = np.array(areas + [(0, 0)] * (len(GRID) - len(areas)), float).T
    found = fit(method(preset, relative_to="overall"), observed, expected)
    scores, has_cases = found.per_area["score"], (observed[expected > 0] > 0).any()
    assert ((scores >= 0) & (scores <= (1e30 if preset == "SMR" else 1))).all()
    assert found.status == (Status.CONVERGED if has_cases else Status.NO_CASES)
    assert has_cases or not scores.any()
