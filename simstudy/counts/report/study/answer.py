"""What a study's report opens with: which model, which cut-off, and how far to trust a flag."""

from collections.abc import Iterator

from simstudy.core.cells import Cell, factor_label
from simstudy.core.text import counted, joined, level_label, percent
from simstudy.counts.measures.precision import SHORT
from simstudy.counts.report.study.comparisons import cell_rows, null_cells
from simstudy.counts.report.study.context import ReportContext
from simstudy.counts.report.study.estimates import estimates_in_words, mean_accuracy
from simstudy.counts.report.study.false_alarms import alarms_in_words, miscounted_flags
from simstudy.counts.report.study.own_data import map_noun
from simstudy.counts.report.study.recommendation import Flagging
from simstudy.counts.report.study.scores import flagged_areas, usable_cutoff
from simstudy.counts.report.study.targets import advice_by_group
from simstudy.report.blocks import Block, Text
from simstudy.runner.tally import shortfalls

MAX_NAMED = 3
MOSTLY_FALSE = "Most of these flags are false: take one as a reason to look, not as a finding."


def answer(context: ReportContext) -> list[Block]:
    study, tables, settings = context.study, context.tables, context.settings
    ranking = context.ranking
    if not context.comparisons and (alarms := alarms_in_words(study, tables, settings)):
        opening = [Text(text, "answer") for text in alarms]
    elif settings.target_rules and ranking.model:
        opening = []  # The advice names the model, which need not be the first.
    else:
        opening = [Text(ranking.headline, "answer")]
    said = advice_by_group(study, tables, settings) or list(_balanced(context))
    caveats = [*ranking.caveats, *miscounted_flags(study, tables, settings)]
    return [
        *opening,
        *(text for text in said if text.tone == "answer"),
        *_hardest(context),
        *(text for text in said if text.tone == "warning"),
        *(Text(text, "warning") for text in caveats),
        *(text for text in said if text.tone == "note"),
        *_trouble(context),
        *ranking.means,
    ]


def estimates_answer(context: ReportContext) -> list[Block]:
    """For a study with nothing to find."""
    note = (
        f"There are no {context.sought.many}, so this page has no cut-offs or false alarms. "
        "The tables still count the flags."
    )
    return [
        *estimates_in_words(context.study, context.tables),
        Text(note, "note"),
        *_trouble(context),
        *mean_accuracy(context.tables),
    ]


def _trouble(context: ReportContext) -> list[Text]:
    texts = shortfalls(context.tally)
    if context.study.spec.precision and (
        short := (context.tables["replicates"]["outcome"] == SHORT).sum()
    ):
        text = f"{counted(short, 'cell')} ran out of replicates, and may miss the precision goal."
        texts.insert(0, Text(text, "warning"))
    return texts


def _balanced(context: ReportContext) -> Iterator[Text]:
    """Without targets each cell has a cut-off of its own, so the words follow the selection."""
    study, chosen, many = context.study, context.recommendation.chosen, context.sought.many
    if not chosen:
        return
    null = null_cells(study, context.tables)
    shares = {
        cell: row["prevalence"]
        for cell, row in cell_rows(study, context.tables["auc"])
        if row["model"] == context.ranking.model
    }
    for cell in context.curves:
        if not (flagging := chosen.get(cell)):
            why = f"there are no {many}" if cell in null else f"{context.ranking.model} has no AUC"
            yield Text(
                _where(context, cell, f"{why}, so no cut-off is chosen."), "answer", cell=cell
            )
            continue
        text = f"flag {flagged_areas(study, flagging.model, flagging.cutoff)}."
        text += f" {_worth(context, cell, flagging, shares[cell])}"
        yield Text(_where(context, cell, text), "answer", cell=cell)
        if flagging.ppv < 0.5:
            yield Text(MOSTLY_FALSE, "warning", cell=cell)
    note = (
        f"This cut-off balances the share of {many} missed against the share of other areas "
        f"flagged, on the same {map_noun(context.study)}s that gave its figures."
    )
    cutoffs = [flagging.cutoff for flagging in chosen.values()]
    low, high = usable_cutoff(min(cutoffs)), usable_cutoff(max(cutoffs))
    if low != high:
        note += f" Over the {len(cutoffs):,} settings with one, it runs from {low} to {high}."
    note += " For one that limits false flags, add targets to the study's evaluation."
    yield Text(note, "note")


def _where(context: ReportContext, cell: Cell, sentence: str) -> str:
    varying = [name for name, levels in context.study.spec.factors.items() if len(levels) > 1]
    if levels := [f"{factor_label(name)} {level_label(cell[name])}" for name in varying]:
        return f"With {joined(levels)}, {sentence}"
    return sentence[0].upper() + sentence[1:]


def _worth(context: ReportContext, cell: Cell, flagging: Flagging, share: float) -> str:
    if not flagging.ppv >= 0:
        return "That flags nothing."
    areas, positive = context.study.map_of(cell).graph.size, context.sought
    hot = round(areas * share, 1)
    return (
        f"With {hot:,.10g} {positive.one if hot == 1 else positive.many} among "
        f"{counted(areas, 'area')}, that finds {percent(flagging.sensitivity)} of them, and "
        f"{percent(flagging.ppv)} of the flags are true."
    )


def _hardest(context: ReportContext) -> Iterator[Text]:
    """Hot spots that move are each seen too seldom for one to be named."""
    advised, positive = context.recommendation, context.sought
    for cell in context.curves:
        if not (flagging := advised.chosen.get(cell)):
            continue
        spots = advised.hot_spots(cell)
        spots = spots[spots["model"] == flagging.model]
        if len(spots) < 2 or not advised.stay_put(cell, spots):
            continue
        least, maps = spots["sensitivity"].iloc[0], int(spots["replicates"].iloc[0])
        names = list(spots[spots["sensitivity"] == least]["name"])
        if not context.study.map_of(cell).names:
            names = [f"area {name}" for name in names]
        often = f"flagged in {round(least * maps):,} of {counted(maps, map_noun(context.study))}"
        if len(names) == len(spots):
            text = f"each {positive.one} is {often}."
        elif len(names) == 1:
            text = f"the hardest {positive.one} to detect is {names[0]}, {often}."
        else:
            listed = joined(names, MAX_NAMED)
            text = f"the hardest {positive.many} to detect are {listed}, each {often}."
        if context.settings.target_rules:  # The advice before it is for several cells.
            yield Text(_where(context, cell, text), "answer", cell=cell)
        else:
            yield Text(text[0].upper() + text[1:], "answer", cell=cell)
