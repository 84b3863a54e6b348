"""The report of a fit of subjects' histories, made from the fit's folder alone."""

from pathlib import Path

import pandas as pd

from simstudy.core.text import counted, describe_versions
from simstudy.fitting.report.stored import formatted
from simstudy.histories.report.fit import estimates, figures
from simstudy.histories.report.fit.answer import RAISED
from simstudy.histories.report.fit.findings import findings
from simstudy.histories.report.fit.results import HistoryResults
from simstudy.histories.report.methods import describe_fitting
from simstudy.report.bibliography import Citations
from simstudy.report.blocks import Block, References, Report, Section, Table, Text


def methods(fit: HistoryResults) -> list[Block]:
    words, transitions = fit.answer.words, fit.tables["transitions"]
    data = (
        f"The data were the histories of {counted(fit.manifest['subjects'], 'subject')}, on a map "
        f"of {counted(fit.manifest['areas'], 'area')} with "
        f"{counted(len(fit.tables['neighbours']), 'pair')} of neighbours"
        f"{', weighted in CARs' * ('weight' in fit.tables['neighbours'])}. The end of a subject's "
        "follow-up was taken to be independent of its later states."
    )
    if not fit.spec.transitions:
        data += words.seen_transitions
    rows = {
        "Transition": fit.transitions,
        "Events": formatted(transitions["events"], ",.0f"),
        f"{words.at_risk} at risk": list(transitions["at_risk"]),
    }
    cite = Citations()
    *models, fitting = describe_fitting(list(fit.entries.values()), fit.spec.sampler, cite)
    fitting += " A ratio is the exponential of its log's estimate."
    if fit.having("areas"):
        fitting += (
            " An area was called raised for a transition if the probability that its effect was "
            f"above 0 was at least {RAISED}."
        )
    if set(fit.testing) - set(fit.answer.by_em):
        fitting += cite(
            " The evidence on stayers is worded by its Bayes factor: some from 3, strong from 20 "
            "and very strong from 150 (Kass and Raftery 1995)."
        )
    software = describe_versions(fit.manifest["versions"])
    return [
        Text(data),
        Table(pd.DataFrame(rows), "The transitions in the data."),
        *map(Text, models),
        Text(f"{fitting} The seed was {fit.spec.seed}. The software was {software}."),
        *References.of(cite),
    ]


def history_report(folder: Path) -> Report:
    fit = HistoryResults.read(folder)
    words = fit.answer.words
    sections = [
        findings(fit),
        Section("Area effects", [*figures.exceedances(fit), *estimates.correlations(fit)]),
        Section("Covariate effects", estimates.covariate_effects(fit)),
        Section("Stayers", figures.stayers(fit)),
        Section(words.curves_title, figures.curves(fit)),
        Section("Model comparison", estimates.comparison(fit), "diagnostics"),
        Section("Predictive checks", figures.checks(fit), "diagnostics"),
        Section("Parameters and convergence", estimates.convergence(fit), "diagnostics"),
        Section("Methods", methods(fit), "methods"),
    ]
    manifest = fit.manifest
    extent = f"{counted(manifest['subjects'], 'subject')}, {counted(manifest['areas'], 'area')}"
    if periods := manifest["periods"]:
        extent += f", {len(periods):,} periods ({periods[0]} to {periods[-1]})"
    return Report(
        title=f"{words.title}: {folder.resolve().name}",
        subtitle=f"{extent}. Fitted with {', '.join(fit.entries)}.",
        sections=[section for section in sections if section.blocks],
        first_model=fit.answer.best,
    )
