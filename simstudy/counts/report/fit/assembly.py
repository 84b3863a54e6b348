"""The report of a fit of real data, made from the fit's folder alone."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from simstudy.counts.report.fit import (
    answer,
    areas,
    checks,
    detectable,
    drawing,
    flags,
    periods,
    sensitivity,
)
from simstudy.counts.report.fit.area_effects import area_effects
from simstudy.counts.report.fit.clusters import clusters, enquiry, scan_scores
from simstudy.counts.report.fit.detectors import detectors
from simstudy.counts.report.fit.explorer import area_explorer
from simstudy.counts.report.fit.forecasts import forecasts
from simstudy.counts.report.fit.methods import methods
from simstudy.counts.report.fit.outcomes import outcomes
from simstudy.counts.report.fit.parameters import convergence, covariate_effects, effects
from simstudy.counts.report.fit.rates import rates
from simstudy.counts.report.fit.results import FitResults
from simstudy.counts.report.fit.what_if import what_if
from simstudy.report.blocks import Block, Figure, Report, Section, Text


def proportionality(fit: FitResults) -> list[Block]:
    if "proportionality" not in fit.tables:
        return []
    points = fit.tables["proportionality"]
    shown = points[(points["rate"] > 0) & (points["reference_rate"] > 0)]
    if shown.empty:
        return [Text("The most populous areas have no cases whose rates could be shown.", "note")]
    areas = fit.rows("areas", fit.best).set_index("area")
    caption = (
        "Each stratum's rate against its reference rate, in the most populous areas. One relative "
        "risk describes an area if its points follow the solid line, which is the reference rate "
        "times the area's SMR. The dashed line is equality. Larger points have more cases."
    )
    if len(shown) < len(points):
        caption += (
            f" A log scale cannot show rates of zero: {len(points) - len(shown):,} of "
            f"{len(points):,} points."
        )
    draw = partial(drawing.proportionality, shown.join(areas[["name", "smr"]], on="area"))
    return [Figure("proportionality", caption, draw)]


def fit_report(folder: Path) -> Report:
    fit = FitResults.read(folder)
    evidence: dict[str, Sequence[Block]] = {
        "Area by area": [area_explorer(fit)],
        "How far to trust the flags": flags.evidence(fit),
        "What could be missed": detectable.section(fit),
        "Clusters": clusters(fit),
        "Unusual trends": detectors(fit),
        "Flags and probabilities": [*flags.maps(fit), *areas.risks(fit), *scan_scores(fit)],
        "Counts": areas.counts(fit),
        "Outcomes": outcomes(fit),
        "Rates": rates(fit),
        "Risks over time": [
            *periods.risks(fit),
            *effects(fit, of_covariates=False),
            *areas.trends(fit),
            *areas.own_trends(fit),
        ],
        "Covariate effects": [*covariate_effects(fit), *effects(fit, of_covariates=True)],
        "Area effects": area_effects(fit),
        "Changed covariates": what_if(fit),
        "Forecast": forecasts(fit),
    }
    diagnostics = {
        "Model comparison": answer.comparison(fit),
        "Predictive checks": checks.checks(fit),
        "Check of the flags' probabilities": flags.calibration_tables(fit),
        "Prior sensitivity": sensitivity.sensitivity(fit),
        "Parameters and convergence": convergence(fit),
        "Proportionality": proportionality(fit),
    }
    sections = [
        answer.findings(fit),
        Section("Cluster enquiry", enquiry(fit), "answer"),
        *(Section(title, blocks) for title, blocks in evidence.items()),
        *(Section(title, blocks, "diagnostics") for title, blocks in diagnostics.items()),
        Section("Methods", methods(fit), "methods"),
    ]
    extent = f"{len(fit.ids):,} areas"
    if len(fit.periods) > 1:
        extent += f", {len(fit.periods):,} periods ({fit.periods[0]} to {fit.periods[-1]})"
    origin = fit.manifest.get("origin", "")
    return Report(
        title=f"Disease map: {folder.resolve().name}",
        subtitle=f"{origin} {extent}. Fitted with {', '.join(fit.entries)}.".strip(),
        sections=[section for section in sections if section.blocks],
        first_model=fit.best,
    )
