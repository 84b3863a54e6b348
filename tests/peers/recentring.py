"""What recentring does to AR1-CAR on Glasgow: `python -m tests.peers.recentring [SWEEPS]`.

A plain Metropolis sampler that shares no code with ours runs twice: as it is, and subtracting the
field's mean after each sweep, as CARBayesST does. It needs SIMSTUDY_TEST_DATA.
"""

import os
import sys
from pathlib import Path

import numba
import numpy as np
import pandas as pd

from tests.peers.cases import read_counts
from tests.peers.definitions import car_structure

COVARIATES = ["jsa", "price", "pm10"]
BATCHES = 40


@numba.njit
def move_sites(rng, observed, means, field, rough, links, variance, share, carried):
    """`rough` is the CAR's matrix times the field, and `links` that matrix in compressed rows."""
    (areas, periods), (starts, columns, weights) = field.shape, links
    for t in range(periods):
        in_time = 1 + carried**2 * (t < periods - 1)
        for i in range(areas):
            pull = 0.0
            for s in range(max(t - 1, 0), min(t + 2, periods)):
                weight = in_time if s == t else -carried
                pull += weight * (share * rough[i, s] + (1 - share) * field[i, s])
            curvature = in_time * (share * (starts[i + 1] - starts[i] - 1) + 1 - share)
            step = 0.2 * rng.normal()
            rise = means[i, t] * np.expm1(step)
            gain = observed[i, t] * step - rise - step * (pull + step * curvature / 2) / variance
            if gain > -rng.exponential():
                field[i, t] += step
                means[i, t] += rise
                for k in range(starts[i], starts[i + 1]):
                    rough[columns[k], t] += weights[k] * step


@numba.njit
def run(rng, observed, expected, design, root, links, eigenvalues, sweeps, recentres):
    """`root` shapes the coefficients' proposals. Their prior is flat."""
    field, rough, means = np.zeros(observed.shape), np.zeros(observed.shape), expected.copy()
    beta, variance, share, carried = np.zeros(len(root)), 0.05, 0.5, 0.5
    draws, periods = np.empty((sweeps, len(root) + 3)), observed.shape[1]
    for sweep in range(sweeps):
        step = root @ rng.standard_normal(len(root))
        change = (design @ step).reshape(observed.shape)
        proposed = means * np.exp(change)
        if np.sum(observed * change - proposed + means) > -rng.exponential():
            beta, means = beta + step, proposed
        move_sites(rng, observed, means, field, rough, links, variance, share, carried)
        if recentres:
            means *= np.exp(-field.mean())
            field -= field.mean()
        pulls = share * rough[:, :-1] + (1 - share) * field[:, :-1]
        before = np.sum(pulls * field[:, :-1])
        value = rng.normal(np.sum(pulls * field[:, 1:]) / before, np.sqrt(variance / before))
        carried = value if 0 < value < 1 else carried
        new, rough_new = field.copy(), rough.copy()
        new[:, 1:] -= carried * field[:, :-1]
        rough_new[:, 1:] -= carried * rough[:, :-1]
        plain, smooth = np.sum(new * new), np.sum(new * rough_new)
        rate = 0.01 + (share * smooth + (1 - share) * plain) / 2
        variance = rate / rng.gamma(1 + field.size / 2)
        value = share + 0.08 * rng.normal()
        if 0 < value < 1:
            ratios = (value * eigenvalues + 1 - value) / (share * eigenvalues + 1 - share)
            gain = periods * np.log(ratios).sum() - (value - share) * (smooth - plain) / variance
            share = value if gain / 2 > -rng.exponential() else share
        draws[sweep, :-3], draws[sweep, -3:] = beta, (variance, share, carried)
    return draws[sweeps // 11 :]


if __name__ == "__main__":
    counts = read_counts(Path(os.environ["SIMSTUDY_TEST_DATA"], "glasgow/counts.csv"), COVARIATES)
    panel, observed = counts.panel, np.ascontiguousarray(counts.observed)
    columns = [panel.covariates[name].ravel() for name in COVARIATES]
    design = np.column_stack([np.ones(observed.size), *(x - x.mean() for x in columns)])
    root = np.linalg.cholesky(np.linalg.inv(design.T * observed.ravel() @ design))
    matrix = car_structure(panel.graph)
    rows, sites = matrix.nonzero()
    links = np.searchsorted(rows, np.arange(len(matrix) + 1)), sites, matrix[rows, sites]
    data = observed, panel.expected.copy(), design, root, links, np.linalg.eigvalsh(matrix)
    sweeps = int(sys.argv[1]) if sys.argv[1:] else 220_000
    for recentres in False, True:
        draws = run(np.random.default_rng(1), *data, sweeps, recentres)[:, 1:]
        table = pd.DataFrame(draws, columns=[*COVARIATES, "variance", "mixing", "correlation"])
        batches = table.groupby(np.arange(len(table)) * BATCHES // len(table)).mean()
        summary = table.quantile([0.5, 0.025, 0.975]).T.assign(mcse=batches.sem())
        print("Recentred" if recentres else "As defined", summary.round(4), sep="\n")
