"""Which model a study puts first, how sure that is, and which one a reader should use."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from simstudy.core.cells import Cell
from simstudy.core.text import counted, joined
from simstudy.counts.measures.measure import sought
from simstudy.counts.measures.settings import EvaluationSettings
from simstudy.counts.measures.standings import comparable, told_the_background
from simstudy.counts.report.study.comparisons import (
    auc_comparisons,
    null_cells,
    over_all_cells,
    own_replicates_note,
    ranked_by,
)
from simstudy.counts.study.study import Study
from simstudy.numerics.verdicts import Comparison, Lead, Verdict, judge, scarce, total_replicates
from simstudy.report.blocks import Block, Table

FEW_RESULTS = "has results for few data sets, and its place holds only for those"


class Ranking(NamedTuple):
    headline: str
    """In plain words: the model to use, or why there is none."""
    model: str | None = None
    evidence: str = ""
    caveats: Sequence[str] = ()
    means: Sequence[Block] = ()
    """The table of each model's mean AUC."""


def rank_models(
    study: Study, tables: Mapping[str, pd.DataFrame], settings: EvaluationSettings
) -> Ranking:
    if not (cells := auc_comparisons(study, tables)):
        return Ranking("There is no answer yet: no model has an AUC.")
    if not (full := comparable(cells)):
        return Ranking(
            "The models cannot be ranked yet: no cell has results from all that have started."
        )
    overall, many = over_all_cells(study, tables), sought(study, settings).many
    verdict = judge(overall, settings.confidence)
    caveats = _fewer_replicates(study, full, overall)
    means = [_means(study, overall, verdict, len(full), settings)]
    if not verdict.leaders:
        headline = f"No model can be ranked first: {_why_no_leader(verdict)}."
        return Ranking(headline, None, "", caveats, means)
    null = len(null_cells(study, tables))
    evidence = _ranking(study, overall, verdict, full.values(), null, many)
    if verdict.leads and (absent := [m for m in study.methods if m not in overall.values]):
        totals = total_replicates(cells.values())
        where = " in the cells compared" * any(model in totals for model in absent)
        caveats.append(f"There are no results for {joined(absent)}{where}.")
    if len(full) > 1 and verdict.leads:
        by_cell = [judge(aucs, settings.confidence) for aucs in full.values()]
        evidence += _cell_by_cell(verdict.best, by_cell)
    fair, doubts = _fair_verdict(study, overall, verdict, settings.confidence)
    headline = _headline(study, fair, fair.best != verdict.best, many)
    entry = next(entry for entry in study.spec.models if entry.name == fair.best)
    if not entry.capabilities.fits_real_data:
        doubts.append(f"simstudy cannot fit {fair.best} to real data.")
    return Ranking(headline, fair.best, evidence, caveats + doubts, means)


def _fair_verdict(
    study: Study, overall: Comparison, verdict: Verdict, confidence: float
) -> tuple[Verdict, list[str]]:
    """Among the models whose lead would carry over to real data, and why others are set aside."""
    level = "the background risk, which with real data is seldom known"
    if any(truth.traits.background == "any" for truth in study.spec.truth_specs.values()):
        level = "that the overall level is that of the expected counts"
    left, doubts = set(overall.values), []
    for doubtful, why in [
        (
            scarce(overall.replicates),
            FEW_RESULTS,
        ),
        (told_the_background(study), f"is told {level}"),
    ]:
        others = left - set(doubtful)
        if verdict.best in doubtful:
            doubts.append(f"{verdict.best} {why}.")
            if others and (among := judge(overall, confidence, among=others)).leaders:
                doubts[-1] += " It ranks higher, but is not recommended."
                verdict = among
        left = others or left
    return verdict, doubts


def _headline(study: Study, verdict: Verdict, passed_over: bool, many: str) -> str:
    if not verdict.leads and not passed_over:
        return f"{verdict.best} is the only model{' with results' * (len(study.methods) > 1)}."
    if not verdict.leads:
        return f"Use {verdict.best}."
    among = f"the {len(verdict.leads) + 1} models{' that can be recommended' * passed_over}"
    if not verdict.contenders:
        return f"Use {verdict.best}: of {among}, it is best at telling {many} from other areas."
    return (
        f"Use {verdict.best}, which ranks first of {among}, though this study cannot tell it from "
        f"{joined(verdict.contenders, 5)}."
    )


