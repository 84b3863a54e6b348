"""What an engine reports about one real data set, on plain arrays."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from simstudy.core.spec import Positive, Spec
from simstudy.counts.models.model import Reference
from simstudy.numerics.draws import Columns, not_finite


class Summary(Spec):
    """How a posterior is summarised."""

    threshold: Positive = 1.0
    relative_to: Reference = "expected"
    interval: Literal["equal-tailed", "hpd"] = "equal-tailed"


@dataclass(frozen=True)
class Draws:
    values: np.ndarray
    """[chain, draw, *dimensions]"""
    dimensions: tuple[str, ...] = ()
    """`area`, `period`, or `level_` and the name of a walk over a covariate."""


@dataclass(frozen=True)
class Effect:
    """A term's effect at each of its levels, as a ratio of risks or of odds."""

    levels: list[str]
    positions: np.ndarray | None
    """The middle of each bin, for a walk over a covariate."""
    ratios: Columns


Joint = Callable[[np.ndarray, np.random.Generator], tuple[np.ndarray, dict[str, np.ndarray]]]
"""From some sites of the latent vector to their draws [site, draw], and to the same draws of the
sds and the likelihood's parameter, by name."""


GroupRisks = Callable[[sparse.csr_array, int], np.ndarray]
"""From weights [group, area] and a seed to joint draws [group, draw] of the sums of the risks."""


class Groups(NamedTuple):
    areas: list[np.ndarray]
    risks: Columns
    """[group], with `exceedance`."""

    def at(self, positions: np.ndarray) -> "Groups":
        risks = {name: values[positions] for name, values in self.risks.items()}
        return Groups([self.areas[k] for k in positions], risks)


class Forecast(NamedTuple):
    """Summaries of the risks (`rr_`) and of the counts (`count_`) in the periods ahead."""

    observations: Columns
    """[area, period]"""
    overall: Columns
    """[period]: of the whole map."""


class Cluster(NamedTuple):
    """What a scan reports of one window."""

    areas: np.ndarray
    """Indices into the map."""
    observed: float
    expected: float
    """Given the map's total, so that the whole map expects what it has."""
    relative_risk: float
    """Observed over expected, relative to the same ratio in the rest of the map."""
    llr: float
    """The log likelihood ratio."""
    p: float
    high: bool = True
    """False for a cluster of low rates, whose areas score 0."""
    periods: tuple[int, int] | None = None
    """The indices of the first and the last, both included. None for a purely spatial scan."""


class OutcomeResults(NamedTuple):
    """Of a model of several outcomes. All columns are [area], and have `exceedance`."""

    risks: dict[str, Columns]
    shared: Columns
    """The shared field at a weight of 1, as a ratio of risks."""
    specific: dict[str, Columns]


@dataclass(frozen=True)
class Posterior:
    areas: Columns
    """[area]: the whole-period relative risk, with `exceedance`, `ess` and `rhat`."""
    observations: Columns
    """[area, period]: the relative risk, with `exceedance`, and `cpo` (NaN without a count)."""
    slopes: Columns | None
    """[area]: the linear trend in log risk per period, with `exceedance` (of 0). None for a
    model whose areas share one trend."""
    overall: Columns | None
    """[period]: the whole map's relative risk. None for a model without terms in time."""
    parameter_names: list[str]
    """Coefficients, then `sd_` and `mixing_` before a term's name, then the likelihood's own."""
    parameters: Columns
    """With `ess` and `rhat`."""
    criteria: dict[str, float]
    """`dic`, `p_d`, `waic`, `p_waic`, `mean_deviance`, `cpo_score` (minus the sum of log CPO) and
    `pearson`. Always over the area-by-period counts, so that all models can be compared."""
    overall_odds: Columns | None = None
    """[period]: the odds from the terms that all areas share, for a binomial model in time."""
    own_slopes: Columns | None = None
    """[area]: as `slopes`, without the trend that all areas share."""
    effects: dict[str, Effect] = field(default_factory=dict)
    """By term, for each factor and random walk."""
    area_effects: dict[str, Columns] = field(default_factory=dict)
    """[area], by term and then for their sum: ratios with `exceedance` (of 1), and no `sd`."""
    area_period_effects: dict[str, Columns] = field(default_factory=dict)
    """[observation], by term: the same."""
    nonconvergence: str = ""
    """Why the fit has not converged, naming the worst quantity. Empty if it has."""
    caution: str = ""
    """Why an approximation may be poor for these counts. Empty if nothing suggests it."""
    traces: dict[str, np.ndarray] = field(default_factory=dict)
    """[chain, draw] for each parameter. INLA gives points spread evenly over the joint posterior
    of the hyperparameters."""
    draws: dict[str, Draws] = field(default_factory=dict)
    """On request: `risk`, each parameter, and each field by its term's name."""
    joint: Joint | None = None
    """It holds on to all that the engine kept, so a fit lets it go once it has any `forecast`."""
    forecast: Forecast | None = None
    derived: dict[str, Columns] = field(default_factory=dict)
    """By table, what a fit's outputs took from `joint`."""
    group_risks: GroupRisks | None = None
    """A fit lets it go with `joint`, once it has the two kinds of groups below."""
    flagged_groups: Groups | None = None
    """Of flagged neighbours, the surest first."""
    named_groups: Groups | None = None
    clusters: list[Cluster] | None = None
    """The likeliest first, whatever their p. None for a method that is no scan."""
    outcomes: OutcomeResults | None = None

    def __post_init__(self) -> None:
        """Ranks can converge where the values overflow. A comparator has blanks by design."""
        if self.parameter_names and self.observations and not self.nonconvergence:
            names = [*self.parameter_names, *["an area's risk"] * len(self.areas["mean"])]
            sizes = np.concatenate(
                [one["mean"] + one["sd"] for one in (self.parameters, self.areas)]
            )
            object.__setattr__(self, "nonconvergence", not_finite(names, sizes))
