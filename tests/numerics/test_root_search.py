import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ndtr, pdtrc

from simstudy.numerics.root_search import Ending, Levels, Outcomes, Search

RISKS = Levels(1, 20, origin=1)


def search(chance, seed, levels=RISKS, spots=1, most=20_000):
    """A replicate's spots share most of their luck."""
    rng, run = np.random.default_rng(seed), Search(levels, 0.8, 0.05, most)
    asking = run.run(guess=2)
    asked = next(asking)
    while True:
        outcomes = {}
        for level, count in asked.items():
            old = run.seen[level].successes if level in run.seen else np.zeros(0, int)
            new = count - len(old)
            luck = 0.8 * rng.normal(size=(new, 1)) + 0.6 * rng.normal(size=(new, spots))
            found = (ndtr(luck) < chance(level)).sum(axis=1)
            outcomes[level] = Outcomes(np.append(old, found), np.full(count, spots))
        try:
            asked = asking.send(outcomes)
        except StopIteration as stop:
            return stop.value


@pytest.mark.parametrize("spots", [1, 7])
def test_intervals_cover_the_root(spots):
    def power(risk):
        return pdtrc(14, 9 * risk)

    exact = brentq(lambda risk: power(risk) - 0.8, 1, 20)
    roots = [search(power, seed, spots=spots) for seed in range(200)]
    covered = np.mean([root.lower <= exact <= root.upper for root in roots])
    assert abs(covered - 0.95) < 3 * np.sqrt(0.95 * 0.05 / len(roots))
    assert all(root.upper - root.lower <= 0.1 * root.value for root in roots)


@pytest.mark.parametrize(
    ("chance", "ending"), [(0.6, Ending.ABOVE), (0.9, Ending.BELOW), (0.8, Ending.UNDECIDED)]
)
def test_a_flat_curve_gives_no_number(chance, ending):
    root = search(lambda level: chance, seed=1, most=3000)
    assert root.ending == ending
    assert np.isnan(root.value)


def test_a_whole_answer_is_the_least_level_that_is_enough():
    root = search(lambda level: ndtr(3 * (level - 3)), 1, Levels(1, 50, whole=True))
    assert root[1:] == (4, 4, 4)
