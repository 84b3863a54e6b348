"""A cluster enquiry: the cases and the risks of the groups of areas that the user names."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from simstudy.counts.fit.groups import RISK, cases_of
from simstudy.counts.fit.inputs import Inputs
from simstudy.counts.fit.output import Output
from simstudy.counts.methods.classical import Smr
from simstudy.counts.methods.posterior import Posterior
from simstudy.numerics.draws import Columns


def _smr(cases: Columns) -> Columns:
    """With hidden counts, the interval covers the least and the most that they can be."""
    sources = {
        "smr": ("estimate", "cases_estimate"),
        "smr_lower": ("lower", "cases_lower"),
        "smr_upper": ("upper", "cases_upper"),
    }
    observed, expected = cases["observed"], cases["expected"]
    return {
        name: np.where(
            np.isnan(observed), np.nan, Smr().formula(cases.get(count, observed), expected, 1)[key]
        )
        for name, (key, count) in sources.items()
    }


def _build(inputs: Inputs, posteriors: Mapping[str, Posterior]) -> dict[str, pd.DataFrame]:
    groups, ids, names = inputs.groups, inputs.map.graph.ids, inputs.names
    cases = cases_of(inputs.data.counts, list(groups.values()))
    raw = {"group": list(groups), "areas": list(map(len, groups.values())), **cases, **_smr(cases)}
    parts = []
    for model, posterior in posteriors.items():
        found = posterior.named_groups
        risks = {
            key if key == "exceedance" else f"rr_{key}": found.risks[key] if found else np.nan
            for key in RISK
        }
        verdict = {"converged": not posterior.nonconvergence}
        parts.append(pd.DataFrame({"model": model, **raw, **risks, **verdict}))
    members = [(group, ids[k], names[k]) for group, areas in groups.items() for k in areas]
    return {
        "groups": pd.concat(parts, ignore_index=True),
        "group_areas": pd.DataFrame(members, columns=["group", "area", "name"]),
    }


ENQUIRY = Output(
    lambda inputs: ["groups", "group_areas"] if inputs.spec.groups else [],
    _build,
    lambda inputs: inputs.groups,
)
