"""A detector's flags at several cutoffs, since no one cutoff suits every data set."""

from collections.abc import Mapping

import pandas as pd

from simstudy.counts.fit.inputs import Inputs
from simstudy.counts.fit.output import Output
from simstudy.counts.fit.rules import FlagRule
from simstudy.counts.methods.posterior import Posterior
from simstudy.counts.models.entries import AnyEntry, detectors_among, with_models

CUTOFFS = 0.5, 0.6, 0.7, 0.8, 0.9, 0.95


def score_columns(entry: AnyEntry) -> Mapping[str, str]:
    """By title, which is empty if the detector has only one score."""
    maps = entry.capabilities.score_maps
    return maps.columns if maps else {"": "score"}


def flags_at_cutoffs(scores: pd.Series) -> pd.DataFrame:
    """A column for each cutoff, which is blank where there is no score."""
    flags = {one: FlagRule("", one).flags(scores.to_numpy(float)) for one in CUTOFFS}
    return pd.DataFrame(flags, scores.index, dtype="boolean").mask(scores.isna(), axis=0)


def _detectors(inputs: Inputs) -> list[AnyEntry]:
    return with_models(detectors_among(inputs.entries))


def _build(inputs: Inputs, posteriors: Mapping[str, Posterior]) -> dict[str, pd.DataFrame]:
    parts, ids = [], inputs.map.graph.ids
    for entry in _detectors(inputs):
        posterior = posteriors[entry.name]
        for column in score_columns(entry).values():
            for cutoff, flagged in flags_at_cutoffs(pd.Series(posterior.areas[column])).items():
                keys = {"model": entry.name, "by": column, "cutoff": cutoff, "area": ids}
                found = {"flagged": flagged, "converged": not posterior.nonconvergence}
                parts.append(pd.DataFrame(keys | found))
    table = pd.concat(parts, ignore_index=True)
    return {"cutoff_flags": table if table["flagged"].hasnans else table.astype({"flagged": bool})}


CUTOFF_FLAGS = Output(lambda inputs: ["cutoff_flags"] if _detectors(inputs) else [], _build)
