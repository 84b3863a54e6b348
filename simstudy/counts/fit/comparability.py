"""Whether what a study found can speak for a fit: the same question, model, map and counts."""

import numpy as np

from simstudy.core.cells import PRIOR, Cell
from simstudy.core.errors import InputError, listing
from simstudy.core.fitting import Status
from simstudy.counts.data.observed import ObservedData
from simstudy.counts.data.panel import Panel
from simstudy.counts.data.standardise import Standardisation
from simstudy.counts.methods.posterior import Summary
from simstudy.counts.models.entries import AnyEntry, detectors_among
from simstudy.counts.models.model import OWN_EXCESS
from simstudy.counts.study.study import Study

MAX_COUNT_RATIO = 1.25
"""Expected totals further apart than this are worth a warning: power follows the counts."""


def why_withheld(study: Study, entry: AnyEntry, data: ObservedData) -> str:
    """Why the study's figures are wrong for a fit standardised in this way. Empty if they are not.

    Hot spots raise the data's own rate, which lowers every risk that is measured against it.
    """
    theirs, ours = study.standardisation, data.standardisation
    if theirs == ours or (theirs == Standardisation.OWN_RATE and _was_standardised(data)):
        return ""
    remedy = {
        Standardisation.FIXED: "Run a study with these counts as its `data`, or fit with the "
        "study's expected counts (a column 'expected', or --reference-rates)",
        Standardisation.OWN_RATE: "Fit from 'population' alone, without --per-period",
        Standardisation.PERIOD_RATES: "Fit from 'population' alone, with --per-period",
    }[theirs]
    if entry.capabilities.scores_trends:
        # Its levels absorb one overall rate, but each period's rate takes out the common trend.
        if Standardisation.PERIOD_RATES not in (theirs, ours):
            return ""
    elif entry.capabilities.conditions_on_total or study.spec.relative_to == "overall":
        return ""  # Both compare an area with the whole map, whatever the map's level.
    else:
        remedy += ", or make both relative to the overall risk (relative_to: overall)"
    return (
        f"The expected counts {ours.value} here, but {theirs.value} in the study, so the same "
        f"rule flags other areas. {remedy}."
    )


def _was_standardised(data: ObservedData) -> bool:
    """Whether given expected counts sum to the cases, as those from the data's own rate do."""
    totals = data.counts.totals()
    agree = np.isclose(totals.panel.expected.sum(), totals.observed.sum(), rtol=1e-3, atol=0)
    return data.standardisation == Standardisation.FIXED and bool(agree)


def threshold_of(study: Study, model: str) -> float:
    return study.methods[model].entry.own_threshold or study.spec.threshold


def require_same_question(study: Study, model: str, entry: AnyEntry, summary: Summary) -> None:
    """A cutoff means nothing for the probability of another event."""
    asked = threshold_of(study, model), entry.summarised(summary).threshold
    if entry.own_threshold or study.methods[model].entry.own_threshold:
        if asked[0] != asked[1]:
            raise InputError(
                f"The threshold of the study's {model} is {asked[0]} and that of {entry.name} is "
                f"{asked[1]}, so its cutoffs do not apply. Give {entry.name} the study's "
                "threshold, or run the study again."
            )
        summary = summary.model_copy(update={"threshold": study.spec.threshold})
    for key in ("threshold", "relative_to"):
        theirs, ours = getattr(study.spec, key), getattr(summary, key)
        if theirs != ours:
            raise InputError(
                f"The study's {key} is {theirs} and this fit's is {ours}, so its cutoffs do not "
                f"apply. Fit with --{key.replace('_', '-')} {theirs}, or run the study again."
            )


