"""What is said of a study's real counts, and of how its data sets get their expected counts."""

from collections.abc import Iterator

import numpy as np

from simstudy.core.errors import listing
from simstudy.core.kinds import Facts
from simstudy.core.text import counted, joined
from simstudy.counts.data.selection import describe_conditions
from simstudy.counts.data.standardise import Standardisation, Standardiser
from simstudy.counts.report.model_text import describe_hidden_counts
from simstudy.counts.study.realism import doubts
from simstudy.counts.study.study import Study


def data_facts(study: Study) -> Facts:
    """For `check`."""
    data, real = study.spec.data, study.observed
    if data:
        yield "data", f"{data.file}, with {_cases(study)}"
        if data.where:
            yield "rows kept", describe_conditions(data.where)
        if data.strata:
            yield "strata", f"{len(_rows(study).strata):,} ({listing(data.strata)})"
        if missing := _missing(study):
            yield "missing", f"{missing}, in every data set too"
    if study.suppressed:
        yield "suppressed", "counts of {}-{}, in every data set".format(*study.suppressed)
    if total := study.spec.counts.total:
        yield "standardised", f"to the total of {total:,} in every data set"
    elif study.standardisation is not Standardisation.FIXED:
        yield "standardised", f"each data set afresh, from {_own_rates(study)}"
    elif data:
        yield "standardised", "by the reference rates" if data.reference_rates else "as given"
    for doubt in doubts(study, real.counts) if real else ():
        yield "caution", doubt


def describe_standardisation(study: Study) -> str:
    """For a report: what the data sets were drawn from, and what the models were given."""
    return " ".join([*_source(study), *_hiding(study), *_given(study)])


def all_given(study: Study) -> bool:
    """Whether the user gave every data set, so that none was simulated."""
    return all(truth.traits.gives_counts for truth in study.spec.truth_specs.values())


def map_noun(study: Study) -> str:
    """What a lay reader is told that a data set is."""
    return "given map" if all_given(study) else "simulated map"


def _source(study: Study) -> Iterator[str]:
    if not (data := study.spec.data):
        return
    rows = _rows(study)
    if data.reference_rates:
        source = "the real population times the reference rates"
    elif rows.rate_shape and not rows.rescales:
        source = f"the real table's population times {_own_rates(study)}"
    else:
        source = "those given with the real data"
    source += ", rescaled to the real total" * rows.rescales
    drawn = " that we drew from" * (not all_given(study))
    yield f"The expected counts{drawn} were {source}. The real data had {_cases(study)}."
    if data.strata and rows.needs_split:
        yield (
            "Each count was split over its strata multinomially, in proportion to their expected "
            "counts, so the strata of an area shared its risk."
        )
    if missing := _missing(study):
        yield f"What the real data lacked ({missing}) was missing in every data set."


def _hiding(study: Study) -> Iterator[str]:
    if not study.suppressed:
        return
    where = " in the real table's own rows" if study.observed and study.observed.cells else ""
    yield "Counts from {} to {}{} were then hidden, and known only to lie in that range.".format(
        *study.suppressed, where
    )
    yield from describe_hidden_counts(study.spec.models)


def _given(study: Study) -> Iterator[str]:
    if study.spec.counts.total:
        yield (
            "The models were given expected counts that summed to that total. Estimates were "
            "judged against the risk that a model could then see: an area's risk over the map's "
            "mean risk."
        )
        return
    if study.standardisation is Standardisation.FIXED:
        yield "The models were given the scaled expected counts."
        return
    like = ", as those of the real data were" if study.observed else ""
    yield (
        f"The models were given expected counts worked out afresh for each data set, from "
        f"{_own_rates(study)}{like}. Estimates were judged against the risk that a model could "
        "then see: an area's true mean count over the expected count that the true means gave."
    )


def _own_rates(study: Study) -> str:
    data = study.spec.data
    by = [*data.strata] if data and not _rows(study).rescales else []
    by += ["period"] * (study.standardisation is Standardisation.PERIOD_RATES)
    return f"its own rates by {joined(by)}" if by else "its own overall rate"


def _rows(study: Study) -> Standardiser:
    assert study.observed
    assert study.observed.standardiser
    return study.observed.standardiser


def _cases(study: Study) -> str:
    assert study.observed
    counts = study.observed.counts
    known = int(np.nansum(counts.known))
    if not counts.hidden:
        return counted(known, "case")
    return (
        f"{counted(known, 'known case')} and {counted(len(counts.hidden.low), 'suppressed count')}"
        f" (an estimated {np.nansum(counts.observed):,.0f} cases in all)"
    )


def _missing(study: Study) -> str:
    rows = _rows(study)
    whole, strata = int(np.sum(~rows.has_count)), int(np.sum(~rows.covered))
    unit = "area" if rows.shape[1] == 1 else "area-period"
    parts = [f"the counts of {counted(whole, unit)}"] * bool(whole)
    return " and ".join(parts + [f"{counted(strata, 'count')} of single strata"] * bool(strata))
