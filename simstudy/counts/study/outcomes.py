"""The other outcomes of a study that has a model of several."""

from simstudy.core.errors import InputError, listing
from simstudy.counts.data.panel import Panel, known_totals
from simstudy.counts.models.entries import joint_models
from simstudy.counts.simulate.outcomes import FOCUS, OtherOutcomes, Shared
from simstudy.counts.simulate.spots import PlantedSpots
from simstudy.counts.simulate.truth import TruthSpec
from simstudy.counts.study.geography import Geography
from simstudy.counts.study.schema import StudySpec
from simstudy.study.document import Document

UNUSED = "is for a model of several outcomes, such as shared-component, and 'models' has none"


def check_outcomes(document: Document, spec: StudySpec) -> None:
    joint, given = listing(joint_models(spec.models)), spec.other_outcomes
    if given and not joint:
        problem = UNUSED
    elif given and spec.data:
        problem = "cannot go with 'data', whose table gives the other outcomes"
    elif joint and not given and not spec.data:
        problem = (
            f"is required by {joint}. Give each one's expected cases as a multiple of the "
            "baseline's, as in {common: 10}."
        )
    elif FOCUS in (given or {}):
        problem = f"cannot have '{FOCUS}', which is the name of the baseline's own outcome"
    elif joint and spec.counts.suppress:
        raise document.error(f"cannot go with {joint}", "counts", "suppress")
    else:
        return
    raise document.error(problem, "other_outcomes")


def other_outcomes(
    spec: StudySpec, geography: Geography, truth: TruthSpec, baseline: Panel
) -> OtherOutcomes | None:
    """`baseline` is what the focus is drawn from. An `InputError` continues the truth's key."""
    if not (joint := listing(joint_models(spec.models))):
        return None
    if not isinstance(truth, PlantedSpots) or truth.traits.over_time:
        raise InputError(f"cannot go with {joint}, which needs planted spots without trends")
    if not truth.shared and (truth.number or truth.cold_spots or truth.variation):
        raise InputError(
            f"needs 'shared' for {joint}: how far the other outcomes share it, from 0 to 1"
        )
    totals, focus = baseline.expected.sum(axis=1), FOCUS
    expected = {name: times * totals for name, times in (spec.other_outcomes or {}).items()}
    if real := geography.observed:
        # A search over the number of periods changes the baseline's length.
        length, focus = totals.sum() / known_totals(real.counts)[1].sum(), real.counts.outcome
        expected = {
            name: round(length, 9) * one.panel.expected[:, 0]
            for name, one in real.counts.others.items()
        }
    shared = truth.shared or Shared(hot_spots=0, background=0)
    return OtherOutcomes(focus, expected, shared, truth.variation, baseline, spec.seed)
