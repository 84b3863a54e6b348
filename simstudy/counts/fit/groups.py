"""Groups of areas, whether the fit flags them or the user names them: their cases and risks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from simstudy.core.seeding import derive_seed
from simstudy.counts.data.panel import Counts, known_totals
from simstudy.counts.data.suppression import hidden_columns
from simstudy.counts.fit.inputs import Inputs
from simstudy.counts.measures.rules import NONE, classed_by, classify
from simstudy.counts.methods.latent.summaries import chunks
from simstudy.counts.methods.posterior import Groups, Posterior
from simstudy.counts.models.entries import AnyEntry
from simstudy.data.graph import Graph
from simstudy.numerics.draws import Columns, summarise

RISK = ("mean", "lower", "upper", "exceedance")
GROUPS_AT_A_TIME = 512
"""This bounds the memory of their draws, whatever the size of the map."""


def with_groups(inputs: Inputs, entry: AnyEntry, posterior: Posterior) -> Posterior:
    """They have random numbers of their own, so that the fit is the same without them."""
    if posterior.group_risks is None:
        return posterior
    named, flagged = list(inputs.groups.values()), []
    if not entry.capabilities.scores_trends:  # Its flags are not of high risks.
        flagged = connected_groups(inputs.map.graph, _flags(inputs, entry, posterior))
    risks = _risks(inputs, entry, posterior, [*flagged, *named])
    both = Groups([*flagged, *named], risks)
    expected = inputs.data.counts.panel.expected
    excess = [expected[areas].sum() * (risks["mean"][k] - 1) for k, areas in enumerate(flagged)]
    surest = np.lexsort((-np.array(excess), -risks["exceedance"][: len(flagged)]))
    return replace(
        posterior,
        flagged_groups=None if entry.capabilities.scores_trends else both.at(surest),
        named_groups=both.at(len(flagged) + np.arange(len(named))),
    )


def connected_groups(graph: Graph, chosen: np.ndarray) -> list[np.ndarray]:
    """The chosen areas, in groups that are joined through chosen neighbours."""
    areas = np.flatnonzero(chosen)
    if not len(areas):
        return []
    labels = connected_components(graph.adjacency[areas][:, areas], directed=False)[1]
    return np.split(areas[np.argsort(labels, kind="stable")], np.cumsum(np.bincount(labels))[:-1])


def cases_of(counts: Counts, groups: Sequence[np.ndarray]) -> Columns:
    """As areas.csv has them: over the counts that there are, with the range of any hidden."""
    members, counted = _membership(groups, len(counts.observed)), ~np.isnan(counts.observed)

    def total(values: np.ndarray) -> np.ndarray:
        return members @ np.nansum(values, axis=1)

    has_count, expected = total(counted) > 0, counts.panel.expected
    cases = {"observed": counts.known, **hidden_columns(counts)}
    columns = {name: np.where(has_count, total(one), np.nan) for name, one in cases.items()}
    columns["expected"] = np.where(has_count, total(expected * counted), total(expected))
    return columns | ({} if counted.all() else {"missing_counts": total(~counted)})


def _flags(inputs: Inputs, entry: AnyEntry, posterior: Posterior) -> np.ndarray:
    probabilities = classed_by(posterior.areas)
    scores = posterior.areas.get("score", probabilities)
    rule = inputs.rules.get(entry.name)
    return (rule.flags(scores) if rule else classify(probabilities) != NONE) & ~np.isnan(scores)


def _membership(groups: Sequence[np.ndarray], areas: int) -> sparse.csr_array:
    """[group, area]"""
    starts = np.cumsum([0, *map(len, groups)])
    members = np.concatenate([np.zeros(0, int), *groups])
    return sparse.csr_array((np.ones(len(members)), members, starts), (len(groups), areas))


def _risks(
    inputs: Inputs, entry: AnyEntry, posterior: Posterior, groups: Sequence[np.ndarray]
) -> Columns:
    """The mean of the areas' risks by their expected counts. A lone area keeps its own results."""
    risks = {key: np.array([posterior.areas[key][one[0]] for one in groups], float) for key in RISK}
    several = [k for k, areas in enumerate(groups) if len(areas) > 1]
    for some in chunks(len(several), GROUPS_AT_A_TIME):
        found = _from_draws(inputs, entry, posterior, [groups[k] for k in several[some]])
        for key in RISK:
            risks[key][several[some]] = found[key]
    return risks


def _from_draws(
    inputs: Inputs, entry: AnyEntry, posterior: Posterior, groups: list[np.ndarray]
) -> Columns:
    counts, summary = inputs.data.counts, entry.summarised(inputs.spec.summary)
    expected = counts.panel.expected.sum(axis=1)
    relative = summary.relative_to == "overall"
    draws_level = relative and not entry.capabilities.rescales_to_total
    weights = _membership(groups + [np.arange(len(expected))] * draws_level, len(expected))
    # The floor gives equal weights to a group that expects no cases at all.
    weights.data = np.maximum(expected[weights.indices], 1e-100)
    weights.data /= weights.sum(axis=1).repeat(np.diff(weights.indptr))
    assert posterior.group_risks
    draws = posterior.group_risks(
        weights, derive_seed(inputs.spec.seed, "groups", entry.identity())
    )
    level = draws[-1] if draws_level else 1.0
    if relative and not draws_level:
        level = np.divide(*(values.sum() for values in known_totals(counts)))
    return summarise(draws[: len(groups)], summary.interval, summary.threshold * level)
