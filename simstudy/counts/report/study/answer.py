"""What a study's report opens with: which model, which cut-off, and how far to trust a flag."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence

import pandas as pd

from simstudy.core.cells import Cell
from simstudy.core.text import counted, joined, level_label, percent
from simstudy.counts.measures.measure import sought
from simstudy.counts.measures.settings import EvaluationSettings, fixed_rule
from simstudy.counts.measures.standings import comparable, told_the_background
from simstudy.counts.measures.targets import group_of
from simstudy.counts.report.study.comparisons import (
    POOLED,
    WITHIN,
    auc_comparisons,
    cell_rows,
    over_all_cells,
    own_replicates_note,
    ranked_by,
    two_rankings,
)
from simstudy.counts.report.study.false_alarms import (
    alarms_in_words,
    miscounted_flags,
    without_hot_spots,
)
from simstudy.counts.report.study.scores import rule_phrase, scales_note, score_phrase
from simstudy.counts.report.study.targets import advice, recommendations, usable_cutoff
from simstudy.counts.study.study import Study
from simstudy.numerics.verdicts import (
    Comparison,
    Lead,
    Verdict,
    judge,
    scarce,
    total_replicates,
)
from simstudy.report.blocks import Block, Table, Text
from simstudy.runner.tally import Tally, shortfalls

BALANCED = "nearest"
"""The one rule that every cell with hot spots has."""


def flags_in_words(
    study: Study,
    model: str,
    cutoffs: pd.DataFrame,
    sizes: Sequence[tuple[int, float]],
    settings: EvaluationSettings,
) -> str:
    """`cutoffs` are the model's. `sizes` has each cell's areas and the share that are hot spots."""
    score = next(entry.score for entry in study.spec.models if entry.name == model)
    cutoffs = cutoffs.dropna(subset="sensitivity")
    rows = cutoffs[cutoffs["rule"] == BALANCED]
    several = len(rows) > 1
    what = score_phrase(study, model)
    hot = _span([round(areas * share, 1) for areas, share in sizes])
    positive = sought(study, settings)
    text = (
        f"With {model}, the cut-off that balances missed {positive.many} against false alarms is "
        f"{what} above {_spread(rows['cutoff'], cutoff_text)}. With {hot} "
        f"{positive.one if hot == '1' else positive.many} "
        f"among {_span([areas for areas, _ in sizes])} "
        f"areas, {'the cut-off of each cell' if several else 'it'} {_yield(rows, positive.many)}."
    )
    # The fixed cut-offs are meant for posterior probabilities: 0.8 is no advice for an SMR.
    for rule in settings.fixed_rules[:1] + settings.fdr_rules[:1] if score.is_posterior else []:
        if len(of_rule := cutoffs[cutoffs["rule"] == rule]):
            text += f" {rule_phrase(rule).replace('a', 'A', 1)} {_yield(of_rule, positive.many)}"
            if rule in settings.fdr_rules and of_rule["ppv"].notna().any():
                text += f"; the rate achieved is {_spread(of_rule['fdr'], '{:.3f}'.format)}"
            text += "."
    if several:
        text += " These are medians over the cells, with ranges in brackets."
    return text


def cutoff_text(value: float) -> str:
    if math.isinf(value):
        return "any value"
    return f"{value:.4f}" if 0.99 < value < 1 else f"{value:.2f}"


def _span(counts: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(f"{end:,.10g}" for end in (min(counts), max(counts))))


def _yield(rows: pd.DataFrame, positive: str) -> str:
    if rows["ppv"].isna().all():
        return "flags nothing"
    return (
        f"finds {_spread(rows['sensitivity'], percent)} of the {positive}, and "
        f"{_spread(rows['ppv'], percent)} of its flags are true"
    )


def _spread(values: pd.Series, show: Callable[[float], str]) -> str:
    low, high = show(values.min()), show(values.max())
    # A value that occurs, since no mean can be taken with a cut-off of minus infinity.
    middle = sorted(values.dropna())[(values.count() - 1) // 2]
    return low if low == high else f"{show(middle)} ({low} to {high})"


UNKNOWN = "n/a"


def answer(
    study: Study,
    tables: Mapping[str, pd.DataFrame],
    tally: Tally,
    settings: EvaluationSettings | None = None,
) -> list[Block]:
    """`settings` are those that made the tables, if they are no longer the study's own."""
    settings = settings or study.evaluation
    cells = auc_comparisons(study, tables)
    alarms = alarms_in_words(study, tables, settings)
    caveats = [Text(text, "warning") for text in miscounted_flags(study, tables, settings)]
    advised = advice(study, tables, settings)
    if not cells:
        texts = [*alarms, *advised] if alarms else ["There is no answer yet: no model has an AUC."]
        return [*(Text(text, "answer") for text in texts), *caveats, *shortfalls(tally)]
    paragraphs = [*_paragraphs(study, cells, tables, settings), *advised, *alarms]
    if differently := two_rankings(study, tables, settings.confidence):
        caveats.append(Text(differently, "note"))
    return [
        *(Text(paragraph, "answer") for paragraph in paragraphs),
        *caveats,
        *shortfalls(tally),
        _table(study, cells, tables, settings),
    ]


