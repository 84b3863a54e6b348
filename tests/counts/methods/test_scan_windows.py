"""The flexible and space-time scans, against searches of every window."""

import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.sparse.csgraph import shortest_path
from scipy.special import xlogy

from simstudy.core.errors import InputError
from simstudy.counts.data.panel import Counts, Panel
from simstudy.counts.methods.method import Settings
from simstudy.counts.models.entries import read_entry
from simstudy.data.graph import Graph

SHARED = st.fixed_dictionaries(
    {
        "direction": st.sampled_from(["high", "low", "both"]),
        "likelihood": st.sampled_from(["poisson", "binomial"]),
        "min_cases": st.sampled_from([1, 2, 6]),
    }
)


class Window(NamedTuple):
    areas: frozenset
    first: int
    last: int


def method(preset, **options):
    return read_entry({"preset": preset, **options}).method(Settings())


def clusters_of(counts, preset, **options):
    chosen = method(preset, **{"permutations": 1} | options)
    return chosen.posterior(chosen.as_read(counts), 1).clusters


def panel_of(graph, people, places):
    periods = tuple(map(str, range(people.shape[1])))
    return Panel(graph, periods, people / 4, trials=people, places=places)


def random_counts(seed, periods):
    """With islands, equal distances, equal counts, missing counts and areas without people."""
    rng = np.random.default_rng(seed)
    areas = rng.integers(3, 10)
    links = np.argwhere(rng.random((areas, areas)) < rng.uniform(0.05, 0.4))
    graph = Graph.from_positions(map(str, range(areas)), links)
    places = [None, rng.random((areas, 2)), rng.integers(0, 3, (areas, 2)) * 1.0][seed % 3]
    people = rng.choice([0.0, 4, 4, 8, 8, 30], (areas, periods))
    people[:2] = 8
    observed = rng.binomial(people.astype(int), rng.beta(1, 2, people.shape)).astype(float)
    observed[2:][rng.random((areas - 2, periods)) < 0.1] = np.nan
    observed[0, 0] = 3
    return Counts(panel_of(graph, people, places), observed)


def known(counts):
    seen = ~np.isnan(counts.observed)
    return np.where(seen, counts.observed, 0), counts.panel.trials * seen


def distances(panel):
    if panel.places is None:
        return shortest_path(panel.graph.adjacency, unweighted=True)
    return np.sqrt(((panel.places[:, None] - panel.places) ** 2).sum(axis=2))


def log_ratio(window, observed, people, direction, likelihood, min_cases):
    inside = np.zeros(observed.shape, bool)
    inside[list(window.areas), window.first : window.last + 1] = True
    parts = [(observed[part].sum(), people[part].sum()) for part in (inside, ~inside)]
    (cases, size), (other_cases, other_size) = parts
    if size == 0 or other_size == 0:
        return 0
    is_high = cases / size > other_cases / other_size
    if direction == ("low" if is_high else "high") or (is_high and cases < min_cases):
        return 0

    def fitted(c, n):
        return xlogy(c, c / n) + (xlogy(n - c, 1 - c / n) if likelihood == "binomial" else 0)

    return sum(fitted(*part) for part in parts) - fitted(observed.sum(), people.sum())


def is_connected(areas, graph):
    reached, links = {min(areas)}, [set(edge) for edge in graph.edges.tolist()]
    for _ in areas:
        reached = reached.union(*(link for link in links if link & reached and link <= areas))
    return reached == areas


def connected_sets(panel, max_areas):
    for centre, far in enumerate(distances(panel)):
        others = [k for k in np.argsort(far, kind="stable").tolist() if k != centre]
        for size in range(max_areas):
            for some in itertools.combinations(others[: max_areas - 1], size):
                if is_connected(areas := frozenset((centre, *some)), panel.graph):
                    yield areas


def extreme_areas(observed, people, likelihood, level):
    """Those whose own counts are high, and those whose counts are low."""
    cases, people = observed.sum(axis=1), people.sum(axis=1)
    rate = cases.sum() / people.sum()
    null = stats.binom(people, rate) if likelihood == "binomial" else stats.poisson(people * rate)
    mid_p = null.sf(cases) + null.pmf(cases) / 2
    return [set(np.flatnonzero((p < level) & (people > 0))) for p in (mid_p, 1 - mid_p)]


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 8), st.sampled_from([None, 0.2, 0.45]), SHARED)
def test_each_flexible_cluster_is_the_best_connected_set_left(seed, max_areas, level, shared):
    counts = random_counts(seed, periods=1)
    observed, people = known(counts)
    sets = set(connected_sets(counts.panel, max_areas))
    options = {"max_areas": max_areas}
    if level:
        options |= {"restricted": True, "max_mid_p": level}
        high, low = extreme_areas(observed, people, shared["likelihood"], level)
        sets = {areas for areas in sets if areas <= high or areas <= low}
    left = {areas: log_ratio(Window(areas, 0, 0), observed, people, **shared) for areas in sets}
    for cluster in clusters_of(counts, "flexible-scan", **options, **shared):
        areas = frozenset(cluster.areas.tolist())
        assert cluster.llr == pytest.approx(left[areas])
        assert cluster.llr == pytest.approx(max(left.values()))
        left = {other: ratio for other, ratio in left.items() if not other & areas}
    assert max(left.values(), default=0) < 1e-8


