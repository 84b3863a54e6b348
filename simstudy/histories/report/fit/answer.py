"""What a fit of histories found, for both the terminal and the report."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.core.text import counted, joined
from simstudy.fitting.folder import FitFolder, Tables
from simstudy.fitting.report.dic import dic_choice, rank_by_dic
from simstudy.histories.models import SHARES, HistoryModel
from simstudy.report.terminal import (
    MAX_FLAGGED,
    known_formats,
    paragraph,
    print_frame,
    with_verdicts,
)


class Wording(NamedTuple):
    title: str
    ratio: str
    raised: str
    """Completes "the ... raised"."""
    at_risk: str
    """The unit of exposure to a transition."""
    curves_title: str
    curves: str
    beside_curves: str
    """Explains what is drawn from the data beside the fitted curves."""
    seen_transitions: str = ""
    """Said when the user has listed no transitions."""
    about_ratios: str = ""
    about_parameters: str = ""


WORDINGS = {
    "mover-stayer": Wording(
        title="Movers and stayers",
        ratio="odds ratio",
        raised="odds of a transition are",
        at_risk="Steps",
        curves_title="Trends in time",
        curves="A mover's probability of each transition into each period",
        beside_curves="The dark points are the shares observed among all subjects. They include "
        "the stayers and the effects of covariates and areas, so need not lie on the line.",
        about_ratios=" That of a transition or of the first state applies to movers only.",
        about_parameters=" p_mover is the share of movers, and p_initial their share that start "
        "in 1. Where either has covariates, it is the probability at their means.",
    ),
    "multi-state": Wording(
        title="Multi-state model",
        ratio="intensity ratio",
        raised="intensity of a transition is",
        at_risk="Time",
        curves_title="Cumulative intensities",
        curves="Each transition's cumulative baseline intensity",
        beside_curves="The Nelson-Aalen estimate weights those at risk by their fitted covariate "
        "and area effects, as Breslow's does. Where it leaves the interval for long, the "
        "baseline's form does not suit the data. It is noisy where few are at risk.",
        seen_transitions=" The allowed transitions were taken to be those seen.",
    ),
}
"""By a model's `preset`."""


RAISED = 0.95
"""The probability of a positive effect from which an area is called raised."""
LIKELY = 0.5
MISFIT = 0.025
"""A predictive p-value this near to 0 or 1 is pointed out."""
EVIDENCE = {150: "very strong", 20: "strong", 3: "some"}
"""By the least Bayes factor, on the scale of Kass and Raftery (1995)."""


def remedy(models: Iterable[HistoryModel]) -> str:
    return "Raise --max-sweeps, or try a simpler model."


@dataclass(frozen=True, eq=False)
class HistoryAnswer:
    tables: Mapping[str, pd.DataFrame]
    models: Mapping[str, HistoryModel]

    @cached_property
    def ranking(self) -> pd.DataFrame:
        return rank_by_dic(self.tables["criteria"].set_index("model"))

    @property
    def ranked(self) -> list[str]:
        return list(self.ranking.index)

    @property
    def best(self) -> str:
        return self.ranked[0]

    @property
    def by_em(self) -> list[str]:
        return list(self.ranking.index[self.ranking["engine"] == "mcem"])

    @property
    def preset(self) -> str:
        """All the models of one fit share it."""
        return self.models[self.best].preset

    @property
    def words(self) -> Wording:
        return WORDINGS[self.preset]

    def rows(self, table: str, model: str) -> pd.DataFrame:
        """Empty where the model, or every model, gives no such table."""
        rows = self.tables.get(table, pd.DataFrame(columns=["model"]))
        return rows[rows["model"] == model]

    def label(self, model: str) -> str:
        return model if self.ranking.loc[model, "converged"] else f"{model} (not converged)"

    def ratios(self) -> pd.DataFrame:
        """The covariates' rows of the parameters, with `ratio`, `ratio_lower` and `ratio_upper`."""
        keys = [
            (model, f"{covariate}[{transition}]", covariate, transition)
            for model in self.ranked
            for covariate in self.models[model].covariates
            for transition in self.tables["transitions"]["transition"]
        ]
        keys += [
            (model, f"{covariate}[{share}]", covariate, SHARES[share])
            for model in self.ranked
            for covariate, share in self.models[model].share_terms
        ]
        rows = pd.DataFrame(keys, columns=["model", "parameter", "covariate", "transition"])
        return as_ratios(rows.merge(self.tables["parameters"]))

    def raised(self, model: str) -> pd.DataFrame:
        """From the most certain. Only for a model with area effects."""
        areas = self.rows("areas", model).sort_values(["exceedance", "mean"], ascending=False)
        return as_ratios(areas[areas["exceedance"] >= RAISED])

    def likely_stayers(self, model: str) -> pd.DataFrame:
        subjects = self.rows("subjects", model)
        likely = subjects[subjects["stayer"] > LIKELY]
        return likely.sort_values("stayer", ascending=False, kind="stable")

    def paragraphs(self) -> list[str]:
        best = self.best
        parts = self.of_stayers(best), self.choice(), self._of_areas(best), self.of_checks(best)
        return list(filter(None, parts))

    def choice(self) -> str:
        ranking = self.ranking.dropna(subset="dic")
        return dic_choice(ranking) if len(ranking) > 1 else ""

    def failed_checks(self, name: str) -> list[str]:
        checks = self.rows("checks", name).to_dict("records")
        return [c["statistic"] for c in checks if not MISFIT <= c["predictive_p"] <= 1 - MISFIT]

    def of_stayers(self, name: str) -> str:
        model = self.models[name]
        if not model.has_stayers:
            return ""
        label = self.label(name)
        if model.no_stayers == 1:
            return f"{label} assumes that there are no stayers."
        sentences = []
        probability = self.ranking.loc[name, "p_no_stayers"]
        if model.no_stayers > 0 and pd.notna(probability):
            sentences.append(_test_for_stayers(label, probability, model.no_stayers))
        else:
            sentences.append(
                f"{label} allows for stayers, without a test of whether there are any."
            )
        movers = self.rows("parameters", name).set_index("parameter").loc["p_mover"]
        at_means = " at the covariates' means" * any(of == "mover" for _, of in model.share_terms)
        share = f"The estimated share of stayers{at_means} is {1 - movers['mean']:.1%}"
        if pd.notna(movers["lower"]):
            share += f" (95% interval {1 - movers['upper']:.1%} to {1 - movers['lower']:.1%})"
        sentences.append(f"{share}.")
        if len(subjects := self.rows("subjects", name)):
            never = int((subjects["periods_in_state_1"] == 0).sum())
            sentences.append(
                f"Of {counted(never, 'subject')} never seen in state 1, the number more likely "
                f"than not to be stayers is {len(self.likely_stayers(name)):,}."
            )
        return " ".join(sentences)

    def _of_areas(self, name: str) -> str:
        areas = self.rows("areas", name)
        if areas.empty:
            return ""
        counts = self.raised(name)["transition"].value_counts(sort=False)
        where = joined(
            f"in {counted(int(counts[transition]), 'area')} for {transition}"
            for transition in self.tables["transitions"]["transition"]
            if transition in counts
        )
        what = self.words.raised
        return (
            f"Under {self.label(name)}, the {what} raised with a probability of {RAISED} or "
            f"more {where or 'in no area'}, out of {areas['area'].nunique():,}."
        )

    def of_checks(self, name: str) -> str:
        checks = self.rows("checks", name)
        if checks.empty:
            return ""
        label = self.label(name)
        if not (failed := self.failed_checks(name)):
            return f"All {len(checks)} predictive checks agree with {label}."
        counts = joined(f"'{statistic}'" for statistic in failed)
        return f"{label} does not reproduce the observed counts of {counts}, so it may not fit."


