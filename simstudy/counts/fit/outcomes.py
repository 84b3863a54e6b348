"""The table of every outcome's risks and fields, under a model of several."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from simstudy.counts.data.panel import known_totals
from simstudy.counts.fit.inputs import Inputs
from simstudy.counts.fit.output import Output
from simstudy.counts.methods.posterior import Posterior
from simstudy.counts.models.entries import joint_models
from simstudy.fitting.folder import SUMMARY

_RATIO = ("mean", "lower", "upper", "exceedance")


def _build(inputs: Inputs, posteriors: Mapping[str, Posterior]) -> dict[str, pd.DataFrame]:
    focus, parts = inputs.data.counts, []
    for model, posterior in posteriors.items():
        if not (found := posterior.outcomes):
            continue
        for outcome, counts in {focus.outcome: focus, **focus.others}.items():
            (observed, expected), risks = known_totals(counts), found.risks[outcome]
            columns = {
                "model": model,
                "outcome": outcome,
                "area": focus.panel.graph.ids,
                "observed": np.where(expected > 0, observed, np.nan),
                "expected": expected,
                **{f"rr_{key}": risks[key] for key in SUMMARY},
                **{key: risks[key] for key in ("exceedance", "ess", "rhat")},
                **{f"shared_{key}": found.shared[key] for key in _RATIO},
                **{f"specific_{key}": found.specific[outcome][key] for key in _RATIO},
                "converged": not posterior.nonconvergence,
            }
            parts.append(pd.DataFrame(columns))
    return {"outcomes": pd.concat(parts, ignore_index=True)}


OUTCOMES = Output(lambda inputs: ["outcomes"] * bool(joint_models(inputs.entries)), _build)