def cylinders(panel, people, max_share, max_periods, prospective):
    """Of each centre."""
    periods, shares = people.shape[1], people.sum(axis=1) / people.sum()
    intervals = [
        (first, last)
        for first, last in itertools.combinations_with_replacement(range(periods), 2)
        if last - first < max_periods and (last == periods - 1 or not prospective)
    ]
    for far in distances(panel):
        circles = [np.flatnonzero(far <= radius) for radius in np.unique(far[np.isfinite(far)])]
        yield [
            Window(frozenset(circle.tolist()), *interval)
            for circle in circles
            for interval in intervals
            if shares[circle].sum() <= max_share + 1e-12
        ]


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    st.integers(0, 10**6),
    st.integers(2, 5),
    st.integers(1, 5),
    st.booleans(),
    st.booleans(),
    SHARED,
)
def test_each_space_time_cluster_is_the_best_cylinder_of_a_centre(
    seed, periods, max_periods, prospective, adjusted, shared
):
    counts = random_counts(seed, periods)
    observed, people = known(counts)
    options = {"max_periods": max_periods, "prospective": prospective}
    if adjusted and shared["likelihood"] == "poisson":
        options["adjust_for_time"] = True
        people = people / people.sum(axis=0) * observed.sum(axis=0)
    offers = []
    for windows in cylinders(counts.panel, people, 0.5, max_periods, prospective):
        ratios = {window: log_ratio(window, observed, people, **shared) for window in windows}
        if (best := max(ratios.values(), default=0)) > 1e-8:
            offers.append((best, {one for one, ratio in ratios.items() if ratio > best - 1e-9}))
    taken, before = set(), np.inf
    for cluster in clusters_of(counts, "space-time-scan", **options, **shared):
        found = Window(frozenset(cluster.areas.tolist()), *cluster.periods)
        assert any(found in tied and best == pytest.approx(cluster.llr) for best, tied in offers)
        assert not found.areas & taken
        assert cluster.llr <= before + 1e-8
        for best, tied in offers:
            assert best < cluster.llr + 1e-8 or any(one.areas & taken for one in tied)
        taken, before = taken | found.areas, cluster.llr
    assert all(any(one.areas & taken for one in tied) for _, tied in offers)


def grid(side, periods):
    places = np.indices((side, side), float).reshape(2, -1).T
    links = np.argwhere(abs(places[:, None] - places).sum(axis=2) == 1)
    graph = Graph.from_positions(map(str, range(side**2)), links)
    people = np.random.default_rng(0).integers(8, 60, (side**2, periods)).astype(float)
    return panel_of(graph, people, places)


def alarm_rate(preset, trend, sets=500, **options):
    """Of a test at the 20% level, and without clusters."""
    panel, rng = grid(4, len(trend)), np.random.default_rng(1)
    data = [Counts(panel, rng.poisson(panel.expected * trend) * 1.0) for _ in range(sets)]
    results = method(preset, permutations=19, **options).fit(data, range(sets))
    return np.mean([result.per_area["score"].max() > 0.799 for result in results])


@pytest.mark.parametrize(
    ("preset", "trend", "options"),
    [
        ("flexible-scan", [1], {"max_areas": 6}),
        ("flexible-scan", [1], {"restricted": True, "max_areas": 12}),
        ("space-time-scan", [1, 1, 1, 1], {}),
        ("space-time-scan", [1, 1, 1, 1], {"prospective": True}),
        ("space-time-scan", [0.3, 1, 1, 3], {"adjust_for_time": True}),
    ],
)
def test_false_alarms_are_as_frequent_as_the_level(preset, trend, options):
    error = np.sqrt(0.2 * 0.8 / 500)
    assert alarm_rate(preset, trend, **options) == pytest.approx(0.2, abs=3 * error)


def test_a_trend_in_the_whole_map_is_a_cluster_unless_adjusted_for():
    assert alarm_rate("space-time-scan", [0.3, 1, 1, 3], sets=10) == 1


@pytest.mark.parametrize(
    ("options", "published"),
    [
        (
            {},
            {
                0: ([85, 86, 88, 89, 90, 92, 93], 39, 16.3981, 11.6713),
                1: ([1, 2, 13, 15, 47, 49, 51], 31, 13.4462, 8.62939),
                8: ([102, 103, 106], 11, 4.76234, 3.00674),
            },
        ),
        (
            {"restricted": True, "max_areas": 50},
            {
                0: (
                    [1, 2, 13, 15, 27, 35, 37, 38, 43, 46, 47, 49, 51, 52, 53],
                    79,
                    36.1025,
                    20.8014,
                ),
                1: ([89, 90], 13, 3.46124, 7.74784),
            },
        ),
    ],
)
def test_flexscans_clusters_of_leukaemia_in_new_york(test_data, options, published):
    """As recorded in the tests of the R package smerc."""
    table, edges, points = (
        pd.read_csv(test_data / "leukaemia" / f"{name}.csv")
        for name in ("counts", "edges", "points")
    )
    graph = Graph.from_positions(table["area"].astype(str), edges.to_numpy() - 1)
    panel = panel_of(graph, table[["population"]].to_numpy(float), points[["x", "y"]].to_numpy())
    counts = Counts(panel, table[["observed"]].to_numpy(float))
    clusters = clusters_of(counts, "flexible-scan", **options)
    for rank, (areas, *figures) in published.items():
        found = clusters[rank]
        assert (found.areas + 1).tolist() == areas
        assert [found.observed, found.expected, found.llr] == pytest.approx(figures, abs=5e-5)


@pytest.mark.parametrize(
    ("preset", "periods", "options", "message"),
    [
        ("flexible-scan", 1, {"max_areas": 31}, "Set max_areas: 30 or less"),
        ("flexible-scan", 1, {"max_areas": 61, "restricted": True}, "at most 60"),
        ("space-time-scan", 3000, {}, r"Set max_periods: \d+ "),
        ("space-time-scan", 1, {}, "at least two periods"),
    ],
)
def test_a_scan_that_cannot_be_done_is_refused(preset, periods, options, message):
    with pytest.raises(InputError, match=message):
        method(preset, **options).check(grid(20, periods))
