"""The named models, and the ways a study file refers to a model."""

from functools import cache
from importlib.resources import files
from typing import Any

import yaml

from simstudy.core.errors import suggestion
from simstudy.core.spec import fault
from simstudy.counts.models.entries import preset_kinds
from simstudy.counts.models.model import LIKELIHOOD_PRIORS, Model
from simstudy.counts.models.terms import FURTHER_PRIORS, KINDS


@cache
def presets() -> dict[str, Model]:
    text = files(__package__).joinpath("presets.yaml").read_text(encoding="utf-8")
    return {entry["name"]: Model(**entry) for entry in yaml.safe_load(text)["presets"]}


def expand(entry: Any) -> Any:
    """Turn a preset's name, or a mapping that changes a preset, into a whole model."""
    if isinstance(entry, str):
        return _preset(entry)
    if not isinstance(entry, dict):
        return entry
    valid = [*Model.model_fields, "preset", "priors"]
    for key in entry:
        if key not in valid:
            raise fault(f"unknown key '{key}'. {suggestion(str(key), valid)}", key)
    changes = dict(entry)
    base = _preset(changes.pop("preset"), "preset") if "preset" in changes else None
    unsaid = {"summary", "engine"}  # So that a study can tell which entries name an engine.
    model = base.model_dump(exclude_none=True, exclude=unsaid) if base else {"terms": {}}
    model["terms"] |= pop_mapping(changes, "terms")
    priors = pop_mapping(changes, "priors")
    model |= changes
    for target, prior in priors.items():
        set_prior(model, str(target), prior)
    return model


def set_prior(model: dict[str, Any], target: str, prior: Any) -> None:
    """`target` is a term, one such as `TERM.mixing`, or the likelihood's own parameter."""
    terms = {name: term for name, term in model["terms"].items() if isinstance(term, dict)}
    likelihoods = {key: likelihood for likelihood, (key, _) in LIKELIHOOD_PRIORS.items()}
    name, _, key = target.rpartition(".")
    if target in terms:
        model["terms"][target] = terms[target] | {"prior": prior}
    elif target in likelihoods:
        if model.get("likelihood") != likelihoods[target]:
            raise fault(f"goes with the likelihood {likelihoods[target]}", "priors", target)
        model[target] = prior
    elif name in terms:
        kind = KINDS.get(str(terms[name].get("field")))
        if key not in FURTHER_PRIORS or (kind and key not in kind.options):
            raise fault(f"the term '{name}' has no prior called '{key}'", "priors", target)
        model["terms"][name] = terms[name] | {key: prior}
    else:
        hint = suggestion(target, map(str, terms))
        raise fault(f"no term is called '{target}'. {hint}", "priors", target)


def _preset(name: Any, *keys: str) -> Model:
    if not isinstance(name, str) or name not in presets():
        hint = suggestion(str(name), preset_kinds())
        raise fault(f"unknown preset '{name}'. {hint}", *keys)
    return presets()[name]


def keys_under_mcmc(written: Any, not_inla: str) -> dict[str, Any]:
    """Those of an entry that only the sampler fits, without `engine`. `not_inla` takes its name."""
    given: dict[str, Any] = {"preset": written} if isinstance(written, str) else dict(written)
    if (engine := given.pop("engine", "mcmc")) != "mcmc":
        unknown = f"unknown engine '{engine}'. Use the engine mcmc."
        raise fault(not_inla.format(given["preset"]) if engine == "inla" else unknown, "engine")
    return given


def pop_mapping(entry: dict[str, Any], key: str) -> dict[str, Any]:
    value = entry.pop(key, {})
    if not isinstance(value, dict):
        raise fault(f"'{key}' is a mapping whose keys are the names of terms", key)
    return value
