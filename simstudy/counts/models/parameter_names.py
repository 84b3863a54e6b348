"""What a model's parameters are called, and the refusal of names that would clash."""

from typing import TYPE_CHECKING

from simstudy.core.errors import InputError
from simstudy.counts.models.terms import SPLINE, Term

if TYPE_CHECKING:
    from simstudy.counts.models.model import Model

SPLINE_SIZE = 4


def derived_names(name: str, term: Term) -> list[str]:
    """What a term's parameters and draws are called, beside its own name and a factor's levels."""
    numbered = [f"{name}_{k + 1}" for k in range(SPLINE_SIZE)] if term.times == SPLINE else []
    patterns = {"sd_{}": term.has_sd, "mixing_{}": term.mixing, "{}_linear": term.linear}
    further = "correlation", "extra", "weight", "centre"
    patterns |= {f"{key}_{{}}": getattr(term, key) for key in further}
    used = [pattern for pattern, applies in patterns.items() if applies]
    return numbered + [pattern.format(part) for part in numbered or [name] for pattern in used]


def require_distinct_parameters(model: "Model") -> None:
    meanings = {}
    if model.own_parameter:
        meanings[model.own_parameter[0]] = "the likelihood's own parameter"
    for name, term in model.terms.items():
        levels = [other for other in model.terms if other.startswith(f"{name}[")]
        for derived in derived_names(name, term) + (levels if term.field == "factor" else []):
            part = "standard deviation" if derived == f"sd_{name}" else "name of a parameter"
            if derived in meanings:
                refuse_name(model.name, derived, meanings[derived])
            meanings[derived] = f"the {part} of the term '{name}'"
    for name in model.terms:
        if name in meanings:
            refuse_name(model.name, name, meanings[name])


def refuse_name(model: str, name: str, meaning: str) -> None:
    raise InputError(
        f"In the model {model}, '{name}' is {meaning}, so no other covariate, term or "
        "parameter can have that name. Rename the column or the term."
    )
