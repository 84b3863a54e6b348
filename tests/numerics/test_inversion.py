import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from simstudy.numerics.inversion import Inversion

UNIFORMS = np.array([2**-53, 1e-12, 1e-5, 0.1234, 0.49, 0.51, 0.97, 1 - 1e-11, 1 - 2**-53])


class Given:
    def random(self, shape):
        return UNIFORMS.reshape(shape)


def assert_quantiles(counts, law):
    low = UNIFORMS < 0.5
    assert np.all(((law.cdf(counts - 1) <= UNIFORMS) & (law.cdf(counts) > UNIFORMS))[low])
    assert np.all(((law.sf(counts) < 1 - UNIFORMS) & (law.sf(counts - 1) >= 1 - UNIFORMS))[~low])


@pytest.mark.parametrize("mean", [0, 1e-300, 1e-9, 0.3, 1, 33, 800.5, 1e5])
def test_poisson_counts_are_exact_in_both_tails(mean):
    assert_quantiles(Inversion().poisson(np.full(9, mean), Given()), stats.poisson(mean))


@pytest.mark.parametrize(
    ("trials", "chance"),
    [(0, 0.3), (7, 0), (7, 1), (1, 0.5), (40, 0.2), (5000, 0.999), (10**7, 1e-6), (10**6, 0.5)],
)
def test_binomial_counts_are_exact_in_both_tails(trials, chance):
    counts = Inversion().binomial(np.full(9, trials), np.full(9, chance), Given())
    assert_quantiles(counts, stats.binom(trials, chance))


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.lists(st.floats(0, 1), min_size=1, max_size=6).filter(any), st.integers(0, 999))
def test_a_larger_total_only_adds_cases_and_only_where_there_is_a_share(shares, seed):
    totals, rows = np.arange(20) ** 2, np.tile(shares, (20, 1))
    fewer, more = (
        Inversion().multinomial(totals + extra, rows, np.random.default_rng(seed))
        for extra in (0, 3)
    )
    assert np.array_equal(fewer.sum(axis=1), totals)
    assert np.all(more >= fewer)
    assert not more[rows == 0].any()
