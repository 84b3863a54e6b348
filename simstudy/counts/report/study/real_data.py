"""The answer for a study's real data: the rule to use, the areas it flags, and what to expect."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from simstudy.core.cells import RELATIVE_RISK, Cell, describe_cell
from simstudy.core.errors import InputError
from simstudy.core.text import counted, joined, joined_names, percent, plain
from simstudy.counts.fit.after_study import CHANGES, current_fit, real_cells
from simstudy.counts.report.fit import answer, detectable, flag_text, flags
from simstudy.counts.report.fit.detectable import blind_spots
from simstudy.counts.report.fit.explorer import area_explorer
from simstudy.counts.report.fit.fit_text import fit_in_words
from simstudy.counts.report.fit.results import FitResults
from simstudy.counts.report.study.comparisons import cell_rows
from simstudy.counts.solving.question import Question, check_question
from simstudy.counts.study.study import Study
from simstudy.report.blocks import Block, Section, Text
from simstudy.report.terminal import paragraph
from simstudy.runner.folder import RunFolder

MAX_NAMED = 12


def _trials(
    study: Study, tables: Mapping[str, pd.DataFrame], fit: FitResults
) -> tuple[list[str], list[str]]:
    """Sentences on what the recommended rule would miss, and on the targets that are not met."""
    model, cells = fit.best, real_cells(study)
    trials = {
        (cell, row["rule"]): row
        for cell, row in cell_rows(study, tables["targets"])
        if cell in cells and (row["model"], row["scope"]) == (model, "all")
    }
    tried = {cell: row for (cell, name), row in trials.items() if name == fit.rules[model]["rule"]}
    unmet = dict.fromkeys(name for (_, name), row in trials.items() if not row["met"])
    return list(_missed(study, tried)), list(_unmet(model, list(unmet)))


def real_answer(study: Study, tables: Mapping[str, pd.DataFrame], fit: FitResults) -> list[Text]:
    """For the terminal. `tables` are the study's findings."""
    model, (missed, unmet) = fit.best, _trials(study, tables, fit)
    rule = fit.rules[model]
    answers = [
        _advice(study, fit, rule),
        _flagged(fit, model),
        " ".join([flag_text.evidence(rule, model in fit.detectors), *missed]),
        _changes(fit),
    ]
    notes = [flags.assumptions(fit, model), blind_spots(fit, model) if _can_solve(study) else ""]
    warnings = [flag_text.caveat(rule), *unmet]
    said = fit_in_words(fit.tables["criteria"], [fit.entries[model]], fit.manifest)
    warnings += [one.text for one in said if one.tone == "warning"]
    if why := fit.manifest["complaints"].get(model):
        warnings.append(f"{model} has not converged on the real data: {why}. Do not rely on it.")
    return [
        *(Text(text, "answer") for text in answers if text),
        *(Text(text, "warning") for text in warnings if text),
        *(Text(text, "note") for text in notes if text),
    ]


def real_sections(
    study: Study, tables: Mapping[str, pd.DataFrame], fit: FitResults
) -> list[Section]:
    """The answer, and then the evidence for it."""
    best, (missed, unmet) = fit.best, _trials(study, tables, fit)
    verdict = f"Under {fit.label(best)}, {_lower_first(_flagged(fit, best, flags.MAX_NAMED + 1))}"
    first = answer.opening(fit, best, verdict)
    first.insert(1, Text(_advice(study, fit, fit.rules[best]), model=best))
    for model in [model for model in study.methods if model != best]:
        first.append(Text(f"The study advises {best}, not {model}.", "warning", model))
        if model in fit.entries:
            first += answer.opening(fit, model, flags.verdict(fit, model))
        else:
            first.append(Text(f"{model} is not fitted to the real data.", "answer", model))
    first += [*(Text(text, "warning", best) for text in unmet), *answer.common_caveats(fit)]
    rest: list[Block] = [Text(text, model=best) for text in [_changes(fit), *missed] if text]
    rest += [block for model in fit.in_order for block in answer.details(fit, model)]
    rest.append(Text("The real data's full report is fit/report.html.", "note"))
    blind = detectable.section(fit)
    if _can_solve(study) and not any(block.model == best for block in blind):
        blind += [Text(text, "note", best) for text in [blind_spots(fit, best)] if text]
    trust = [*flags.evidence(fit), *blind]
    trust += [flags.flag_map(fit, best)] if fit.outlines else []
    sections = [
        Section("Your map", [*first, *rest], "answer", len(first)),
        Section("Your map, area by area", [area_explorer(fit)]),
        Section("How far to trust your flags", trust),
        Section("Check of the flags' probabilities", flags.calibration_tables(fit), "diagnostics"),
    ]
    return [section for section in sections if section.blocks]


