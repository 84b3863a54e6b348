"""Models, priors and software in words, for the methods of either kind of report."""

from collections.abc import Callable, Collection, Iterable, Sequence

import pandas as pd

from simstudy.core.text import joined
from simstudy.counts.methods.external.code import UserCode
from simstudy.counts.methods.inla.settings import InlaSettings
from simstudy.counts.methods.latent.likelihood import LIKELIHOODS
from simstudy.counts.models.entries import AnyEntry, Comparator, fitted_by, with_models
from simstudy.counts.models.model import Model, Reference
from simstudy.counts.models.presets import presets
from simstudy.counts.models.terms import SPLINE, Term
from simstudy.report.bibliography import Citations
from simstudy.report.blocks import Block, Table, Text

_RISKS = {
    "binomial": "the relative risk is an area's fitted successes (the sum of trials times "
    "probability) over its expected count, which by default comes from the overall rate. The "
    "exceedance is of that ratio. Coefficients and trends are log odds ratios, and effects are "
    "odds ratios.",
    "zero_inflated_poisson": "the relative risk and the exceedance are those of the Poisson part, "
    "without the extra zeros.",
}


def describe_hidden_counts(entries: Sequence[AnyEntry]) -> list[str]:
    """What each entry made of suppressed counts."""
    by_treatment: dict[str, list[str]] = {}
    for entry in entries:
        if isinstance(entry, Comparator):
            treatment = entry.of_hidden
        elif isinstance(entry, UserCode):
            treatment = "was given each one's range, and a rounded estimate at a risk of 1"
        elif not entry.parts:
            continue
        elif entry.capabilities.likelihood == "poisson":
            treatment = "used the probability that each lies in its range"
        else:
            treatment = "used the probability of the range that they leave an area's count"
        by_treatment.setdefault(treatment, []).append(entry.name)
    parts = [f"{joined(names)} {treatment}" for treatment, names in by_treatment.items()]
    return [f"Of the suppressed counts, {'; '.join(parts)}."] if parts else []


def own_thresholds(entries: Iterable[AnyEntry]) -> str:
    """To follow a mention of the shared threshold, if some entries have their own."""
    own = [f"{one.own_threshold:g} for {one.name}" for one in entries if one.own_threshold]
    return f" (but the threshold was {joined(own)})" if own else ""


def explain_risks(models: Sequence[AnyEntry]) -> list[str]:
    """What the relative risk means, for each likelihood under which that is not plain."""
    return [
        f"In {joined(names)} ({likelihood_name(likelihood)}), {meaning}"
        for likelihood, meaning in _RISKS.items()
        if (names := [one.name for one in models if one.capabilities.likelihood == likelihood])
    ]


def likelihood_name(likelihood: str) -> str:
    return likelihood.replace("zero_", "zero-").replace("_", " ").replace("poisson", "Poisson")


def note_sources(entry: AnyEntry, cite: Citations) -> None:
    """The works in an entry's description, unless a user wrote that, and in its terms'."""
    is_written = "summary" in type(entry).model_fields
    if not is_written or any(entry.summary == one.summary for one in presets().values()):
        cite(entry.summary)
    for term in entry.all_terms.values():
        cite(term.kind.constraint or "")


def describe_models(entries: Sequence[AnyEntry], cite: Citations) -> list[Block]:
    """The sampled models, and then the other kinds of method."""
    for entry in entries:
        note_sources(entry, cite)
    models = with_models(entries)
    # In prose, so that the methods name and cite every model without their tables.
    named = (
        f"{one.name}: {one.summary.removesuffix('.')}" if one.summary else one.name
        for one in entries
    )
    blocks: list[Block] = [Text(f"We used the following. {' '.join(f'{one}.' for one in named)}")]
    blocks += _describe_term_models(models) if models else []
    if others := [entry for entry in entries if not entry.parts]:
        rows = pd.DataFrame(
            {
                "Method": [entry.name for entry in others],
                "Definition": ["; ".join(entry.describe()) for entry in others],
            }
        )
        blocks.append(Table(rows, "The other methods." if models else "The methods."))
    return blocks


