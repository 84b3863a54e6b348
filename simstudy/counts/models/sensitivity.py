"""Sets of priors for a model's random terms, to see how far a result depends on them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainSerializer, TypeAdapter, ValidationError

from simstudy.core.errors import InputError, listing, notice, suggestion
from simstudy.core.spec import Spec, fault
from simstudy.counts.models.entries import AnyEntry, detectors_among, term_models
from simstudy.counts.models.model import Model
from simstudy.counts.models.priors import Prior

SILVA = {
    "A": (0.5, 0.0005),
    "B": (0.001, 0.001),
    "C": (0.01, 0.01),
    "D": (0.1, 0.1),
    "E": (2, 0.001),
    "F": (0.2, 0.0004),
    "G": (10, 0.25),
}
"""The shapes and rates of the Gamma priors on a precision in Silva et al. (2006)."""
MAX_SETS = 50


def _read_letter(given: Any) -> Any:
    if not isinstance(given, str):
        return given
    if given not in SILVA:
        raise fault(f"unknown prior '{given}'. {suggestion(given, SILVA)}")
    return {"gamma": dict(zip(("shape", "rate"), SILVA[given], strict=True))}


class PriorSet(Spec):
    """Priors on the precision or sd: one for every random term, or some by the term's name."""

    every: Prior | None = None
    """The prior of every random term."""
    terms: dict[str, Prior] = Field(default={})
    """The priors of the random terms that it names."""

    def apply(self, model: Model) -> Model:
        """Terms without an sd or that the set does not name, and shares, keep their priors."""
        terms = dict(model.terms)
        for name, term in model.terms.items():
            if term.has_sd and (prior := self.terms.get(name, self.every)):
                terms[name] = term.model_copy(update={"prior": prior})
        return model.model_copy(update={"terms": terms})

    def __str__(self) -> str:
        return str(self.every or "; ".join(f"{name}: {one}" for name, one in self.terms.items()))


def require_known_terms(sets: Mapping[str, PriorSet], models: Iterable[Model]) -> None:
    """Raise `InputError` if a set names a term that is random in none of the models."""
    known = [name for model in models for name, term in model.terms.items() if term.has_sd]
    if sets and not known:
        raise InputError("no model has a random term whose prior could be changed")
    for label, priors in sets.items():
        for name in priors.terms:
            if name not in known:
                raise InputError(
                    f"the set of priors '{label}' names '{name}', but no model has a random term "
                    f"of that name. {suggestion(name, known)}"
                )


def require_refits(sets: Mapping[str, PriorSet], entries: Sequence[AnyEntry]) -> None:
    """As `require_known_terms`, and say which detectors among the entries are left out."""
    models, detectors = term_models(entries), [entry.name for entry in detectors_among(entries)]
    if sets and detectors:
        skipped = (
            f"detectors of trends are not refitted under other priors ({listing(detectors)}). "
            "To compare priors, list a detector again with its own 'name' and 'priors'."
        )
        if not models:
            raise InputError(skipped)
        notice(f"Prior sensitivity: {skipped}")
    require_known_terms(sets, models)


def _spread(given: Any, *keys: str) -> Prior:
    """Validated here, so that an error points at the keys as the user wrote them."""
    try:
        prior = TypeAdapter(Annotated[Prior, BeforeValidator(_read_letter)]).validate_python(given)
    except ValidationError as error:
        first = error.errors()[0]
        below = (*first["loc"], *first.get("ctx", {}).get("keys", ()))
        raise fault(first["msg"].removeprefix("Input "), *keys, *below) from None
    if prior.role != "spread":
        raise fault("takes a prior on a precision or sd, or a letter from A to G", *keys)
    return prior


def _is_one_prior(given: Any) -> bool:
    """A term may be called `beta` or `gamma` too, but then holds a letter or a whole prior."""
    if not isinstance(given, dict):
        return True
    return all(
        key in Prior.model_fields
        and isinstance(value, dict)
        and not any(inner in Prior.model_fields for inner in value)
        for key, value in given.items()
    )


def _read_set(given: Any, name: str) -> PriorSet:
    if isinstance(given, PriorSet):
        return given
    if _is_one_prior(given):
        return PriorSet(every=_spread(given, name))
    return PriorSet(terms={str(term): _spread(one, name, term) for term, one in given.items()})


def _read_sets(given: Any) -> dict[str, PriorSet]:
    if isinstance(given, list | tuple):
        for k, letter in enumerate(given):
            if not isinstance(letter, str) or letter not in SILVA:
                raise fault(f"'{letter}' is not one of the priors {', '.join(SILVA)}", k)
            if letter in given[:k]:
                raise fault(f"'{letter}' is given twice", k)
        given = {letter: letter for letter in given}
    if not isinstance(given, dict) or not 0 < len(given) <= MAX_SETS:
        raise fault(
            f"needs a list of letters, A to G, or a mapping of up to {MAX_SETS} names to priors"
        )
    if any(not str(name).strip() for name in given):
        raise fault("a set of priors needs a name")
    return {str(name): _read_set(one, name) for name, one in given.items()}


def _write_sets(sets: Mapping[str, PriorSet]) -> dict[str, Any]:
    written = {name: one.model_dump(exclude_none=True) for name, one in sets.items()}
    return {name: one.get("every") or one["terms"] for name, one in written.items()}


PriorSets = Annotated[
    dict[str, PriorSet], BeforeValidator(_read_sets), PlainSerializer(_write_sets)
]
"""Sets by name, in order: a list of Silva's letters, or a mapping from names of one's own to a
letter, a prior, or a mapping from terms to either. It is dumped in a form that it reads."""
