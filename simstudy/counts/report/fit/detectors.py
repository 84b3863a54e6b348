"""What the detectors of unusual trends found, and how far they agree."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from simstudy.core.text import counted
from simstudy.counts.fit.cutoff_flags import CUTOFFS, flags_at_cutoffs, score_columns
from simstudy.counts.measures.agreement import cohens_kappa
from simstudy.counts.models.entries import AnyEntry, detectors_among
from simstudy.counts.report.fit import drawing, flags
from simstudy.counts.report.fit.periods import MAX_AREAS, by_period
from simstudy.counts.report.fit.results import FitResults
from simstudy.counts.report.fit.suppression import overall_smr
from simstudy.report.blocks import Block, Drawing, Table, Text
from simstudy.report.charts import CategoryMap
from simstudy.report.style import FAINT, NO_DATA


@dataclass(frozen=True, eq=False)
class Agreement:
    first: str
    second: str
    areas: pd.DataFrame
    """By area, of those that both score: `score` and `flagged`, ending in `_1` or `_2`."""

    def count(self, by_first: bool, by_second: bool) -> int:
        areas = self.areas
        return int(((areas["flagged_1"] == by_first) & (areas["flagged_2"] == by_second)).sum())

    @property
    def kappa(self) -> float:
        """Cohen's. NaN if either flags all areas or none, when it could say nothing."""
        first, second = (self.areas[key].astype(bool) for key in ("flagged_1", "flagged_2"))
        if first.nunique() < 2 or second.nunique() < 2:
            return math.nan
        kinds = first & second, first & ~second, ~first & second, ~first & ~second
        return float(cohens_kappa(np.sum(kinds, axis=1)))

    @property
    def rank_correlation(self) -> float:
        return self.areas[["score_1", "score_2"]].corr("spearman").iloc[0, 1]

    def __str__(self) -> str:
        counts = (
            f"Of {counted(len(self.areas), 'area')}, {self.first} and {self.second} both flag "
            f"{self.count(True, True):,}, {self.first} alone {self.count(True, False):,}, and "
            f"{self.second} alone {self.count(False, True):,}."
        )
        measures = {
            "Cohen's kappa": self.kappa,
            "The scores' rank correlation": self.rank_correlation,
        }
        known = [f"{name} is {one:.2f}." for name, one in measures.items() if not math.isnan(one)]
        return " ".join([counts, *known])


def agreements(areas: pd.DataFrame, entries: Sequence[AnyEntry]) -> list[Agreement]:
    """For each pair of detectors among the entries. `areas` is the table of that name."""
    scored = areas.dropna(subset="score").set_index("area")
    rows = {
        entry.name: scored.loc[scored["model"] == entry.name, ["score", "flagged"]]
        for entry in detectors_among(entries)
        if entry.capabilities.cutoff is not None
    }
    return [
        Agreement(
            one, other, rows[one].add_suffix("_1").join(rows[other].add_suffix("_2"), how="inner")
        )
        for one, other in combinations(rows, 2)
    ]


SAME_RATE = 0.01
"""Periods whose SMRs are all this near to each other have no common trend left in the risks."""
VAGUE_WEIGHT = 0.5
"""A mixture's weight whose 95% interval is wider than this is hardly known."""
SHADES = "#F0F0F0", "#FDD49E", "#FDBB84", "#FC8D59", "#EF6548", "#D7301F", "#7F0000"
"""By the number of cutoffs that an area's score is above."""


def detectors(fit: FitResults) -> list[Block]:
    sampled = [model for model in fit.detectors if model in fit.models]
    blocks = _note_on_expected_counts(fit, sampled[0]) if sampled else []
    for model in sampled:
        blocks += _note_on_weight(fit, model)
        blocks += [flags.flag_map(fit, model, always_shown=True)] if fit.outlines else []
        blocks += [*_at_cutoffs(fit, model), _trends(fit, model)]
    for pair in agreements(fit.tables["areas"], list(fit.entries.values())):
        blocks += [Text(str(pair)), *_agreement_figures(fit, pair)]
    return blocks


def _note_on_expected_counts(fit: FitResults, model: str) -> list[Block]:
    ratios = overall_smr(fit.rows("periods", model))
    if ratios.max() <= (1 + SAME_RATE) * ratios.min():
        return []
    note = (
        f"The whole map's SMR runs from {ratios.min():.2f} to {ratios.max():.2f} over the periods, "
        "so the common trend is part of the risks. Duncan et al. (2016) take it out first, with "
        "expected counts from each period's own rate. Given a population, --per-period does that."
    )
    return [Text(note, "note")]


