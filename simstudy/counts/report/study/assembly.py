"""A study's report, from what its folder holds."""

from pathlib import Path

from simstudy.core.cells import Cell
from simstudy.core.text import counted
from simstudy.counts.fit.after_study import current_fit, real_cells
from simstudy.counts.report.fit.results import FitResults
from simstudy.counts.report.study.context import ReportContext
from simstudy.counts.report.study.layout import sections
from simstudy.counts.report.study.methods import methods
from simstudy.counts.report.study.real_data import real_sections
from simstudy.counts.study.study import Study
from simstudy.report.blocks import Report, Section
from simstudy.report.page import write_report
from simstudy.runner.findings import read_findings
from simstudy.runner.folder import RunFolder
from simstudy.runner.tally import Tally


def write_study_report(run: RunFolder, study: Study) -> Path:
    """Write report.html and figures/ from what the run's folder holds. Returns the page's path."""
    tables, tally = read_findings(run), Tally.of(study, run.store)
    context = ReportContext(study, tables, tally)
    real = current_fit(run, study)
    fit = FitResults.read(real.path) if real else None
    on_real_data = real_sections(study, tables, fit) if fit else []
    how = methods(study, context.settings, tally.versions(run.earlier_versions()))
    first = _first_cell(context)
    chosen = context.recommendation.chosen.get(first) if first is not None else None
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
        sections=[*sections(context, on_real_data), Section("Methods", how, "methods")],
        cells=list(context.curves) if len(context.curves) < context.evaluated else study.cells,
        first_cell=first,
        first_model=fit.best if fit else chosen.model if chosen else context.ranking.model,
    )
    if real:
        with real.claimed_for_report(wait=True):
            real.write_report()
    return write_report(report, run.path)


def _first_cell(context: ReportContext) -> Cell | None:
    """One with a recommendation if any has, and with real data one that is like them."""
    like_real = real_cells(context.study) if context.study.observed else context.study.cells
    return min(
        context.curves,
        key=lambda cell: (
            cell not in like_real,
            cell not in context.comparisons,
            cell not in context.recommendation.chosen,
        ),
        default=None,
    )
