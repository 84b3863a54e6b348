"""A fit's folder, read back for its report."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from simstudy.counts.fit.spec import CountFitSpec
from simstudy.counts.models.entries import (
    EXCEEDANCE,
    AnyEntry,
    detectors_among,
    fitted_by,
    with_models,
)
from simstudy.counts.models.model import OWN_EXCESS
from simstudy.counts.report.fit import cluster_text, flag_text
from simstudy.fitting.folder import FitFolder
from simstudy.fitting.report.dic import rank_by_dic
from simstudy.fitting.report.stored import StoredFit
from simstudy.report.outlines import Outlines


@dataclass(frozen=True, eq=False)
class FitResults(StoredFit[CountFitSpec, AnyEntry]):
    @classmethod
    def read(cls, path: Path) -> Self:
        folder = FitFolder(path)
        manifest, tables, shapes = folder.manifest(), folder.tables(), folder.shapes()
        # The user may have sorted areas.csv, so its rows are put back in the shapes' order.
        areas, outlines = tables["areas"], None
        if shapes is not None:
            position = {area: k for k, area in enumerate(shapes.index)}
            tables["areas"] = areas.sort_values("area", key=lambda ids: ids.map(position))
            names = tuple(tables["areas"].drop_duplicates("area")["name"])
            outlines = Outlines.of_shapes(shapes.to_numpy(), names, manifest["geographic"])
        entries = {entry.name: entry for entry in folder.entries()}
        return cls(manifest, folder.spec(), entries, tables, folder.traces(), outlines)

    @cached_property
    def models(self) -> dict[str, AnyEntry]:
        """The entries that an engine fitted."""
        return {entry.name: entry for entry in with_models(self.entries.values())}

    @property
    def with_chains(self) -> list[str]:
        return fitted_by("mcmc", self.entries.values())

    @property
    def approximated(self) -> list[str]:
        return fitted_by("inla", self.entries.values())

    @property
    def detectors(self) -> list[str]:
        return [entry.name for entry in detectors_among(self.entries.values())]

    @property
    def scans(self) -> list[str]:
        """Those whose clusters the folder has."""
        entries = self.entries.values()
        return [one.name for one in entries if cluster_text.has_scan_clusters(self.tables, one)]

    @property
    def comparators(self) -> list[str]:
        return [name for name in self.entries if name not in self.models]

    @cached_property
    def rules(self) -> dict[str, flag_text.Row]:
        """By model. One that flags areas by their class has none."""
        rows = self.tables.get("flags", pd.DataFrame()).to_dict("records")
        return {row["model"]: row for row in rows}

    @cached_property
    def ranking(self) -> pd.DataFrame:
        """The criteria by model, from the lowest DIC. Unconverged models come last."""
        criteria = self.tables["criteria"].set_index("model").loc[list(self.models)]
        return rank_by_dic(criteria)

    @property
    def ranked(self) -> list[str]:
        return list(self.ranking.index)

    def ranked_in(self, table: str) -> list[str]:
        """Those of the ranked models that have rows in the table."""
        return [model for model in self.ranked if len(self.rows(table, model))]

    @property
    def best(self) -> str:
        """The model that the report opens with."""
        return (self.recommended or self.ranked or self.flaggers or self.comparators)[0]

    @property
    def in_order(self) -> list[str]:
        """All the entries, from the one that the report opens with."""
        return list(dict.fromkeys([self.best, *self.ranked, *self.comparators]))

    @property
    def recommended(self) -> list[str]:
        """The model that a study advises, if it is among these."""
        return [model for model, rule in self.rules.items() if rule.get("recommended")]

    @property
    def flaggers(self) -> list[str]:
        return list(filter(self.can_flag, [*self.ranked, *self.comparators]))

    def peers(self, model: str) -> list[str]:
        """The flaggers that look for what it does: high risks, or else unusual trends."""
        detects = model in self.detectors
        return [name for name in self.flaggers if (name in self.detectors) == detects]

    def can_flag(self, model: str) -> bool:
        return model in self.rules or self.entries[model].score.is_posterior

    def flagged(self, model: str) -> pd.DataFrame:
        areas = self.most_elevated(model)
        return areas[areas["flagged"].eq(True)]

    def is_flagged(self, model: str) -> np.ndarray:
        """In the order of the areas."""
        return self.rows("areas", model)["flagged"].eq(True).fillna(False).to_numpy(bool)

    @cached_property
    def ids(self) -> list[str]:
        return list(self.rows("areas", self.best)["area"])

    @property
    def smoothed_risks(self) -> np.ndarray:
        """Of all the models, without the comparators' noisier estimates."""
        areas = self.tables["areas"]
        return areas.loc[areas["model"].isin(self.models), "rr_mean"].to_numpy()

    @property
    def periods(self) -> list[str]:
        return list(self.manifest["periods"])

    def exceedance_label(self, model: str) -> str:
        summary = self.entries[model].summarised(self.spec.summary)
        risk = "relative risk" if summary.relative_to == "expected" else "risk / overall risk"
        return f"P({risk} > {summary.threshold:g})"

    def class_label(self, model: str) -> str:
        """What its classes go by."""
        has_spike = self.entries[model].score == OWN_EXCESS
        return "P(local excess)" if has_spike else self.exceedance_label(model)

    def score_label(self, model: str) -> str:
        score = self.entries[model].score
        return self.exceedance_label(model) if score == EXCEEDANCE else score.label

    def score_in_words(self, model: str) -> str:
        entry = self.entries[model]
        if entry.score == OWN_EXCESS:
            return entry.score.label
        if entry.score != EXCEEDANCE:
            return f"score ({entry.score.label})"
        return f"probability of {flag_text.event(entry.summarised(self.spec.summary))}"

    @property
    def interval_name(self) -> str:
        return {"hpd": "highest posterior density"}.get(self.spec.summary.interval, "equal-tailed")

    def measure(self, models: Iterable[str]) -> str:
        """What these models' terms multiply."""
        binomial = (self.models[model].capabilities.trials for model in models)
        return " or ".join(sorted({"odds" if one else "risk" for one in binomial}))

    def ratio_name(self, models: Iterable[str]) -> str:
        return self.measure(models).replace("odds", "odds ratio").replace("risk", "relative risk")

    def most_elevated(self, model: str) -> pd.DataFrame:
        """The areas, from the highest score."""
        return self.rows("areas", model).sort_values(["score", "rr_mean"], ascending=False)