def _note_on_weight(fit: FitResults, model: str) -> list[Block]:
    terms = fit.entries[model].all_terms
    if not (term := next((name for name in terms if terms[name].weight), None)):
        return []
    weight = fit.rows("parameters", model).set_index("parameter").loc[f"weight_{term}"]
    if weight["upper"] - weight["lower"] <= VAGUE_WEIGHT:
        return []
    note = (
        f"These data hardly tell the two components of {model} apart: the wide one's weight has a "
        f"95% interval of {weight['lower']:.2f} to {weight['upper']:.2f}. A score near its mean, "
        f"{weight['mean']:.2f}, is no evidence about the area."
    )
    return [Text(note, "note")]


def _at_cutoffs(fit: FitResults, model: str) -> list[Block]:
    areas, label = fit.rows("areas", model), fit.label(model)
    kinds = [f"{CUTOFFS[0]:g} or less", *(f"above {cutoff:g}" for cutoff in CUTOFFS)]
    counts: dict[str, list[str]] = {"Cutoff": [f"{cutoff:g}" for cutoff in CUTOFFS]}
    figures = []
    for title, column in score_columns(fit.entries[model]).items():
        flagged = flags_at_cutoffs(areas[column])
        counts[title or "Areas flagged"] = [f"{count:,}" for count in flagged.sum()]
        if fit.outlines:
            labels = flagged.sum(axis=1).map(kinds.__getitem__).mask(areas[column].isna())
            colours = dict(zip(kinds, SHADES, strict=True))
            colours |= {"no score": NO_DATA} if labels.hasnans else {}
            named = list(labels.fillna("no score"))
            shown = CategoryMap(fit.outlines, named, colours, title="Flags by cut-off")
            by = f" by {title.lower()}" if title else ""
            caption = f"The highest cutoff at which {label} flags each area{by}."
            figures.append(Drawing(f"cutoffs-{column}-{model}", caption, shown))
    caption = f"How many areas {label} flags at each of several cutoffs."
    return [Table(pd.DataFrame(counts), caption), *figures]


def _trends(fit: FitResults, model: str) -> Drawing:
    flagged, colour = fit.flagged(model), fit.colours[model]
    areas = (fit.most_elevated(model) if flagged.empty else flagged).head(MAX_AREAS)
    panels = [
        (
            f"{name} ({score:.2f})",
            drawing.against_common(by_period(fit, "periods", model, area), colour),
        )
        for area, name, score in areas[["area", "name", "score"]].to_numpy()
    ]
    if flagged.empty:
        which = f"the {counted(len(areas), 'area')} of highest score, though none is flagged"
    elif len(flagged) > len(areas):
        which = f"the first {len(areas)} of the {len(flagged):,} flagged areas"
    else:
        which = f"the {counted(len(areas), 'flagged area')}"
    caption = (
        f"Relative risks with 95% intervals under {fit.label(model)} in {which}, against what the "
        "common trend would give there. Each title has the area's score."
    )
    if any(term.weight for term in fit.entries[model].all_terms.values()):
        caption += " A black point is a period whose wide component is the likelier."
    return Drawing(f"unusual-trends-{model}", caption, drawing.over_time(fit.periods, panels))


def _agreement_figures(fit: FitResults, pair: Agreement) -> list[Block]:
    names = pair.first, pair.second
    colours = {
        "neither": "#F0F0F0",
        **{f"only {name}": fit.colours[name] for name in names},
        "both": "#B30000",
    }
    kinds = np.array(list(colours), object)[
        pair.areas["flagged_1"].astype(int) + 2 * pair.areas["flagged_2"].astype(int)
    ]
    areas, stem = pair.areas.assign(kind=kinds), "-".join(names)
    subject = " and ".join(map(fit.label, names))
    axes = [(f"{name}: {fit.score_label(name)}", fit.rules[name]["cutoff"]) for name in names]
    scatter = drawing.scores(areas, colours | {"neither": FAINT}, axes)
    caption = f"Each area's scores under {subject}, and which flags it. Lines are cutoffs."
    figures: list[Block] = [Drawing(f"agreement-{stem}", caption, scatter)]
    if fit.outlines:
        labels = areas["kind"].reindex(fit.ids)
        colours = colours | ({"no score": NO_DATA} if labels.hasnans else {})
        shown = CategoryMap(
            fit.outlines, list(labels.fillna("no score")), colours, title="Flagged areas"
        )
        figures.insert(
            0, Drawing(f"agreement-map-{stem}", f"The areas that {subject} flag.", shown)
        )
    return figures
