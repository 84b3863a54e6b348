"""Words for what a study's models score areas by, and for the rules that flag them."""

import math

from simstudy.core.text import joined
from simstudy.counts.models.entries import EXCEEDANCE
from simstudy.counts.study.study import Study


def score_labels(study: Study) -> dict[str, str]:
    return {entry.name: entry.score.label for entry in study.spec.models}


def flagged_areas(study: Study, model: str, cutoff: float) -> str:
    if cutoff == -math.inf:
        return "every area"
    label = score_labels(study)[model]
    plain = {EXCEEDANCE.label: "probability of a raised risk", "score": "score"}
    score = plain.get(label, f"score ({label})")
    return f"the areas whose {score} is above {usable_cutoff(cutoff)}"


def usable_cutoff(value: float) -> str:
    """With more digits than other figures, since it is meant to be used."""
    if not math.isfinite(value):
        return "-" if math.isnan(value) else "any value"
    return f"{value:.6f}" if 0.999 < value < 1 else f"{value:.4g}"


def models_by_score(study: Study) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for model, label in score_labels(study).items():
        groups.setdefault(label, []).append(model)
    return groups


def scales_note(study: Study) -> str:
    """A sentence to end a caption about cut-offs, if the models' scores differ in kind."""
    groups = models_by_score(study)
    if len(groups) == 1:
        return ""
    scales = "; ".join(
        f"the {label} itself" if models == [label] else f"{label} for {joined(models)}"
        for label, models in groups.items()
    )
    return f" A cut-off is on each model's own scale: {scales}."


def rule_phrase(rule: str) -> str:
    """For the rules that are set in advance."""
    kind, _, number = rule.partition("_")
    return f"a {'Bayesian false discovery rate' if kind == 'fdr' else 'fixed cut-off'} of {number}"
