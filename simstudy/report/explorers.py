"""Blocks in which the reader moves a cut-off. An area is flagged when its score is above it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from simstudy.core.cells import Cell
from simstudy.report.outlines import Outlines


@dataclass(frozen=True, eq=False)
class ErrorRates:
    """What a study found at each cut-off."""

    cutoffs: ArrayLike
    """Ascending. Give a whole curve: the page keeps about a hundred round cut-offs of it."""
    rates: Mapping[str, ArrayLike]
    """By heading, such as "Sensitivity": a share at each cut-off, or NaN."""
    counts: Mapping[str, ArrayLike] = field(default_factory=dict)
    """Likewise for what is not a share, such as false flags on a map. These get no curve."""
    rules: Mapping[str, float] = field(default_factory=dict)
    """Cut-offs to mark, by their rules' names in words. The first is chosen at the start."""
    note: str = ""
    """Sentences on where the rates come from."""
    is_whole: bool = True
    """Whether each rate holds up to the next cut-off. If not, only these can be chosen."""


@dataclass(frozen=True, eq=False)
class Course:
    """Risks over time, as [area, period]."""

    periods: Sequence[str]
    risk: np.ndarray
    interval: tuple[np.ndarray, np.ndarray] | None = None
    raw: np.ndarray | None = None
    """Observed over expected."""
    label: str = "Relative risk"


@dataclass(frozen=True, eq=False)
class AreaResults:
    """One model's, in the order of the areas. NaN is no value, and None no column."""

    observed: ArrayLike
    expected: ArrayLike
    score: ArrayLike
    """Not rounded."""
    flagged: ArrayLike
    """By the fit's own rule. The page shows exactly these until the cut-off is moved."""
    risk: ArrayLike | None = None
    interval: tuple[ArrayLike, ArrayLike] | None = None
    score_label: str = "Probability"
    risk_label: str = "Relative risk"
    interval_label: str = "95% interval"
    rule: str = ""
    """The fit's own rule in words, such as "a false discovery rate of 5%"."""
    cutoff: float = math.nan
    """NaN if the rule is not a cut-off."""
    course: Course | None = None
    columns: Mapping[str, ArrayLike] = field(default_factory=dict)
    """Further numbers or texts, by heading."""
    error_rates: ErrorRates | None = None
    rates_at_rule: Mapping[str, float] = field(default_factory=dict)
    """What the study found of the fit's own rule, under the headings of `error_rates`."""


@dataclass(frozen=True, eq=False)
class AreaExplorer:
    """A map, a card for one area, a cut-off and the table of all areas, linked to each other."""

    caption: str
    ids: Sequence[str]
    names: Sequence[str]
    outlines: Outlines | None
    by_model: Mapping[str, AreaResults]
    model: str | None = None
    """Shown only while this model is selected."""


@dataclass(frozen=True, eq=False)
class CutoffExplorer:
    """A study's error rates at a cut-off of the reader's choice."""

    caption: str
    by_cell: Mapping[Cell, Mapping[str, ErrorRates]]
    """By cell, then by model."""
    model: str | None = None
    """Shown only while this model is selected."""
