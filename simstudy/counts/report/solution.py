"""The answer to a question: in sentences, as a page, and as map layers."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.core.cells import MAP, RELATIVE_RISK, SCALE_FACTOR, factor_label
from simstudy.core.text import counted, joined, level_label
from simstudy.counts.report.fit.flag_text import target
from simstudy.counts.solving.folder import QuestionFolder
from simstudy.counts.solving.question import PERIODS, Outcome, Question, other_factors
from simstudy.data.maps.map import Map
from simstudy.fitting.report.stored import formatted
from simstudy.report.blocks import Block, Drawing, Report, Section, Table, Text
from simstudy.report.charts import Axis, Chart, Choropleths, Marks
from simstudy.report.outlines import Outlines
from simstudy.report.style import ColourScale, model_colours
from simstudy.report.terminal import paragraph

NOUNS = {RELATIVE_RISK: "relative risk", SCALE_FACTOR: "scale factor", PERIODS: "number of periods"}
MAX_SAID = 24
MAX_NAMED = 5
MAX_ROWS = 5000
Row = dict[Any, Any]


def heading(question: Question) -> str:
    where = " in each area" if question.per_area else ""
    return (
        f"the {NOUNS[question.sought]} for a sensitivity of {_share(question.sensitivity)}{where}, "
        f"rule {question.rule}"
    )


def sentences(folder: QuestionFolder) -> list[Text]:
    question, groups = folder.question, list(_groups(folder))
    noun, share, (low, high) = NOUNS[question.sought], _share(question.sensitivity), question.bounds
    goal = f"are {share} of the hot spots flagged?"
    if question.per_area:
        goal = (
            f"is an area flagged {share} of the time, if it is the only hot spot or the centre of "
            "the only cluster?"
        )
    texts = [Text(f"At what {noun} {goal} The search was from {low:g} to {high:g}.")]
    for label, rows in groups[:MAX_SAID]:
        first = rows.to_dict("records")[0]
        found = _of_areas(folder, rows) if question.per_area else _of_one(folder, first)
        texts.append(Text(f"{label}, {_rule(folder, rows)}: {found}", "answer"))
    if len(groups) > MAX_SAID:
        texts.append(Text(f"solution.csv has {len(groups) - MAX_SAID:,} more answers.", "note"))
    rows = folder.solution()
    if failed := rows["failed"].sum():
        texts.append(Text(f"{counted(failed, 'fit')} failed: see solution.csv.", "warning"))
    closing = "Intervals show the error of the simulation, and not doubt about its assumptions."
    return texts + [Text(closing, "note")] * bool(rows["value"].notna().any())


def print_solution(folder: QuestionFolder) -> None:
    for text in sentences(folder):
        paragraph(f"WARNING: {text.text}" if text.tone == "warning" else text.text)


def write_solution_report(folder: QuestionFolder) -> Path:
    from simstudy.counts.report.solution_methods import methods
    from simstudy.report.page import write_report

    question, rows = folder.question, folder.solution()
    figures = _figures(folder) if question.per_area else []
    sections = [
        Section("The answer", [*sentences(folder), *figures[:1]], "answer"),
        Section("By area", figures[1:]),
        Section("All answers", [_table(folder, rows)]),
        Section("Methods", methods(folder, heading(question)), "methods"),
    ]
    subtitle = f"Solving for {heading(question)}"
    parts = [section for section in sections if section.blocks]
    return write_report(Report(folder.study.spec.name, subtitle, parts), folder.path)


def layers(folder: QuestionFolder) -> dict[str, pd.DataFrame]:
    """One for each model and combination of the other factors, if there is one map with shapes."""
    study = folder.study
    if not folder.question.per_area or len(study.maps) > 1 or study.map.geometry is None:
        return {}
    return {label: _in_map_order(rows, study.map) for label, rows in _groups(folder)}


def shown_values(values: pd.DataFrame, style: str = ".3g") -> list[str]:
    """From the columns value, lower, upper and status, in that order."""
    return [
        status
        if pd.isna(value)
        else f"{value:{style}} ({_interval(lower, upper, style)})"
        + ("" if status == Outcome.SOLVED else f", {status}")
        for value, lower, upper, status in values.itertuples(index=False)
    ]


def value_map(
    name: str, caption: str, label: str, outlines: Outlines, values: pd.Series, status: pd.Series
) -> Drawing:
    """Areas out of reach are the blindest of all, so they are darkest and not left blank."""
    scale = ColourScale(label, values.min() * 0.99, values.max() * 1.01, log=True)
    beyond = status.isin([Outcome.OUT_OF_REACH.value]).to_numpy(bool)
    shown = np.where(beyond, np.inf, values.to_numpy(float))
    caption += " In outlined areas the goal is out of reach." * bool(beyond.any())
    caption += " Grey areas have no answer: the table says why." * bool(np.isnan(shown).any())
    maps = Choropleths(outlines, scale, {"": shown}, beyond if beyond.any() else None)
    return Drawing(name, caption, maps)


def _share(share: float) -> str:
    return f"{100 * share:.10g}%"


def _interval(lower: float, upper: float, style: str = ".3g") -> str:
    if np.isfinite(lower) and np.isfinite(upper):
        return f"{lower:{style}} to {upper:{style}}"
    if np.isfinite(lower):
        return f"{lower:{style}} or more"
    return f"up to {upper:{style}}" if np.isfinite(upper) else "unbounded"


def _varying(folder: QuestionFolder, rows: pd.DataFrame) -> list[str]:
    """The other factors that a reader must be told."""
    factors = other_factors(folder.study, folder.question)
    return [
        name
        for name in factors
        if rows[name].nunique() > 1
        or name == RELATIVE_RISK
        or (name == SCALE_FACTOR and (rows[name] != 1).any())
    ]


def _groups(folder: QuestionFolder) -> Iterator[tuple[str, pd.DataFrame]]:
    rows = folder.solution()
    factors = _varying(folder, rows)
    for (*levels, model), group in rows.groupby([*factors, "model"], sort=False, dropna=False):
        at = [f"{factor_label(k)} {level_label(v)}" for k, v in zip(factors, levels, strict=True)]
        yield f"{model} at {joined(at)}" if at else str(model), group


def _map_of(folder: QuestionFolder, rows: pd.DataFrame) -> Map:
    return folder.study.maps[rows[MAP].iloc[0] if MAP in rows else None]


def _in_map_order(rows: pd.DataFrame, area_map: Map) -> pd.DataFrame:
    ids = area_map.graph.ids
    areas = pd.DataFrame({"area": ids, "name": area_map.names or ids})
    return areas.merge(rows.drop(columns="name", errors="ignore"), "left", "area")


def _rule(folder: QuestionFolder, rows: pd.DataFrame) -> str:
    """Where the amount of data is sought, a target's cut-off differs from area to area."""
    cutoffs, study = rows["cutoff"].dropna(), folder.study
    row = rows.loc[rows["fits"].idxmax()]
    text = f"by the rule {row['rule']}"
    if row["rule"] in study.evaluation.target_rules:
        text += f" ({target(row['rule'])})"
    if cutoffs.empty:
        return text
    ends = " to ".join(dict.fromkeys(f"{end:.4g}" for end in (cutoffs.min(), cutoffs.max())))
    score = study.methods[row["model"]].entry.score.label
    return f"{text}, which flags an area whose score ({score}) is above {ends}"


