"""Which of a batch's data sets can share an engine's set-up, and on what panel."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from simstudy.core.errors import InputError
from simstudy.core.fitting import Result, Status
from simstudy.counts.data.panel import Counts, Panel, known_totals
from simstudy.counts.methods.latent.model import LatentModel, lay_out, require_identified
from simstudy.counts.models.entries import AnyEntry

Found = Iterator[tuple[int, Result]]
"""Each data set's position and result, in any order."""


def by_panel(
    entry: AnyEntry,
    fit_panel: Callable[[Panel, list[Counts], list[int]], Found],
    data: Sequence[Counts],
    seeds: Sequence[int],
    without_cases: Mapping[str, float],
) -> list[Result]:
    """Fit together the data sets for which one panel gives the right fields.

    `fit_panel` lays the models out on that panel, and takes all else from each data set's own.

    One without cases gets the diagnostics given, and risks of 0: under a flat intercept its
    posterior is improper, and runs off to that. So does one whose hidden counts could all be 0.
    """
    parts = entry.parts.values()
    kinds = {term.field for part in parts for term in part.terms.values()}
    has_own_walks = "own_walks" in kinds
    models_on = cache(lambda panel: [lay_out(part, panel) for part in parts])
    results: dict[int, Result] = {}
    groups: dict[tuple[Panel, Hashable], dict[int, Counts]] = {}
    for k, counts in enumerate(data):
        if not np.nansum(counts.ranges()[0]):
            zeros = np.zeros(counts.panel.graph.size)
            per_area = dict.fromkeys(("score", "estimate", "lower", "upper"), zeros)
            results[k] = Result(Status.NO_CASES, per_area, without_cases)
            continue
        shared = _shared_panel(counts.panel, entry.capabilities.covariates)
        if np.isnan(counts.observed).any() or shared.expected[counts.panel.expected == 0].any():
            try:
                counts = _with_gaps(counts, models_on(shared))
            except InputError as error:
                results[k] = Result(Status.FAILED, message=str(error))
                continue
        if "cressie_car" in kinds:  # Its prior is made of the data set's own expected counts.
            shared = counts.panel
        groups.setdefault((shared, has_own_walks and _empty_areas(counts)), {})[k] = counts
    for (shared, _), group in groups.items():
        positions, members = list(group), list(group.values())
        panel = _with_areas_of(members[0].panel, shared) if has_own_walks else shared
        for k, result in fit_panel(panel, members, [seeds[k] for k in positions]):
            results[positions[k]] = result
    return [results[k] for k in range(len(data))]


def _shared_panel(own: Panel, covariates: Sequence[str]) -> Panel:
    nominal = own.nominal
    if nominal is None or nominal.expected.shape != own.expected.shape:
        return own
    pairs = (
        (own.covariates.get(name, ()), nominal.covariates.get(name, ())) for name in covariates
    )
    return nominal if all(np.array_equal(*pair) for pair in pairs) else own


def _with_gaps(counts: Counts, models: list[LatentModel]) -> Counts:
    """As a fit of real data takes them. Raises `InputError` where that would."""
    if all(model.totals_suffice for model in models):
        # It would fit the totals, whose expected counts leave out the missing observations.
        expected = counts.panel.expected * ~np.isnan(counts.observed)
        counts = replace(counts, panel=replace(counts.panel, expected=expected))
    for model in models:
        require_identified(model.on(counts.panel))
    return counts


def _empty_areas(counts: Counts) -> bytes:
    """Those without expected cases and those without counts, which own walks may leave out."""
    return np.array([counts.panel.expected.any(axis=1), known_totals(counts)[1] > 0]).tobytes()


def _with_areas_of(own: Panel, shared: Panel) -> Panel:
    """The shared panel, with cases expected in just the areas where the own one has any."""
    wanted, has = (panel.expected.any(axis=1, keepdims=True) for panel in (own, shared))
    if np.array_equal(wanted, has):
        return shared
    return replace(shared, expected=np.where(has, shared.expected, shared.expected.mean()) * wanted)
