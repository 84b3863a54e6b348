"""The circular scan and what all scans share, against calculations that share no code with them."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import stats

from simstudy.core.errors import InputError
from simstudy.core.seeding import derive_seed
from simstudy.counts.data.panel import Counts, Panel
from simstudy.counts.methods.method import Settings
from simstudy.counts.methods.scans import scan as base
from simstudy.counts.models.entries import read_entry
from simstudy.counts.study.loading import load_study
from simstudy.data.graph import Graph
from simstudy.numerics.monte_carlo import blocked_mean
from simstudy.runner.fits import Fits
from simstudy.runner.plan import Batch, plan_batches, plan_series
from simstudy.runner.worker import Fitter


def scan(fixed_total=None, **options):
    return read_entry({"preset": "scan", **options}).method(Settings(fixed_total=fixed_total))


def panel_of(people, places=None, rate=0.1):
    """The areas are in a row."""
    people, row = np.array(people, float)[:, None], np.arange(len(people))
    graph = Graph.from_positions(map(str, row), np.column_stack([row[:-1], row[1:]]))
    return Panel(graph, ("all",), rate * people, trials=people, places=places)


def counts_of(cases, people, places=None):
    return Counts(panel_of(people, places), np.array(cases, float)[:, None])


def log_ratios(cases, people, zones, direction, min_cases, likelihood):
    """[zone]: the log likelihood with a rate inside and another outside, less that with one."""

    def at_rate(c, n, rate):
        if likelihood == "binomial":
            return stats.binom.logpmf(c, n, rate)
        return stats.poisson.logpmf(c, n * rate)

    total, everyone = cases.sum(), people.sum()
    c, n = zones @ cases, zones @ people
    parts = (c, n), (total - c, everyone - n)
    ratios = sum(
        at_rate(*part, part[0] / part[1]) - at_rate(*part, total / everyone) for part in parts
    )
    high = (c * everyone > n * total) & (c >= min_cases) & (direction != "low")
    low = (c * everyone < n * total) & (direction != "high")
    return np.where(high | low, ratios, 0).round(9)


COORDINATE = st.integers(0, 4)


@settings(max_examples=80, derandomize=True, deadline=None)
@given(
    areas=st.lists(
        st.tuples(COORDINATE, COORDINATE, st.integers(1, 40), st.floats(0, 1)),
        min_size=3,
        max_size=9,
    ),
    max_share=st.sampled_from([0.25, 0.5]),
    direction=st.sampled_from(["high", "low", "both"]),
    min_cases=st.sampled_from([1, 4, 15]),
    likelihood=st.sampled_from(["poisson", "binomial"]),
)
def test_the_circular_scan_equals_brute_force(areas, max_share, direction, min_cases, likelihood):
    x, y, people, rates = map(np.array, zip(*areas, strict=True))
    cases, options = np.rint(people * rates).astype(int), (direction, min_cases, likelihood)
    squares = (x[:, None] - x) ** 2 + (y[:, None] - y) ** 2
    circles = [(k, row <= radius) for k, row in enumerate(squares) for radius in np.unique(row)]
    circles = [(k, zone) for k, zone in circles if people[zone].sum() <= max_share * people.sum()]
    assume(circles and cases.any())
    centres, zones = map(np.array, zip(*circles, strict=True))
    keys = {"direction": direction, "min_cases": min_cases, "likelihood": likelihood}
    method = scan(max_share=max_share, permutations=19, **keys)
    found = method.posterior(counts_of(cases, people, np.column_stack([x, y]) * 0.1), 3)

    rng = np.random.default_rng(derive_seed(3, method.identity()))
    if likelihood == "binomial":
        null = rng.multivariate_hypergeometric(people, cases.sum(), 19)
    else:
        null = rng.multinomial(cases.sum(), 0.1 * people / (0.1 * people).sum(), 19)
    maxima = np.array([log_ratios(one, people, zones, *options).max() for one in null])
    ratios = log_ratios(cases, people, zones, *options)
    best = [max(np.flatnonzero(centres == k), key=ratios.__getitem__) for k in np.unique(centres)]
    wanted, scores, taken = [], np.zeros(len(x)), np.zeros(len(x), bool)
    for k in sorted(best, key=lambda k: -ratios[k]):
        if ratios[k] > 0 and not taken[zone := zones[k]].any():
            taken |= zone
            p = (1 + (maxima >= ratios[k]).sum()) / 20
            inside, outside = (cases[part].sum() / people[part].sum() for part in (zone, ~zone))
            expected = cases.sum() * people[zone].sum() / people.sum()
            risk = inside / outside if outside else np.inf
            wanted.append((zone, (cases[zone].sum(), expected, risk, ratios[k], p, bool(risk > 1))))
            scores[zone] = (1 - p) * (risk > 1)

    assert len(found.clusters) == len(wanted)
    for cluster, (zone, numbers) in zip(found.clusters, wanted, strict=True):
        assert cluster.areas.tolist() == np.flatnonzero(zone).tolist()
        assert cluster[1:-1] == pytest.approx(numbers, rel=1e-6, abs=1e-9)  # As rounded above.
    assert found.areas["score"] == pytest.approx(scores)


def test_a_cold_cluster_is_reported_and_is_no_hot_spot():
    counts = counts_of([0, 0, 30, 30, 30, 30, 30, 70], [300] * 8)
    method = scan(direction="both", max_share=0.25)
    cold, hot, *_ = method.posterior(counts, 1).clusters
    assert (cold.areas.tolist(), cold.high, cold.p, cold.relative_risk) == ([0, 1], False, 0.001, 0)
    assert (hot.areas.tolist(), hot.high, hot.p) == ([7], True, 0.001)
    per_area = method.fit([counts], [1])[0].per_area
    assert per_area["score"][[0, 1, 7]].tolist() == [0, 0, 0.999]
    assert per_area["cluster"][[0, 1, 7]].tolist() == [0, 0, 2]


def test_the_published_clusters_of_leukaemia_in_new_york(test_data):
    table = pd.read_csv(test_data / "leukaemia/counts.csv")
    # The published results take longitude and latitude as plane coordinates.
    places = pd.read_csv(test_data / "leukaemia/points.csv")[["x", "y"]].to_numpy()
    counts = counts_of(table["observed"], table["population"], places)
    first, second, *_ = scan(max_share=0.1, permutations=9).posterior(counts, 1).clusters
    assert len(first.areas) == 26
    assert {1, 52} <= set(table["area"][first.areas])
    assert table["area"][second.areas].tolist() == [*range(84, 91), 92]
    assert first[1:4] + second[1:4] == pytest.approx((85, 49.71, 1.84, 38, 17.79, 2.22), abs=0.005)
    assert (first.llr, second.llr) == pytest.approx((11.577255, 9.019716), abs=1e-6)


def test_scores_are_those_of_the_first_release():
    counts = counts_of([9, 21, 19, 8, 4, 12, 7, 19, 6, 11], [100] * 10)
    scores = scan().fit([counts], [7])[0].per_area["score"]
    assert scores.tolist() == [0.942, 0.942, 0.942, 0.0, 0.0, 0.0, 0.0, 0.728, 0.0, 0.0]


@pytest.mark.parametrize("total", [{}, {"total": 90}], ids=["free", "fixed"])
def test_only_a_fixed_total_shares_a_null_and_batches_change_nothing(
    small_study, monkeypatch, total
):
    models = [{"preset": "scan", "permutations": 99}]
    study = load_study(
        small_study(models=models, counts=total, replicates=12, relative_risks=[1.5])
    )
    [series], fitter = plan_series(study), Fitter(study.generator)
    nulls, draw = [], base._null_maxima
    monkeypatch.setattr(base, "_null_maxima", lambda *given: nulls.append(1) or draw(*given))
    whole = Fits.merge([fitter.fit(batch) for batch in plan_batches(study)])
    assert len(nulls) == (3 if total else 12)
    if total:
        assert (
            pd.factorize(whole.diagnostics["null_block"])[0].tolist() == [0] * 5 + [1] * 5 + [2] * 2
        )
    pieces = [12], [2, 5, 6, 11], [1, 3, 4], [7, 8, 9, 10]
    apart = Fits.merge([fitter.fit(Batch(series, piece)) for piece in pieces])
    assert len(np.unique(whole.per_area["score"])) > 5
    np.testing.assert_equal(
        (apart.per_area, apart.diagnostics), (whole.per_area, whole.diagnostics)
    )


def rejections(rng, studies, blocks, sharers, shift):
    """[study, replicate]: tests at 5% with 999 permutations, of a normal statistic."""
    critical = stats.norm.ppf(rng.beta(950, 50, (studies, blocks, 1)))
    return (rng.normal(shift, 1, (studies, blocks, sharers)) > critical).reshape(studies, -1)


@pytest.mark.parametrize("shift", [0, 1.645], ids=["false alarms", "power of a half"])
@pytest.mark.parametrize("blocks", [1, 2, 4, 20])
def test_the_error_of_a_rate_is_honest_when_nulls_are_shared(blocks, shift):
    sharers = scan(fixed_total=600).replicates_per_seed
    found = rejections(np.random.default_rng(blocks), 4000, blocks, sharers, shift)
    true, labels = found.mean(axis=1).std(), np.repeat(np.arange(blocks), sharers)
    quoted = np.sqrt(np.mean([blocked_mean(one, labels).mcse ** 2 for one in found[:500]]))
    assert (0.9 if blocks == 1 else 0.95) < quoted / true < 1.3
    # Errors that ignore the blocks, as those of other measures do, are hardly too small.
    assert np.sqrt(found.var() / found.shape[1]) / true > 0.9


def test_the_error_follows_blocks_that_matter_and_takes_unlabelled_replicates_singly():
    means = np.array([0.0, 1, 5, 2])
    assert blocked_mean(means.repeat(9), np.arange(4).repeat(9)) == pytest.approx(
        (2, stats.sem(means))
    )
    assert blocked_mean(means, np.full(4, np.nan)) == pytest.approx((2, stats.sem(means)))


def test_each_setting_that_a_refusal_suggests_is_accepted():
    panel = panel_of(np.ones(100_000))
    scan().check(panel)  # It takes hours, as it did in the first release.
    with pytest.raises(InputError, match=r"days for one data set of 100,000 areas") as refusal:
        scan(permutations=99_999).check(panel)
    suggested = re.findall(r"(max_share|permutations): ([\d.]+)", str(refusal.value))
    assert len(suggested) == 2
    for key, value in suggested:
        scan(**{"permutations": 99_999, key: value}).check(panel)


def test_a_scan_that_is_too_long_is_refused_before_any_work(cli, small_study, monkeypatch):
    monkeypatch.setattr(base, "MAX_HOURS", 0)
    study = small_study(models=["scan"])
    Path("counts.csv").write_text("area,observed,expected\n1,3,2\n2,1,2\n3,2,2\n")
    Path("edges.csv").write_text("from,to\n1,2\n2,3\n")
    fit = "fit", "counts.csv", "--map", "edges.csv", "--model", "scan", "--out", "out"
    for command in ("check", study), ("run", study, "--out", "out"), fit:
        assert "scan would take about" in cli(*command, status=2).output
        assert not Path("out").exists()


def test_more_trials_than_can_be_drawn_from_are_refused():
    with pytest.raises(InputError, match="likelihood: poisson"):
        scan(likelihood="binomial").check(panel_of([4e8] * 3))


def test_a_study_refuses_a_scan_that_could_flag_nothing(small_study):
    with pytest.raises(InputError, match="low rates never flags"):
        load_study(small_study(models=[{"preset": "scan", "direction": "low"}]))