def _lower_first(text: str) -> str:
    return text[0].lower() + text[1:]


def print_real_answer(run: RunFolder, study: Study, tables: Mapping[str, pd.DataFrame]) -> None:
    if real := current_fit(run, study):
        print("Your map\n")
        for block in real_answer(study, tables, FitResults.read(real.path)):
            paragraph(f"WARNING: {block.text}" if block.tone == "warning" else block.text)
        print(plain(f"The real data's fit: {real.path}"), end="\n\n")


def _can_solve(study: Study) -> bool:
    try:
        check_question(study, Question(sought="relative_risk", sensitivity=0.8, per_area=True))
    except InputError:
        return False
    return True


def _advice(study: Study, fit: FitResults, rule: flag_text.Row) -> str:
    model, what = rule["model"], fit.score_in_words(rule["model"])
    use = f"use {model}, and flag an area when its {what} is above {rule['cutoff']:.4g}"
    chosen = "The simulated maps chose the model and the cut-off before your counts were fitted."
    if rule["rule"] not in study.evaluation.target_rules:
        return (
            f"No model has a cut-off that meets any of your targets for every truth and risk that "
            f"was simulated. Failing that, {use}, which is a fixed cut-off and promises nothing. "
            "The simulated maps chose the model before your counts were fitted."
        )
    return (
        f"{use[0].upper()}{use[1:]}. That meets your target of {flag_text.target(rule['rule'])}, "
        f"for every truth and risk that was simulated. {chosen}"
    )


def _flagged(fit: FitResults, model: str, most: int = MAX_NAMED) -> str:
    flagged, periods = fit.flagged(model), fit.periods
    when = f" in {periods[0]} to {periods[-1]}" if len(periods) > 1 else ""
    if flagged.empty:
        return f"None of the {len(fit.ids):,} areas is flagged{when}."
    names = [
        name if math.isnan(chance) else f"{name} ({percent(chance)})"
        for name, chance in flagged[["name", "study_probability"]].to_numpy()
    ]
    count = f"{len(flagged):,} of the {len(fit.ids):,} areas {'is' if len(names) == 1 else 'are'}"
    if flagged["study_probability"].isna().all():
        return f"{count} flagged{when}: {joined_names(names, most)}."
    return (
        f"{count} flagged{when}, with the probability that the flag is true in brackets: "
        f"{joined_names(names, most)}. {flag_text.expected_false(flagged)}"
    )


def _missed(study: Study, tried: Mapping[Cell, Mapping[str, Any]]) -> Iterator[str]:
    """How often a planted area of each size went unflagged."""
    varying = [name for name in study.cells[0] if len({cell[name] for cell in tried}) > 1]
    by_risk = RELATIVE_RISK in study.cells[0] and set(varying) <= {RELATIVE_RISK}
    parts = []
    for cell, row in tried.items():
        if not math.isnan(found := row["planted_sensitivity"]):
            where = describe_cell(cell.only(*varying))
            where = f"a risk of {cell[RELATIVE_RISK]:g}" if by_risk else where
            parts.append(
                f"{percent(max(1 - found, 1e-9))} of the time" + (f" at {where}" if where else "")
            )
    if parts:
        noun = study.spec.positive
        yield f"A planted {noun.one} would be missed {joined(parts, MAX_NAMED)}."


def _changes(fit: FitResults) -> str:
    if (changes := fit.tables.get(CHANGES)) is None:
        return ""
    parts = [
        f"{counted(len(rows), 'flag')} {change} ({joined_names(rows['name'], MAX_NAMED)})"
        for change, rows in changes.groupby("change")
    ]
    return f"Since the previous answer in this folder: {' and '.join(parts) or 'no flag changed'}."


def _unmet(model: str, rules: list[str]) -> Iterator[str]:
    if rules:
        targets = ", or ".join(map(flag_text.target, rules))
        yield f"No cut-off of {model} gives {targets}, for every truth and risk that was simulated."