def as_ratios(logs: pd.DataFrame) -> pd.DataFrame:
    names = {"ratio": "mean", "ratio_lower": "lower", "ratio_upper": "upper"}
    with np.errstate(over="ignore"):  # A covariate in tiny units has a huge coefficient.
        return logs.assign(**{name: np.exp(logs[key]) for name, key in names.items()})


def _test_for_stayers(label: str, probability: float, prior: float) -> str:
    weights = (1 - probability) * prior, probability * (1 - prior)
    claim, (more, less) = (
        ("some subjects are stayers", weights)
        if weights[0] > weights[1]
        else ("there are no stayers", weights[::-1])
    )
    strength = next((word for least, word in EVIDENCE.items() if more >= least * less), None)
    verdict = (
        f"finds {strength} evidence that {claim}"
        if strength
        else "cannot tell if there are stayers"
    )
    shown = "under 0.001" if probability < 0.001 else f"{min(probability, 0.999):.3f}"
    return (
        f"{label} {verdict}: the probability of no stayers is {shown}, from a prior of {prior:g}."
    )


RATIOS = dict.fromkeys(["ratio", "ratio_lower", "ratio_upper"], "#.4g")


def print_histories(folder: FitFolder, tables: Tables) -> None:
    """The answer in words comes last, so that it does not scroll away."""
    answer = HistoryAnswer(tables, {model.name: model for model in folder.entries()})
    best = answer.best
    formats = dict.fromkeys(["dic", "p_d", "mean_deviance"], ".1f") | {"p_no_stayers": ".3f"}
    criteria = with_verdicts(answer.ranking.dropna(subset="dic").reset_index())
    _print("Model comparison (a lower DIC is better)", criteria, ["model", "converged"], formats)
    formats = dict.fromkeys(["mean", "sd", "lower", "upper"], ".3g") | {"ess": ".0f", "rhat": ".3f"}
    title = f"Parameters of {answer.label(best)}, with 95% intervals"
    title += "; parameters.csv has every model's" if len(answer.models) > 1 else ""
    _print(title, answer.rows("parameters", best), ["parameter"], formats)
    title = f"Covariates, as {answer.words.ratio}s per unit"
    _print(title, answer.ratios(), ["model", "covariate", "transition"], RATIOS)
    if len(answer.rows("areas", best)):
        raised = answer.raised(best)
        labels = ["area", *(["name"] if any(raised["name"] != raised["area"]) else [])]
        _print(
            f"The areas most surely raised, as {answer.words.ratio}s; areas.csv has them all",
            raised.head(MAX_FLAGGED),
            [*labels, "transition"],
            {"events": ".0f", **RATIOS, "exceedance": ".3f"},
        )
    if len(answer.rows("subjects", best)):
        likely = answer.likely_stayers(best).head(MAX_FLAGGED)
        title = "The likeliest stayers; subjects.csv has them all"
        _print(title, likely, ["subject"], {"periods": ".0f", "stayer": ".3f"})
    formats = dict.fromkeys(["observed", "mean", "lower", "upper"], ".0f") | {"predictive_p": ".3f"}
    _print("Predictive checks", answer.rows("checks", best), ["statistic"], formats)
    for text in answer.paragraphs():
        paragraph(text)


def _print(title: str, rows: pd.DataFrame, labels: list[str], formats: dict[str, str]) -> None:
    if len(rows):
        paragraph(title)
        print_frame(rows, labels, known_formats(rows, formats))
