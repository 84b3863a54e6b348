"""The bias and coverage that `replicates: {mcse: ...}` leaves in an AUC.

Studies are drawn from a large pool of mid-p scores, whose own AUC is therefore the true one. Each
is stopped by the runner's rule. Beside it is a plain study of the same mean size.
"""

import numpy as np
from scipy.stats import poisson

from simstudy.counts.measures.precision import upper_limit
from simstudy.numerics.auc import rank
from simstudy.numerics.monte_carlo import jackknife_se, student_margin
from simstudy.runner.stopping import next_count
from simstudy.study.spec import Precision

AREAS, HOT, POOL, STUDIES = 20, 2, 100_000, 2000
DESIGNS = [(1.5, 0.01), (2.0, 0.005), (2.5, 0.005), (3.0, 0.002), (4.0, 0.005)]
"""A relative risk, where 10 cases are expected, and a goal."""


def summary(label: str, results: list[tuple[float, float, int]], true: float) -> str:
    auc, se, counts = np.transpose(results)
    margins = [student_margin(one, 0.95, int(n)) for one, n in zip(se, counts, strict=True)]
    bias, spread = auc.mean() - true, auc.std(ddof=1)
    return (
        f"  {label:8} replicates {counts.mean():5.0f}  bias {bias:+.5f} "
        f"(± {spread / np.sqrt(len(auc)):.5f})  true error {spread:.4f}  "
        f"coverage {np.mean(abs(auc - true) <= margins):.3f}"
    )


def compare(risk: float, goal: Precision, rng: np.random.Generator) -> None:
    hot = np.broadcast_to(np.arange(AREAS) < HOT, (POOL, AREAS))
    counts = rng.poisson(10 * np.where(hot, risk, 1))
    scores = poisson.cdf(counts - 1, 10) + poisson.pmf(counts, 10) / 2
    true = rank(scores, hot).auc

    def study(count: int, stops: bool) -> tuple[float, float, int]:
        rows = rng.integers(POOL, size=goal.max)
        while True:
            ranking = rank(scores[rows[:count]], hot[:count])
            after = next_count(goal, count, upper_limit(ranking.leave_one_out))
            if after == count or not stops:
                return ranking.auc, jackknife_se(ranking.leave_one_out), count
            count = after

    stopped = [study(goal.first, True) for _ in range(STUDIES)]
    size = round(np.mean([count for *_, count in stopped]))
    print(f"risk {risk}, AUC {true:.4f}, goal {goal.mcse}")
    print(summary("stopped", stopped, true))
    print(summary("plain", [study(size, False) for _ in range(STUDIES)], true))


if __name__ == "__main__":
    generator = np.random.default_rng(1)
    for relative_risk, mcse in DESIGNS:
        compare(relative_risk, Precision(mcse=mcse, max=2000), generator)
