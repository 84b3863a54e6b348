"""Prediction under changed covariates (Sauleau et al.): whether it can be made, and its tables."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from simstudy.core.errors import InputError, listing, notice
from simstudy.counts.data.changes import Change, changed_panel
from simstudy.counts.data.panel import Panel
from simstudy.counts.fit.inputs import Inputs
from simstudy.counts.fit.output import Output, derived_table
from simstudy.counts.methods.latent.model import lay_out
from simstudy.counts.methods.latent.what_if import predictor_under, what_if
from simstudy.counts.methods.posterior import Joint, Posterior
from simstudy.counts.models.model import Model
from simstudy.data.records import column_key
from simstudy.numerics.draws import Columns

BY_AREA, OVERALL = "what_if", "what_if_overall"


def _changes(inputs: Inputs) -> list[Change]:
    return [Change.read(written) for written in inputs.spec.what_if or ()]


def _predictors(inputs: Inputs) -> list[Model]:
    columns = {column_key(change.column) for change in _changes(inputs)}
    return [one for one in inputs.models if columns.intersection(map(column_key, one.covariates))]


def _changed(inputs: Inputs, model: Model) -> Panel:
    return changed_panel(inputs.counts_of(model).panel, _changes(inputs))


def _check(inputs: Inputs) -> None:
    if not (changes := _changes(inputs)):
        return
    panel = (inputs.data.by_stratum or inputs.data.counts).panel
    changed, models = changed_panel(panel, changes), _predictors(inputs)
    if others := listing(entry.name for entry in inputs.entries if entry not in models):
        unable = f"--what-if needs a model of terms that reads a changed column, unlike {others}."
        if not models:
            raise InputError(unable)
        notice(f"{unable} The other models make the prediction.")
    for model in models:
        counts = inputs.counts_of(model)
        predictor_under(lay_out(model, counts.panel), counts, changed)
    for name, after in changed.covariates.items():
        before = panel.covariates[name]
        if after.dtype.kind == "f" and (after.min() < before.min() or after.max() > before.max()):
            notice(
                f"--what-if takes '{name}' beyond the data's range, {before.min():g} to "
                f"{before.max():g}, so the prediction there is an extrapolation."
            )


def _derive(
    inputs: Inputs, model: Model, joint: Joint, rng: np.random.Generator
) -> dict[str, Columns]:
    if model not in _predictors(inputs):
        return {}
    counts, kind = inputs.counts_of(model), inputs.spec.summary.interval
    found = what_if(lay_out(model, counts.panel), counts, joint, _changed(inputs, model), kind, rng)
    return dict(zip((BY_AREA, OVERALL), found, strict=True))


def _build(inputs: Inputs, posteriors: Mapping[str, Posterior]) -> dict[str, pd.DataFrame]:
    panel, change = inputs.data.counts.panel, "; ".join(map(str, _changes(inputs)))
    labels: dict[str, dict[str, object]] = {
        BY_AREA: {"area": panel.graph.ids, "expected": panel.expected.sum(axis=1)},
        OVERALL: {"change": change, "expected": panel.expected.sum()},
    }
    return {name: derived_table(posteriors, name, own) for name, own in labels.items()}


WHAT_IF = Output(
    lambda inputs: [BY_AREA, OVERALL] if inputs.spec.what_if else [], _build, _check, _derive
)
