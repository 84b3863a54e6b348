"""The report of a fit of real data, made from the fit's folder alone."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from simstudy.core.text import describe_versions, joined
from simstudy.counts.data.selection import describe_conditions, describe_span
from simstudy.counts.report.fit import (
    answer,
    areas,
    checks,
    detectable,
    drawing,
    flag_text,
    flags,
    periods,
    sensitivity,
)
from simstudy.counts.report.fit.area_effects import area_effects
from simstudy.counts.report.fit.areas import CLASSES
from simstudy.counts.report.fit.clusters import clusters, enquiry, scan_scores
from simstudy.counts.report.fit.detectors import detectors
from simstudy.counts.report.fit.explorer import area_explorer
from simstudy.counts.report.fit.forecasts import forecasts
from simstudy.counts.report.fit.outcomes import outcomes
from simstudy.counts.report.fit.parameters import convergence, covariate_effects, effects
from simstudy.counts.report.fit.rates import rates
from simstudy.counts.report.fit.results import FitResults
from simstudy.counts.report.fit.what_if import what_if
from simstudy.counts.report.model_text import approximation, describe_hidden_counts, describe_models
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


def methods(fit: FitResults) -> list[Block]:
    spec = fit.spec
    data = (
        f"The map had {len(fit.ids):,} areas and {len(fit.tables['neighbours']):,} pairs of "
        f"neighbours{', weighted in CAR terms' * ('weight' in fit.tables['neighbours'])}."
    )
    if spec.periods:
        data += f" Only the rows whose period is {describe_span(fit.periods)} were used."
    if spec.where:
        data += f" Rows were kept only where {describe_conditions(spec.where)}."
    if spec.strata:
        data += f" Expected counts were indirectly standardised over {joined(spec.strata)}."
    if fit.manifest.get("by_stratum"):
        data += (
            " The models read each stratum's successes and trials, so their DIC, WAIC and CPO "
            "cannot be compared with those of a fit that pools the strata."
        )
    if spec.per_period:
        data += " Each period had its own reference rates."
    blocks: list[Block] = [Text(data)]
    if fit.models:
        blocks += [*describe_models(list(fit.models.values())), Text(_fitting(fit))]
    blocks += [Text(_comparator(fit, name)) for name in fit.comparators]
    if "hidden_cells" in fit.tables["areas"]:
        blocks += map(Text, describe_hidden_counts(list(fit.entries.values())))
    if "l_criterion" in fit.tables["criteria"]:
        checks = "and Geweke's diagnostic were" if fit.with_chains else "was"
        blocks.append(Text(f"The L-criterion {checks} used as in Duncan et al. (2016)."))
    if spec.summary.relative_to == "overall":
        blocks.append(Text(flag_text.OVERALL))
    if rules := [
        f"{name} flagged the areas {flag_text.criterion(row)}."
        for name, row in fit.rules.items()
        if not flag_text.is_unmet(row)
    ]:
        blocks.append(Text(" ".join(rules)))
    software = describe_versions(fit.manifest["versions"])
    return [*blocks, Text(f"The seed was {spec.seed}. The software was {software}.")]


def _comparator(fit: FitResults, name: str) -> str:
    entry = fit.entries[name]
    details = "; ".join(entry.describe())
    reads = entry.capabilities
    by_period = reads.periods if reads.finds_clusters else reads.by_period
    counts = "each area's counts by period" if by_period else "each area's total over the periods"
    return f"{name} used {counts}. {entry.summary or 'Its definition'}: {details}."


def _sampling(fit: FitResults) -> str:
    sampler = fit.spec.sampler
    return (
        f"Markov chain Monte Carlo in {fit.traces['chain'].nunique()} "
        "chains, until every parameter and area's risk had an effective sample size of at least "
        f"{sampler.min_ess:,.0f} and a rank-normalised R-hat (Vehtari et al. 2021) of at most "
        f"{sampler.max_rhat:g}, or for at most {sampler.max_sweeps:,} sweeps a chain."
    )


def _fitting(fit: FitResults) -> str:
    by_label: dict[str, list[str]] = {}
    for model in fit.models:
        by_label.setdefault(fit.class_label(model), []).append(model)
    classed_by = "; ".join(
        label + f" for {joined(names)}" * (len(by_label) > 1) for label, names in by_label.items()
    )
    engines = (fit.with_chains, _sampling(fit)), (fit.approximated, approximation(fit.spec.inla))
    return "".join(
        f"Each model was fitted by {how} "
        if len(names) == len(fit.models)
        else f"We fitted {joined(names)} by {how} "
        for names, how in engines
        if names
    ) + (
        f"Intervals are 95% {fit.interval_name} credible intervals. Areas were classed by "
        f"{classed_by} following Charland (2007): {CLASSES}. The criteria are DIC "
        "(Spiegelhalter et al. 2002) and WAIC (Watanabe 2010), with the mean deviance, CPO score "
        "and mean Pearson statistic as in Silva et al. (2006)."
    )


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
