"""The rules by which a fit flags areas, and what a study found of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from simstudy.core.errors import InputError
from simstudy.counts.fit.error_rates import RATES
from simstudy.counts.fit.spec import CountFitSpec
from simstudy.counts.measures.probability import StudyProbability
from simstudy.counts.measures.rules import fdr_flags
from simstudy.counts.measures.settings import fdr_rule, fixed_rule
from simstudy.counts.models.entries import AnyEntry

FIGURES = "sensitivity", "specificity", "ppv", "prevalence", "false_flags", "any_false_alarm"


@dataclass(frozen=True)
class Evidence:
    """How a rule did in some cells of a study. Its `FIGURES` are NaN if they are withheld."""

    study: str
    cell: str
    replicates: int
    sensitivity: float
    specificity: float
    ppv: float
    prevalence: float
    """The share of the study's areas that were hot spots, on which its PPV depends."""
    caveats: str
    """Sentences on how the study differs from the fit."""
    false_flags: float
    """On a map, on average."""
    any_false_alarm: float
    true_above: float
    """The true risk above which a flag counted as true. NaN if only planted areas did."""
    recommended: bool
    """Whether the study advises this model with this rule."""

    def withheld(self, reason: str) -> "Evidence":
        caveats = f"{reason} {self.caveats}".strip()
        return replace(self, caveats=caveats, **dict.fromkeys(FIGURES, np.nan))  # type: ignore[arg-type]


@dataclass(frozen=True)
class FlagRule:
    """It has a `cutoff` or an `fdr`, and NaN for the other. An unmet target has neither."""

    name: str
    cutoff: float = np.nan
    fdr: float = np.nan
    evidence: Evidence | None = None
    probability: StudyProbability | None = None
    by_cutoff: pd.DataFrame | None = field(default=None, compare=False)
    """The study's error rates at round cutoffs."""

    def error_rates(self) -> pd.DataFrame:
        """With the quoted figures at its own cutoff, which for a target are cross-validated."""
        assert self.by_cutoff is not None
        if not np.isfinite(self.cutoff):
            return self.by_cutoff
        own = {"cutoff": self.cutoff, **{rate: getattr(self.evidence, rate) for rate in RATES}}
        others = self.by_cutoff[self.by_cutoff["cutoff"].astype("f4") != np.float32(self.cutoff)]
        return pd.concat([others, pd.DataFrame([own])]).sort_values("cutoff")

    def flags(self, scores: np.ndarray) -> np.ndarray:
        """An area without a score is not flagged."""
        # In the precision of a study's scores, so that a tie with the cutoff stays a tie.
        with np.errstate(over="ignore"):
            rounded, cutoff = scores.astype(np.float32), np.float32(self.cutoff)
        if np.isnan(self.fdr):
            return rounded > cutoff
        flagged, scored = np.zeros(len(scores), bool), ~np.isnan(scores)
        flagged[scored] = fdr_flags(rounded[scored], self.fdr)
        return flagged


def default_rules(entries: Sequence[AnyEntry]) -> dict[str, FlagRule]:
    """The classes are of high risks, so a detector of trends flags by its own cutoff."""
    return {
        entry.name: FlagRule(fixed_rule(cutoff), cutoff=cutoff)
        for entry in entries
        if (cutoff := entry.capabilities.cutoff) is not None
    }


def given_rule(spec: CountFitSpec, entries: Sequence[AnyEntry]) -> FlagRule | None:
    """That of --cutoff or --fdr."""
    if spec.fdr is None:
        return None if spec.cutoff is None else FlagRule(fixed_rule(spec.cutoff), spec.cutoff)
    for entry in entries:
        if not entry.score.is_posterior:
            raise InputError(
                f"A false discovery rate needs posterior probabilities, and the score of "
                f"{entry.name} ({entry.score.label}) is not one. Use a cutoff, or fit it apart."
            )
    return FlagRule(fdr_rule(spec.fdr), fdr=spec.fdr)
