"""The table of clusters: those of a scan, and a model's connected groups of flagged areas."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from simstudy.counts.fit.groups import cases_of
from simstudy.counts.fit.inputs import Inputs
from simstudy.counts.fit.output import Output
from simstudy.counts.methods.posterior import Cluster, Groups, Posterior

COLUMNS = ["model", "cluster", "areas", "observed", "expected", "relative_risk", "llr", "p"]


def cluster_numbers(posterior: Posterior) -> np.ndarray:
    """[area]: the first cluster that holds it, from 1. NaN outside them all."""
    groups = posterior.flagged_groups
    members = groups.areas if groups else [one.areas for one in _listed(posterior)]
    numbers = np.full(len(posterior.areas["mean"]), np.nan)
    for number, areas in reversed(list(enumerate(members, 1))):
        numbers[areas] = number
    return numbers


def _listed(posterior: Posterior) -> list[Cluster]:
    """The likeliest, and every other that beats any data set simulated without a cluster."""
    return [one for k, one in enumerate(posterior.clusters or []) if k == 0 or one.p < 1]


def _of_scan(clusters: Sequence[Cluster], periods: Sequence[str]) -> dict[str, object]:
    columns: dict[str, object] = {
        "areas": [len(one.areas) for one in clusters],
        **{key: [float(getattr(one, key)) for one in clusters] for key in COLUMNS[3:]},
        "direction": ["high" if one.high else "low" for one in clusters],
    }
    if spans := [one.periods for one in clusters if one.periods]:
        columns["first_period"] = [periods[first] for first, _ in spans]
        columns["last_period"] = [periods[last] for _, last in spans]
    return columns


def _of_model(groups: Groups, inputs: Inputs) -> dict[str, object]:
    return {
        "areas": list(map(len, groups.areas)),
        "relative_risk": groups.risks["mean"],
        "direction": "high",
        **cases_of(inputs.data.counts, groups.areas),
        **{f"rr_{end}": groups.risks[end] for end in ("lower", "upper")},
        "exceedance": groups.risks["exceedance"],
    }


def _build(inputs: Inputs, posteriors: Mapping[str, Posterior]) -> dict[str, pd.DataFrame]:
    if all(one.clusters is None and one.flagged_groups is None for one in posteriors.values()):
        return {}
    parts = []
    for model, posterior in posteriors.items():
        if clusters := _listed(posterior):
            rows = pd.DataFrame(_of_scan(clusters, inputs.data.counts.panel.periods))
        elif (groups := posterior.flagged_groups) and groups.areas:
            rows = pd.DataFrame(_of_model(groups, inputs))
        else:
            continue
        verdict = not posterior.nonconvergence
        parts.append(rows.assign(model=model, cluster=rows.index + 1, converged=verdict))
    if not parts:
        return {"clusters": pd.DataFrame(columns=[*COLUMNS, "direction", "converged"])}
    table = pd.concat(parts, ignore_index=True)
    table = table.fillna(dict.fromkeys(["first_period", "last_period"], ""))
    further = [name for name in table if name not in (*COLUMNS, "converged")]
    return {"clusters": table.reindex(columns=[*COLUMNS, *further, "converged"])}


CLUSTERS = Output(lambda _: ["clusters"], _build)
