"""The sections of a study's report, in order."""

import math
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from simstudy.core.cells import factor_label
from simstudy.core.text import counted, joined, level_label
from simstudy.counts.fit.after_study import current_fit
from simstudy.counts.report.fit.results import FitResults
from simstudy.counts.report.study.answer import answer
from simstudy.counts.report.study.context import ReportContext
from simstudy.counts.report.study.design import design
from simstudy.counts.report.study.estimates import estimates_in_words, estimates_lead
from simstudy.counts.report.study.methods import methods
from simstudy.counts.report.study.real_data import real_section
from simstudy.counts.study.study import Study
from simstudy.report.blocks import Block, Report, Section, Table, Text
from simstudy.report.page import write_report
from simstudy.runner.findings import read_findings
from simstudy.runner.folder import RunFolder
from simstudy.runner.measuring import measures_of
from simstudy.runner.tally import Tally

TARGETS = (0.02, 0.01, 0.005)
FEW_REPLICATES = 20


def replicates_needed(study: Study, tables: Mapping[str, pd.DataFrame]) -> list[Block]:
    """A cell needs as many as its noisiest model does."""
    known = tables["auc"].dropna(subset="mcse").reset_index(drop=True)
    if len(tables["auc"]) and tables["auc"]["auc"].isna().all():
        return []
    if known.empty:
        return [Text("Monte Carlo error cannot be estimated without two replicates.", "note")]
    factors = list(study.cells[0])
    known["variance"] = known["mcse"] ** 2 * known["replicates"]
    by_cell = known.groupby(factors, dropna=False)["variance"].max()
    worst = known.loc[known["variance"].idxmax()]
    if not worst["variance"]:
        text = "The AUC did not vary between replicates, so the number needed cannot be estimated."
        return [Text(text, "note")]

    variances = {"Replicates": by_cell.max()}
    where = ""
    if len(by_cell) > 1:
        variances = {
            "Replicates, median cell": by_cell.median(),
            "Replicates, worst cell": by_cell.max(),
        }
        levels = (f"{factor_label(name)} {level_label(worst[name])}" for name in factors)
        where = f" at {joined(levels)}"
    rows = {"Monte Carlo error of the AUC": [f"{target:g}" for target in TARGETS]} | {
        heading: [max(2, math.ceil(variance / target**2)) for target in TARGETS]
        for heading, variance in variances.items()
    }
    text = (
        f"The AUC varies most for {worst['model']}{where}: its Monte Carlo standard error is "
        f"{worst['mcse']:.2g} after {counted(int(worst['replicates']), 'replicate')}. "
        "Halving an error takes four times the replicates."
    )
    if known["replicates"].min() < FEW_REPLICATES:
        text += f" Estimates from fewer than {FEW_REPLICATES} replicates, as here, are rough."
    caption = "Replicates needed for every model of a cell to reach a given standard error."
    return [Text(text), Table(pd.DataFrame(rows), caption)]


def write_study_report(run: RunFolder, study: Study) -> Path:
    """Write report.html and figures/ from what the run's folder holds. Returns the page's path."""
    tables, tally = read_findings(run), Tally.of(study, run.store)
    context = ReportContext(study, tables, tally)
    real = current_fit(run, study)
    measures, opening = measures_of(study), []
    if estimates_lead(study, tables):
        measures.sort(key=lambda measure: measure.needs_hot_spots)
        opening = estimates_in_words(study, tables)
    parts = [
        ("Your map", real_section(study, tables, FitResults.read(real.path)) if real else []),
        (
            "The simulation's answer" if real else "The answer",
            [*opening, *answer(study, tables, tally, context.settings)],
        ),
        ("Design", design(context)),
        *((measure.title, measure.section(context)) for measure in measures),
        ("Replicates needed", replicates_needed(study, tables)),
        ("Methods", methods(study, context.settings, tally.versions(run.earlier_versions()))),
    ]
    size = {
        **({"map": len(study.maps)} if len(study.maps) > 1 else {"area": study.most_areas}),
        "model": len(study.methods),
        "cell": len(study.cells),
    }
    counts = [counted(count, noun) for noun, count in size.items()]
    counts.append(f"{study.describe_replicates()} replicate{'s' * (study.most_replicates > 1)}")
    report = Report(
        title=study.spec.name,
        subtitle=f"A simulation study: {', '.join(counts)}",
        sections=[Section(title, blocks) for title, blocks in parts if blocks],
        cells=list(context.curves) if len(context.curves) < context.evaluated else study.cells,
        first_cell=next(iter(context.curves), None),
    )
    if real:
        with real.claimed_for_report(wait=True):
            real.write_report()
    return write_report(report, run.path)
