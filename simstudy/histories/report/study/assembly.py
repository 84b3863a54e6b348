"""The report of a study of histories: its answer, its sections, and its summary in the terminal."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import binom

from simstudy.core.text import counted, describe_versions, joined, level_label, percent
from simstudy.fitting.report.dic import FEWER_WITH_DIC
from simstudy.histories.measures import CONFIDENCE
from simstudy.histories.report.methods import describe_fitting
from simstudy.histories.report.study import results
from simstudy.histories.report.study.context import HistoryContext, cell_label
from simstudy.histories.report.study.findings import in_plain_words
from simstudy.histories.study import HistoryStudy
from simstudy.histories.tables import HIDDEN_STAYERS, RAISED_AREAS, STAYERS
from simstudy.report.bibliography import Citations
from simstudy.report.blocks import Block, Drawing, References, Report, Section, Table, Text
from simstudy.report.charts import Choropleths
from simstudy.report.outlines import Outlines
from simstudy.report.page import write_report
from simstudy.report.style import ColourScale
from simstudy.report.terminal import MAX_CELLS, print_frame
from simstudy.runner.findings import read_findings
from simstudy.runner.folder import RunFolder
from simstudy.runner.tally import Tally, shortfalls

EVALUATION = (
    "For the parameters that have a true value we found bias, root mean squared error and the "
    "coverage of 95% intervals (Morris, White and Crowther 2019). An area was raised for a "
    "transition if its true effect was above 0, and was scored by the probability of that. ROC "
    "curves pooled all data sets of a cell, and Monte Carlo standard errors came from a jackknife "
    "over data sets. Unconverged fits were kept, and failed fits were left out."
)
STAYER_TEST = (
    " Stayers were scored by their probability of being one. Where a model tested for stayers, it "
    "found some if the probability that p_mover was 1 was below one half."
)


def design(context: HistoryContext) -> list[Block]:
    study = context.study
    levels = {factor: joined(listed, 30) for factor, listed in study.spec.factors.items()}
    levels["model"] = joined(study.methods, 30)
    truths, events = [], []
    for cell in study.cells:
        values, sample = study.spec.process.at(cell).parameters(), study.samples[cell]
        truths += [(cell, name, f"{value:.6g}") for name, value in values.items() if value]
        events.append({"Cell": cell_label(cell), "Subjects": sample.subjects, **sample.events})
    return [
        Text(
            "All data are simulated. A cell is one combination of the factors. Every model is "
            f"fitted to the same data sets, {study.spec.replicates:,} in each cell."
        ),
        Table(pd.DataFrame(levels.items(), columns=["Factor", "Levels"]), "The design."),
        Table(
            pd.DataFrame([row[1:] for row in truths], columns=["Parameter", "True value"]),
            "The true values that are not 0.",
            [row[0] for row in truths],
        ),
        Table(pd.DataFrame(events), "Subjects and transitions in each cell's first data set."),
        *_true_effects(study),
    ]


def _true_effects(study: HistoryStudy) -> list[Block]:
    cell, outlines = study.cells[0], Outlines.of(study.map)
    effects = study.generator.generate(cell, 1).truth.effects
    if outlines is None or not effects.any():
        return []
    scale = ColourScale.diverging("True effect", 0, float(np.quantile(abs(effects), 0.99)))
    maps = Choropleths(outlines, scale, dict(zip(study.transitions, effects.T, strict=True)))
    caption = (
        f"The areas' simulated effects in the first data set at {cell_label(cell)}. Every data set "
        "has a draw of its own."
    )
    return [Drawing("true_effects", caption, maps)]


def methods(study: HistoryStudy, versions: Mapping[str, str]) -> list[Block]:
    process = study.spec.process
    story = process.describe()
    covariates = (
        f" {name} was {covariate.describe()}." for name, covariate in process.covariates.items()
    )
    weighted = ", with weights on its links" * (study.map.graph.weights is not None)
    factors = [f"{name} ({joined(levels, 30)})" for name, levels in study.spec.factors.items()]
    simulation = (
        f"We simulated histories on a map of {counted(study.most_areas, 'area')}{weighted}. "
        f"{story}{''.join(covariates)} The design had {counted(len(study.cells), 'cell')}, over "
        f"{joined(factors)}, with {counted(study.spec.replicates, 'data set')} planned for each."
    )
    cite = Citations()
    evaluation = cite(EVALUATION) + STAYER_TEST * process.has_stayers
    software = f"The seed was {study.spec.seed}. The software was {describe_versions(versions)}."
    return [
        Text(simulation),
        *map(Text, describe_fitting(study.spec.models, study.spec.sampler, cite)),
        Text(f"{evaluation} {software}"),
        *References.of(cite),
    ]


MAX_LISTED = 6


def answer(context: HistoryContext, tally: Tally) -> Section:
    opening = [*in_plain_words(context), *shortfalls(tally)]
    paragraphs = [_coverage(context), _test(context), _finding(context), _dic(context)]
    overall = [Text(text) for text in paragraphs if text]
    if overall and len(context.study.cells) * len(context.study.methods) > 1:
        overall[0] = Text(f"The rest is about all cells and models. {overall[0].text}")
    return Section("The answer", [*opening, *overall], "answer", len(opening))


def _coverage(context: HistoryContext) -> str:
    rows = context.tables["parameters"].dropna(subset="coverage")
    if rows.empty:
        return ""
    means = rows.groupby("model", sort=False)["coverage"].mean()
    text = (
        "Over the parameters that have a true value, 95% intervals held it "
        f"{joined(f'{percent(share)} of the time for {model}' for model, share in means.items())}."
    )
    # Bonferroni, or among many parameters some would always seem to fall short.
    fits = rows["replicates"].to_numpy(int)
    chance = binom.cdf((rows["coverage"].to_numpy(float) * fits).round(), fits, CONFIDENCE)
    short = rows[chance < 0.05 / len(rows)].sort_values("coverage", kind="stable")
    if short.empty:
        return f"{text} With this many replicates, no parameter's coverage is clearly below 95%."
    worst = short.drop_duplicates(["model", "parameter"])
    cases = (
        f"{row['parameter']} in {row['model']} ({percent(row['coverage'])})"
        for row in worst.to_dict("records")
    )
    return f"{text} Coverage is clearly too low, in at least one cell, for {joined(cases, 5)}."


def _test(context: HistoryContext) -> str:
    several = len(context.study.methods) > 1
    cases = [
        f"{percent(row['right'])} of data sets at {cell_label(cell)}"
        + (f" with {row['model']}" if several else "")
        for cell, group in context.by_cell(context.tables["stayer_test"])
        for row in group.to_dict("records")
    ]
    return f"The test for stayers was right in {joined(cases, MAX_LISTED)}." if cases else ""


def _finding(context: HistoryContext) -> str:
    rows = context.tables["auc"].dropna(subset="auc")
    auc = {target: _span(group["auc"]) for target, group in rows.groupby("target")}
    sentences = {
        STAYERS: "Stayers were told from movers with an AUC of {}.",
        HIDDEN_STAYERS: "Among the subjects never in state 1, the only ones in doubt, it was {}.",
        RAISED_AREAS: "Areas with a raised effect were found with an AUC of {}.",
    }
    return " ".join(text.format(auc[target]) for target, text in sentences.items() if target in auc)


def _dic(context: HistoryContext) -> str:
    cases, fewer = [], False
    for cell, group in context.by_cell(context.tables["dic"]):
        if len(group) > 1:
            fewer |= group["replicates"].iloc[0] < context.study.spec.replicates
            best = group[group["wins"] == group["wins"].max()]
            where = f" at {cell_label(cell)}" if len(context.study.cells) > 1 else ""
            fits = counted(int(best["replicates"].iloc[0]), "data set")
            share = f"{'each ' * (len(best) > 1)}{percent(best['wins'].iloc[0])} of {fits}"
            cases.append(f"{' or '.join(best['model'])}{where} ({share})")
    note = f" {FEWER_WITH_DIC}" if fewer else ""
    return f"DIC most often picked {joined(cases, MAX_LISTED)}.{note}" if cases else ""


def _span(values: pd.Series) -> str:
    return " to ".join(dict.fromkeys(f"{value:.3f}" for value in (values.min(), values.max())))


def write_history_report(run: RunFolder, study: HistoryStudy) -> Path:
    """Write report.html and figures/ in the run's folder, and return the page's path."""
    context, tally = HistoryContext(study, read_findings(run)), Tally.of(study, run.store)
    positive = "stayers and raised areas" if study.spec.process.has_stayers else "raised areas"
    sections = [
        answer(context, tally),
        Section("Bias and coverage", results.parameters(context)),
        Section("The test for stayers", results.stayer_test(context)),
        Section(f"Finding {positive}", results.discrimination(context)),
        Section("Which model does DIC pick?", results.dic(context)),
        Section("Design", design(context)),
        Section("Convergence", results.convergence(context, tally), "diagnostics"),
        Section("Every parameter", results.every_parameter(context), "diagnostics"),
        Section("Methods", methods(study, tally.versions(run.earlier_versions())), "methods"),
    ]
    size = {
        "area": study.most_areas,
        "model": len(study.methods),
        "cell": len(study.cells),
        "replicate": study.spec.replicates,
    }
    counts = ", ".join(counted(count, noun) for noun, count in size.items())
    report = Report(
        title=study.spec.name,
        subtitle=f"A simulation study of subjects' histories: {counts}",
        sections=[section for section in sections if section.blocks],
        cells=study.cells,
    )
    return write_report(report, run.path)


def print_history_results(run: RunFolder, study: HistoryStudy) -> None:
    tables, labels = read_findings(run), [*study.cells[0], "model"]

    def show(title: str, rows: pd.DataFrame, texts: list[str], formats: dict[str, str]) -> None:
        if rows.empty:
            return
        print(f"{title}\n")
        if "replicates" in rows and (rows["replicates"] < study.spec.replicates).any():
            formats = {"replicates": ",.0f", **formats}
        shown = rows.head(MAX_CELLS)
        print_frame(shown.assign(**{n: shown[n].map(level_label) for n in texts}), texts, formats)
        if len(rows) > MAX_CELLS:
            print(f"... and {len(rows) - MAX_CELLS:,} more rows in the tables\n")

    known = tables["parameters"].dropna(subset="coverage").groupby(labels, sort=False)["coverage"]
    show(
        "Coverage of 95% intervals, over the parameters that have a true value",
        known.agg(parameters="size", mean="mean", lowest="min").reset_index(),
        labels,
        {"parameters": "d", "mean": ".3f", "lowest": ".3f"},
    )
    show(
        "The test for stayers: how often it is right, and the quartiles of P(p_mover = 1)",
        tables["stayer_test"],
        labels,
        dict.fromkeys(["right", "right_mcse", "q25", "median", "q75"], ".3f"),
    )
    show(
        "Area under the ROC curve",
        tables["auc"],
        [*labels, "target", "transition"],
        {"auc": ".3f", "mcse": ".3f"},
    )
    if tables["dic"]["model"].nunique() > 1:
        show(
            "DIC: its mean excess over the lowest, and the share of data sets where it is lowest",
            tables["dic"],
            labels,
            {"dic": ",.1f", "p_d": ",.1f", "excess": ",.1f", "wins": ".2f"},
        )
