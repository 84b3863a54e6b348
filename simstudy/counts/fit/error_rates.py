"""What a study found at other cutoffs than a rule's own, for the reader who moves the cutoff."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from simstudy.counts.measures.choosing import MAX_SAMPLED
from simstudy.counts.measures.results import ModelResults
from simstudy.counts.measures.rules import are_probabilities
from simstudy.numerics.monte_carlo import ratio

RATES = "sensitivity", "specificity", "ppv", "false_flags", "any_false_alarm"
OF_PROBABILITIES = np.array([*np.arange(1, 100) / 100, 0.995, MAX_SAMPLED])


def cutoffs_for(scores: np.ndarray) -> np.ndarray:
    """About a hundred round ones, closest together where few areas are flagged."""
    if are_probabilities(scores):
        return OF_PROBABILITIES
    quantiles = np.quantile(scores, 1 - np.geomspace(0.9, 0.001, 100))
    return np.unique([float(f"{one:.3g}") for one in quantiles])


class FlagCounts(NamedTuple):
    """Of simulated maps. `true` and `false` are [map, cutoff]."""

    replicate: np.ndarray
    hot: np.ndarray
    others: np.ndarray
    true: np.ndarray
    false: np.ndarray

    @classmethod
    def of(cls, found: ModelResults, cutoffs: np.ndarray) -> Self:
        score, hot, width = found.scores.score, found.hot, len(cutoffs) + 1
        # In the scores' own precision, so that a tie with a cutoff stays a tie.
        passed = np.searchsorted(cutoffs.astype(np.promote_types(score.dtype, np.float32)), score)
        passed += width * np.arange(len(score))[:, np.newaxis]

        def flags(among: np.ndarray) -> np.ndarray:
            counts = np.bincount(passed[among], minlength=width * len(score)).reshape(-1, width)
            return among.sum(axis=1, keepdims=True) - counts.cumsum(axis=1)[:, :-1]

        return cls(found.scores.rows, hot.sum(axis=1), (~hot).sum(axis=1), flags(hot), flags(~hot))


def pooled_rates(cutoffs: np.ndarray, cells: Sequence[FlagCounts], replicates: int) -> pd.DataFrame:
    """The `RATES` at each cutoff, over the first so many replicates of each cell."""
    replicate, *columns = map(np.concatenate, zip(*cells, strict=True))
    hot, others, true, false = (column[replicate < replicates] for column in columns)
    found, alarms = true.sum(axis=0), false.sum(axis=0)
    return pd.DataFrame(
        {
            "cutoff": cutoffs,
            "sensitivity": ratio(found, hot.sum()),
            "specificity": 1 - ratio(alarms, others.sum()),
            "ppv": ratio(found, found + alarms),
            "false_flags": ratio(alarms, len(false)),
            "any_false_alarm": ratio((false > 0).sum(axis=0), len(false)),
        }
    )