def _means(
    study: Study, overall: Comparison, verdict: Verdict, cells: int, settings: EvaluationSettings
) -> Table:
    models, positive = [verdict.best, *verdict.leads], sought(study, settings)
    heading = f"{'Mean ' * (cells > 1)}{ranked_by(study).name}"
    rows = pd.DataFrame({"Model": models, heading: [overall.values[model] for model in models]})
    caption = (
        f"The AUC is the chance that {positive.article} {positive.one} scores higher than another "
        "area: 0.5 is guessing and 1 is perfect."
    ) + f" The mean is over {cells:,} settings (cells)." * (cells > 1)
    if verdict.leads:
        rows["Behind by"] = [standing(verdict, model) for model in models]
        caption += " ± is the simulation's own margin of error."
    return Table(rows, caption, formats={heading: "{:.3f}"}, first_rows=6)


def _ranking(
    study: Study,
    overall: Comparison,
    verdict: Verdict,
    compared: Collection[Comparison],
    null: int,
    many: str,
) -> str:
    """`null` other cells have no hot spots."""
    auc = overall.values[verdict.best]
    cells = sum(verdict.best in cell.values for cell in compared)
    value = f"{'a mean' if cells > 1 else 'an'} {ranked_by(study).name} of {auc:.3f}"
    if cells + null < len(study.cells):
        value += f" in the {cells:,} of {len(study.cells):,} cells that can be compared"
    elif null:
        value += f" in the {counted(cells, 'cell')} with {many}"
    elif cells > 1:
        value += f" over the {cells:,} cells"
    value += " (0.5 is chance, 1 is perfect)"
    if not verdict.leads:
        only = "the only model" + (" with results" if len(study.methods) > 1 else "")
        return f"{verdict.best}, {only}, has {value}."
    tied = verdict.leaders
    if len(tied) > 1:
        text = f"{joined(tied)} tie for first place, with {value}."
    else:
        claim = "ranks first" if verdict.contenders else f"finds {many} best"
        text = f"{verdict.best} {claim}, with {value}."
    rest = {model: lead for model, lead in verdict.leads.items() if model not in tied}
    return text + _lead(verdict._replace(leads=rest))


def _why_no_leader(verdict: Verdict) -> str:
    if all(math.isnan(lead.difference) for lead in verdict.leads.values()):
        return f"{verdict.best} shares no replicate with {joined(verdict.leads)}"
    return "each is behind another on the replicates that the two share"


def _fewer_replicates(
    study: Study, cells: Mapping[Cell, Comparison], overall: Comparison
) -> list[str]:
    planned = sum(len(study.replicates_of(cell)) for cell in cells)
    short = [f"{n:,} for {model}" for model, n in overall.replicates.items() if n < planned]
    if not short or len(overall.values) < 2:
        return []
    where = " in the cells compared" * (len(cells) > 1)
    return [
        f"The ranking rests on fewer replicates than the {planned:,} planned{where}: "
        f"{joined(short)}.{own_replicates_note(cells.values())}"
    ]


def _lead(verdict: Verdict) -> str:
    if not verdict.leads:
        return ""
    if not verdict.contenders:
        rival, lead = next(iter(verdict.leads.items()))
        rival = f"the runner-up, {rival}," if len(verdict.leads) > 1 else rival
        return f" The lead over {rival} is {_gap(lead)} and exceeds Monte Carlo error."
    unknown = [model for model in verdict.contenders if math.isnan(verdict.leads[model].margin)]
    text = ""
    close = [model for model in verdict.contenders if model not in unknown]
    if behind := [model for model in close if verdict.leads[model].difference >= 0]:
        text += f" The lead over {joined(behind)} is within Monte Carlo error."
    if ahead := [model for model in close if model not in behind]:
        text += f" On shared replicates it trails {joined(ahead)}, within Monte Carlo error."
    if unknown:
        text += f" There are too few replicates to judge the lead over {joined(unknown)}."
    return text


def _gap(lead: Lead) -> str:
    digits = 3 if min(abs(lead.difference), lead.margin) >= 0.001 else 4
    return f"{lead.difference:.{digits}f} ± {lead.margin:.{digits}f}"


def _cell_by_cell(best: str, verdicts: list[Verdict]) -> str:
    if all(math.isnan(lead.margin) for one in verdicts for lead in one.leads.values()):
        return ""
    verdicts = [one for one in verdicts if best == one.best or best in one.leads]
    ranked = [one for one in verdicts if one.leaders and one.leads]
    ahead = sum(one.best == best and not one.contenders for one in ranked)
    behind = sum(one.best != best and one.leads[best].is_clear for one in ranked)
    return (
        f" Cell by cell, {best} is clearly ahead of every other model in {ahead or 'none'} of the "
        f"{len(verdicts):,}, and clearly behind the best in {behind or 'none'}."
    )


def standing(verdict: Verdict, model: str) -> str:
    if not verdict.leaders:
        return "cannot be ranked"
    if (lead := verdict.leads.get(model)) is None:
        return "first"
    if math.isnan(lead.margin):
        return "too few replicates"
    return f"{_gap(lead)}, {'clear' if lead.is_clear else 'within error'}"
