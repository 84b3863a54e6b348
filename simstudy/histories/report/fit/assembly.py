"""The report of a fit of subjects' histories, made from the fit's folder alone."""

from pathlib import Path

import pandas as pd

from simstudy.core.text import counted, describe_versions, joined
from simstudy.fitting.report.stored import formatted
from simstudy.histories.report.fit import estimates, figures
from simstudy.histories.report.fit.results import HistoryResults
from simstudy.report.blocks import Block, Report, Section, Table, Text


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
    models = [
        Text(f"{name}: {model.summary}. In full: {'; '.join(model.describe())}.")
        for name, model in fit.entries.items()
    ]
    software = describe_versions(fit.manifest["versions"])
    return [
        Text(data),
        Table(pd.DataFrame(rows), "The transitions in the data."),
        *models,
        Text(_fitting(fit)),
        Text(f"The seed was {fit.spec.seed}. The software was {software}."),
    ]


def _fitting(fit: HistoryResults) -> str:
    sampler, by_em = fit.spec.sampler, fit.answer.by_em
    sentences = []
    if sampled := [name for name in fit.entries if name not in by_em]:
        sentences.append(
            f"We fitted {joined(sampled)} by Markov chain Monte Carlo, until the effective sample "
            f"sizes were at least {sampler.min_ess:,.0f} and R-hat at most {sampler.max_rhat:g}, "
            f"or for at most {sampler.max_sweeps:,} sweeps a chain. Estimates are posterior means, "
            "with 95% equal-tailed credible intervals. A ratio is the exponential of its log's "
            "estimate. The criterion is DIC (Spiegelhalter et al. 2002)."
        )
    if by_em:
        sentences.append(
            f"We fitted {joined(by_em)} by Monte Carlo EM. Its estimates are of maximum "
            "likelihood, with 95% confidence intervals from the method of Louis (1982). Its area "
            "effects and probabilities of being a stayer take those estimates as known."
        )
    if fit.answer.ranking.get("p_no_stayers", pd.Series()).notna().any():
        sentences.append(
            "The evidence on stayers is worded by its Bayes factor: some from 3, strong from 20 "
            "and very strong from 150 (Kass and Raftery 1995)."
        )
    return " ".join(sentences)


def history_report(folder: Path) -> Report:
    fit = HistoryResults.read(folder)
    words = fit.answer.words
    contents = {
        "Findings": estimates.findings(fit),
        "Covariate effects": estimates.covariate_effects(fit),
        "Area effects": [*figures.area_effects(fit), *estimates.correlations(fit)],
        "Stayers": figures.stayers(fit),
        words.curves_title: figures.curves(fit),
        "Model comparison": estimates.comparison(fit),
        "Predictive checks": figures.checks(fit),
        "Parameters and convergence": estimates.convergence(fit),
        "Methods": methods(fit),
    }
    manifest = fit.manifest
    extent = f"{counted(manifest['subjects'], 'subject')}, {counted(manifest['areas'], 'area')}"
    if periods := manifest["periods"]:
        extent += f", {len(periods):,} periods ({periods[0]} to {periods[-1]})"
    return Report(
        title=f"{words.title}: {folder.resolve().name}",
        subtitle=f"{extent}. Fitted with {', '.join(fit.entries)}.",
        sections=[Section(title, blocks) for title, blocks in contents.items() if blocks],
    )