def counterpart(study: Study, entry: AnyEntry, threshold: float | None = None) -> str:
    """The name of the study's model that is this one or, failing that, has its name.

    Of models that are alike, those with the `threshold` come first, if the user has chosen one.
    """
    by_priors = {cell.get(PRIOR): cell for cell in study.cells}.values()
    same = [
        name
        for name in study.methods
        if any(same_model(study, cell, name, entry) for cell in by_priors)
    ]
    same = [name for name in same if threshold_of(study, name) == threshold] or same
    if same and entry.name not in same:
        return same[0]
    if entry.name in study.methods:
        theirs = as_fitted(study, study.cells[0], entry.name)
        unlike = detectors_among([entry, theirs]) or OWN_EXCESS in (entry.score, theirs.score)
        if unlike and theirs.score != entry.score:
            raise InputError(
                f"The score of the study's {entry.name} is the {theirs.score.label}, and this "
                f"fit's is the {entry.score.label}, so its cutoffs do not apply."
            )
        return entry.name
    raise InputError(
        f"The study {study.spec.name} did not fit {entry.name}, so it has no cutoff for it. "
        f"It fitted {listing(study.methods, 40)}."
    )


def as_fitted(study: Study, cell: Cell, model: str) -> AnyEntry:
    """A study's model, under the cell's priors."""
    return study.method(cell, model).entry


def same_model(study: Study, cell: Cell, model: str, entry: AnyEntry) -> bool:
    theirs = as_fitted(study, cell, model)
    return (theirs.identity(), theirs.score) == (entry.identity(), entry.score)


def same_map(study: Study, cell: Cell, panel: Panel) -> bool:
    return study.map_of(cell).graph.is_same(panel.graph)


def differences(
    study: Study, cell: Cell, model: str, entry: AnyEntry, data: ObservedData
) -> list[str]:
    """A sentence for each way in which the study's fits were unlike this one."""
    simulated, panel, found = study.generator.panel(cell, True), data.counts.panel, []
    if study.observed and (study.observed.proportionality is None) != (
        data.proportionality is None
    ):
        found.append("Only one of the study and this fit standardised over strata.")
    found += _unlike_suppression(study, data)
    if not same_model(study, cell, model, entry):
        found.append(f"The study's {model} had other priors, terms or settings than this one.")
    if not same_map(study, cell, panel):
        found.append(
            f"The study used another map: {_extent(simulated)}, against {_extent(panel)} here."
        )
    if entry.capabilities.places and (simulated.places is None) != (panel.places is None):
        effect = entry.capabilities.without_places
        found.append(f"Only one of the two maps has coordinates, so {effect}.")
    theirs, ours = simulated.expected.sum(), panel.expected.sum()
    if max(theirs / ours, ours / theirs) > MAX_COUNT_RATIO:
        found.append(f"The study expected {theirs:,.0f} cases in all, against {ours:,.0f} here.")
    periods = len(simulated.periods), len(panel.periods)
    if study.methods[model].entry.capabilities.by_period and periods[0] != periods[1]:
        found.append("The study had {:,} periods, against {:,} here.".format(*periods))
    return found


def _unlike_suppression(study: Study, data: ObservedData) -> list[str]:
    theirs, cells = study.suppressed, data.cells
    hid = "The study hid " + ("counts of {}-{}".format(*theirs) if theirs else "no counts")
    if not cells:
        return [f"{hid}, but none is hidden in a range here."] if theirs else []
    if not theirs or cells.ranges != [theirs]:
        ours = listing((f"{low}-{high}" for low, high in cells.ranges), most=4)
        return [f"{hid}, but those hidden here lie in {ours}."]
    if shown := np.sum(~cells.is_hidden & (theirs[0] <= cells.low) & (cells.low <= theirs[1])):
        return [f"{hid} wherever they fell, but this table shows {shown:,} in that range."]
    return []


def shortfalls(statuses: np.ndarray) -> list[str]:
    fates = {Status.FAILED: "failed and were left out", Status.UNCONVERGED: "did not converge"}
    return [
        f"Of the study's {len(statuses):,} fits, {count:,} {fate}."
        for status, fate in fates.items()
        if (count := np.sum(statuses == status.value))
    ]


def _extent(panel: Panel) -> str:
    graph = panel.graph
    extent = f"{graph.size:,} areas and {len(graph.edges):,} pairs of neighbours"
    if graph.weights is None:
        return extent
    return f"{extent} with weights from {graph.weights.min():.3g} to {graph.weights.max():.3g}"