def _of_one(folder: QuestionFolder, row: Row) -> str:
    if np.isnan(row["value"]):
        return f"no answer ({row['status']}). {row['note']}".strip()
    confidence = _share(folder.study.evaluation.confidence)
    return (
        f"the {NOUNS[folder.question.sought]} is {row['value']:.3g} ({confidence} interval "
        f"{_interval(row['lower'], row['upper'])}). {row['note']}"
    ).strip()


def _of_areas(folder: QuestionFolder, rows: pd.DataFrame) -> str:
    rows = _in_map_order(rows, _map_of(folder, rows))
    known, parts = rows.dropna(subset="value").sort_values("value"), []
    if len(known):
        least, most = known.iloc[0], known.iloc[-1]
        parts.append(
            f"over the {counted(len(known), 'area')} with an answer, the "
            f"{NOUNS[folder.question.sought]} runs from {least['value']:.3g} in {least['name']} to "
            f"{most['value']:.3g} in {most['name']}, with a median of "
            f"{known['value'].median():.3g}."
        )
    else:
        parts.append("no area has an answer.")
    for status, some in rows[rows["status"] != Outcome.SOLVED].groupby("status", sort=False):
        names = joined(some["name"], MAX_NAMED)
        parts.append(f"{str(status).capitalize()} in {counted(len(some), 'area')}: {names}.")
        parts += list(some["note"].unique()) if some["note"].nunique() == 1 else []
    return " ".join(parts).strip()


def _figures(folder: QuestionFolder) -> list[Block]:
    question, colours = folder.question, model_colours(list(folder.study.methods))
    noun, share = NOUNS[question.sought], _share(question.sensitivity)
    outlines = {id(one): Outlines.of(one) for one in folder.study.maps.values()}
    blocks: list[Block] = []
    for label, rows in list(_groups(folder))[:MAX_SAID]:
        rows = _in_map_order(rows, area_map := _map_of(folder, rows))
        if (known := rows.dropna(subset="value")).empty:
            continue
        what = f"{label}: the {noun} at which each area is flagged {share} of the time"
        if shapes := outlines[id(area_map)]:
            caption = f"{what}. The darker an area, the more is missed there."
            answers = rows["value"], rows["status"]
            blocks.append(value_map(f"map-{label}", caption, noun.capitalize(), shapes, *answers))
        x, y, lower, upper = known[["expected", "value", "lower", "upper"]].to_numpy(float).T
        marks = Marks("", colours[known["model"].iloc[0]], x, y, "points", None, (lower, upper))
        axes = Axis("Expected cases", log=True), Axis(noun.capitalize(), log=True)
        caption = f"{what}, against its expected count."
        blocks.append(Drawing(f"by-size-{label}", caption, {"": Chart(*axes, [marks])}))
    return blocks


def _table(folder: QuestionFolder, rows: pd.DataFrame) -> Table:
    study, shown = folder.study, rows.head(MAX_ROWS)
    columns = {
        factor_label(name).capitalize(): list(map(level_label, shown[name]))
        for name in [*_varying(folder, rows), "model"]
    }
    if folder.question.per_area:
        if len(study.maps) == 1 and study.map.names:
            names = dict(zip(study.map.graph.ids, study.map.names, strict=True))
            columns["Name"] = [names[area] for area in shown["area"]]
        columns["Area"] = list(shown["area"])
        columns["Expected"] = formatted(shown["expected"], ",.1f")
    title = NOUNS[folder.question.sought].capitalize()
    title += f" ({_share(study.evaluation.confidence)} interval)"
    columns[title] = shown_values(shown[["value", "lower", "upper", "status"]])
    columns |= {"Cut-off": formatted(shown["cutoff"], ".4g"), "Fits": formatted(shown["fits"], ",")}
    if shown["note"].any():
        columns["Note"] = list(shown["note"])
    part = f"The first {MAX_ROWS:,} rows" if len(rows) > MAX_ROWS else "The rows"
    return Table(pd.DataFrame(columns), f"{part} of solution.csv.")