def _paragraphs(
    study: Study,
    cells: Mapping[Cell, Comparison],
    tables: Mapping[str, pd.DataFrame],
    settings: EvaluationSettings,
) -> Iterator[str]:
    totals, full = total_replicates(cells.values()), comparable(cells)
    if not full:
        yield "The models cannot be ranked yet: no cell has results from all that have started."
        return
    overall = over_all_cells(study, tables)
    verdict = judge(overall, settings.confidence)
    null = {cell for cell, _ in cell_rows(study, without_hot_spots(tables["auc"]))} - cells.keys()
    fewer = _fewer_replicates(study, full, overall)
    if not verdict.leaders:
        yield f"No model can be ranked first: {_why_no_leader(verdict)}.{fewer}"
        return
    ranking = _ranking(
        study, overall, verdict, full.values(), len(null), sought(study, settings).many
    )
    if absent := [model for model in study.methods if model not in overall.values]:
        where = " in those cells" * any(model in totals for model in absent)
        ranking += f" There are no results for {joined(absent)}{where}." * bool(verdict.leads)
    if len(full) > 1 and verdict.leads:
        by_cell = [judge(aucs, settings.confidence) for aucs in full.values()]
        ranking += _cell_by_cell(verdict.best, by_cell)
    yield ranking + fewer

    def best_of(models: Collection[str], which: str) -> tuple[str, str]:
        among = judge(overall, settings.confidence, among=models)
        if not among.leaders:
            return verdict.best, f"No model {which} can be ranked first: {_why_no_leader(among)}."
        value = overall.values[among.best]
        return among.best, f"The best model {which} is {among.best} ({value:.3f}).{_lead(among)}"

    chosen = verdict.best
    if verdict.best in (few := scarce(overall.replicates)):
        chosen, text = best_of(overall.values.keys() - few, "with more")
        yield (
            f"But {verdict.best} has results for few data sets, and its place holds only for "
            f"those. {text}"
        )

    told = told_the_background(study)
    if chosen in told:
        text = (
            f"But {chosen} is told the background risk: it takes the overall level at its true "
            "value, which with real data is seldom known."
        )
        if any(truth.traits.background == "any" for truth in study.spec.truth_specs.values()):
            text = f"But {chosen} is told that the overall level is that of the expected counts."
        if others := overall.values.keys() - told:
            chosen, fair = best_of(others, "that is not told")
            text += f" {fair}"
        yield text
    if settings.target_rules:  # The advice then follows from the targets.
        entry = next(entry for entry in study.spec.models if entry.name == chosen)
        if not entry.capabilities.fits_real_data:
            yield f"But simstudy cannot fit {chosen} to real data, and so does not recommend it."
        return
    auc, rules = (tables[name][tables[name]["model"] == chosen] for name in ("auc", "rules"))
    sizes = [
        (study.map_of(cell).graph.size, row["prevalence"])
        for cell, row in cell_rows(study, auc.dropna(subset="auc"))
    ]
    yield flags_in_words(study, chosen, rules, sizes, settings)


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


