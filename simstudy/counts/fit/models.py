"""The models of a fit, with the engine, likelihood and covariates that the options give them."""

from collections.abc import Mapping, Sequence

from simstudy.core.errors import InputError, notice
from simstudy.counts.fit.spec import OWN, CountFitSpec
from simstudy.counts.models.entries import AnyEntry
from simstudy.counts.models.sensitivity import require_refits
from simstudy.counts.models.terms import PC_SD, SPLINE, TIME, Term
from simstudy.data.records import column_key

SMOOTH = {"field": "rw2", "bins": 20, "prior": {"pc": {"above": 0.25, "probability": 0.01}}}
"""Bins make the prior free of the covariate's units. Over 20 of them, a walk's typical departure
from a straight line is about 4 sds, so this gives a departure above 1 a probability near 0.01."""


def added_terms(spec: CountFitSpec) -> dict[str, Term]:
    """By column."""
    entries: list[tuple[str, Mapping[str, object]]] = [
        *((name, {"field": "fixed", "times": name}) for name in dict.fromkeys(spec.covariates)),
        *((n, {"field": "factor", "over": n, "reference": r}) for n, r in spec.factors.items()),
        *((name, {**SMOOTH, "over": name}) for name in dict.fromkeys(spec.smooths)),
        *((name, {"field": "iid", "over": name, "prior": PC_SD}) for name in spec.random_effects),
    ]
    fields: dict[str, object] = {}
    for column, entry in entries:
        if column in ((TIME, SPLINE, "area", "period") if "over" in entry else (TIME, SPLINE)):
            raise InputError(
                f"A covariate cannot be called '{column}', which has its own meaning in a model. "
                "Rename the column, or copy it under another name."
            )
        if fields.setdefault(column_key(column), entry["field"]) != entry["field"]:
            raise InputError(
                f"'{column}' can be only one of a covariate, a factor, a smooth and a grouping."
            )
    return {column: Term.model_validate(entry) for column, entry in entries}


def choose_models(given: Sequence[AnyEntry], spec: CountFitSpec) -> list[AnyEntry]:
    added = added_terms(spec)
    entries = [_adapted(entry, spec, added) for entry in given]
    if OWN in (sets := spec.prior_sensitivity or {}):
        raise InputError(f"A set of priors cannot be called '{OWN}', which means a model's own.")
    try:
        require_refits(sets, entries)
    except InputError as error:
        raise InputError(f"Prior sensitivity: {error}") from None
    return entries


def _adapted(entry: AnyEntry, spec: CountFitSpec, added: Mapping[str, Term]) -> AnyEntry:
    """With the engine, likelihood and terms that the options give every model."""
    able = entry.capabilities
    if not able.fits_real_data:
        raise InputError(f"{entry.name} can be compared in a study, but not fitted to real data.")
    entry = entry.with_options(spec.engine, spec.likelihood)
    if able.takes_terms:
        return entry.with_terms(added)
    is_other = spec.likelihood not in (None, able.likelihood)
    if is_other and not added and "likelihood" in type(entry).model_fields:
        notice(
            f"--likelihood does not apply to {entry.name}, whose likelihood is {able.likelihood}. "
            "To change that, give --model a YAML file with the keys 'preset' and 'likelihood'."
        )
    elif added or is_other:
        notice(
            f"{entry.name} takes no added covariates or other likelihood."
            if able.covariates or able.trials
            else f"{entry.name} uses Poisson counts alone, with no covariates or other likelihood."
        )
    return entry


def covariates_of(entries: Sequence[AnyEntry]) -> tuple[list[str], list[str]]:
    """The columns that the entries read, and those of them that are categorical."""
    terms = [term for entry in entries for term in entry.all_terms.values()]
    categorical = [term.over for term in terms if term.is_categorical and term.over]
    for term in terms:
        for column in term.times, None if term.is_categorical else term.over:
            if column in categorical and column in term.covariates:
                raise InputError(
                    f"'{column}' is a factor in one term and a number in another. "
                    "Copy the column under another name, and use one for each."
                )
    columns = (name for entry in entries for name in entry.capabilities.covariates)
    return list(dict.fromkeys(columns)), categorical