def _describe_term_models(models: Sequence[AnyEntry]) -> list[Block]:
    """The likelihoods and the notation, and a table of each model's equation and priors."""
    terms = [term for model in models for term in model.all_terms.values()]
    notation = ["i is the area"]
    if any(model.has_terms_in_time for model in models):
        notation.append("t is the period's index, centred")
    if any(term.times == SPLINE for term in terms):
        notation.append(
            "B(t) is a cubic B-spline basis in time (four functions: one inner knot, no intercept)"
        )
    if any(model.capabilities.covariates for model in models):
        notation.append("x(name) is a covariate")
    sentences = [
        *_describe_likelihoods(models),
        *explain_risks(models),
        f"In the equations, {joined(notation)}.",
        *dict.fromkeys(term.kind.constraint for term in terms if term.kind.constraint),
        *dict.fromkeys(_describe_levels(term) for term in terms if term.over_covariate),
        *(f"In {one.name}, {one.scoring}." for one in models if one.scoring),
    ]
    rows = pd.DataFrame(
        {
            "Model": [model.name for model in models],
            "Equation": [_by_part(model, lambda part: part.equation) for model in models],
            "Terms and priors": [
                _by_part(model, lambda part: "; ".join(part.describe_terms())) for model in models
            ],
        }
    )
    return [Text(" ".join(sentences)), Table(rows, "The models and their priors.")]


def _by_part(model: AnyEntry, describe: Callable[[Model], str]) -> str:
    parts = list(model.parts.values())
    if len(parts) == 1:
        return describe(parts[0])
    return " ".join(f"{part.name.capitalize()} model: {describe(part)}." for part in parts)


def knows_background(entry: AnyEntry, relative_to: Reference = "expected") -> bool:
    """Whether it holds the overall risk at 1. What an outside method assumes is not known."""
    able = entry.capabilities
    return able.knows_background and not (able.rescales_to_total and relative_to == "overall")


def _describe_likelihoods(models: Sequence[AnyEntry]) -> list[str]:
    users: dict[str, list[str]] = {}
    for model in models:
        users.setdefault(model.capabilities.likelihood, []).append(model.name)
    return [
        (f"In {joined(names)}, counts" if len(users) > 1 else "Counts")
        + f" were modelled as {LIKELIHOODS[likelihood].description}."
        for likelihood, names in users.items()
    ]


def _describe_levels(term: Term) -> str:
    if term.is_fixed:
        reference = f"the level {term.reference}" if term.reference else "its first level"
        return f"The factor {term.over} is 0 at {reference}."
    if term.is_categorical:
        return f"Each level of {term.over} has a random effect."
    bins = f"{term.bins} bins" if term.bins else "bins"
    return f"The walk over {term.over} steps through {bins} of equal width."


MARGINALS = {
    "simplified-laplace": "simplified Laplace",
    "gaussian": "Gaussian",
    "expectation-propagation": "expectation propagation (Minka 2001)",
}


def approximation(settings: InlaSettings) -> str:
    """To follow "used" or "fitted by"."""
    return (
        "integrated nested Laplace approximation (INLA; Rue, Martino and Chopin 2009), with "
        f"{MARGINALS[settings.marginals]} marginals for the latent field. Any hyperparameters "
        "were integrated out numerically around their posterior mode, on a grid or a central "
        "composite design."
    )


def remedy(entries: Collection[AnyEntry]) -> str:
    """For a fit of real data that has not converged."""
    if not fitted_by("inla", entries):
        return "Raise --max-sweeps, or try a simpler model."
    if not fitted_by("mcmc", entries):
        return "Use the engine mcmc, or try a simpler model."
    return "Use the engine mcmc with a higher --max-sweeps, or try a simpler model."