def _fewer_replicates(study: Study, cells: Mapping[Cell, Comparison], overall: Comparison) -> str:
    planned = sum(len(study.replicates_of(cell)) for cell in cells)
    short = [f"{n:,} for {model}" for model, n in overall.replicates.items() if n < planned]
    if not short or len(overall.values) < 2:
        return ""
    where = " in these cells" * (len(cells) > 1)
    return (
        f" The ranking rests on fewer replicates than the {planned:,} planned{where}: "
        f"{joined(short)}.{own_replicates_note(cells.values())}"
    )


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


def _table(
    study: Study,
    cells: Mapping[Cell, Comparison],
    tables: Mapping[str, pd.DataFrame],
    settings: EvaluationSettings,
) -> Table:
    cutoffs = {(c, row["model"], row["rule"]): row for c, row in cell_rows(study, tables["rules"])}
    fixed = {fixed_rule(c): f" at {level_label(c)}" for c in settings.fixed_cutoffs[:1]}
    found = f"{sought(study, settings).many.capitalize()} found"
    advised = recommendations(study, tables)
    if advised:
        common = tables["targets"][tables["targets"]["scope"] == "all"]
        cutoffs = {(c, row["model"], row["rule"]): row for c, row in cell_rows(study, common)}
    aucs = {(cell, row["model"]): row for cell, row in cell_rows(study, tables["auc"])}
    rows, row_cells = [], []
    uneven = own_replicates_note(cells.values())
    for cell, comparison in cells.items():
        verdict = judge(comparison, settings.confidence)
        main = advised[group_of(cell)]["rule"] if advised else BALANCED
        for model in verdict.best, *verdict.leads:
            row = {"Model": model}
            for prefix, name in POOLED, WITHIN:
                auc = aucs[cell, model][f"{prefix}auc"]
                row[name] = UNKNOWN if math.isnan(auc) else f"{auc:.3f}"
            if uneven:
                row["Replicates"] = f"{comparison.replicates[model]:,}"
            if len(study.methods) > 1:
                row["Behind the best by"] = _standing(verdict, model)
            if advised:
                row["Rule"] = main or UNKNOWN
            cutoff = cutoffs.get((cell, model, main), {}).get("cutoff", math.nan)
            show = usable_cutoff if advised else cutoff_text
            row["Cut-off"] = "not met" if math.isnan(cutoff) else show(cutoff)
            for rule, suffix in (main, ""), *fixed.items():
                for heading, column in (found, "sensitivity"), ("Flags true", "ppv"):
                    share = cutoffs.get((cell, model, rule), {}).get(column, math.nan)
                    row[heading + suffix] = UNKNOWN if math.isnan(share) else percent(share)
            rows.append(row)
            row_cells.append(cell)
    caption = "The models in the selected cell" if len(study.cells) > 1 else "The models"
    caption += f", best first by the {'pooled ' * (ranked_by(study) == POOLED)}"
    caption += f"{ranked_by(study).name}. The cut-off is " + (
        "each model's under the recommended rule."
        if advised
        else "the point of the ROC curve nearest to perfection."
    )
    if len(study.methods) > 1:
        caption += (
            f" ± is the {settings.confidence * 100:g}% margin of Monte Carlo error, from a "
            "jackknife over replicates, allowing for the best being picked from all the models."
        )
        caption += " Each cell is judged on its own." * (len(cells) > 1) + uneven
    return Table(pd.DataFrame(rows), caption + scales_note(study), row_cells)


def _standing(verdict: Verdict, model: str) -> str:
    if not verdict.leaders:
        return "cannot be ranked"
    if (lead := verdict.leads.get(model)) is None:
        return "best"
    if math.isnan(lead.margin):
        return "too few replicates"
    return f"{_gap(lead)}, {'clear' if lead.is_clear else 'within error'}"
