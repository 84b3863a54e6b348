"""A fit's methods as a paper would give them."""

from collections.abc import Iterator

from simstudy.core.text import describe_versions, joined
from simstudy.counts.data.selection import describe_conditions, describe_span
from simstudy.counts.report.fit import flag_text
from simstudy.counts.report.fit.areas import CLASSES
from simstudy.counts.report.fit.results import FitResults
from simstudy.counts.report.model_text import (
    approximation,
    describe_hidden_counts,
    describe_models,
    note_sources,
)
from simstudy.report.bibliography import Citations
from simstudy.report.blocks import Block, References, Text

STANDARDS = {
    "us2000": "US Bureau of the Census 1996",
    "esp2013": "Eurostat 2013",
    "who2000": "Ahmad et al. 2001",
}


def methods(fit: FitResults) -> list[Block]:
    spec, cite = fit.spec, Citations()
    data = (
        f"The map had {len(fit.ids):,} areas and {len(fit.tables['neighbours']):,} pairs of "
        f"neighbours{', weighted in CAR terms' * ('weight' in fit.tables['neighbours'])}."
    )
    if spec.periods:
        data += f" Only the rows whose period is {describe_span(fit.periods)} were used."
    if spec.where:
        rows = "The focus outcome's rows" if "outcomes" in fit.tables else "Rows"
        data += f" {rows} were kept only where {describe_conditions(spec.where)}."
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
        blocks += [*describe_models(list(fit.models.values()), cite), Text(_fitting(fit, cite))]
    blocks += [Text(_comparator(fit, name, cite)) for name in fit.comparators]
    if "hidden_cells" in fit.tables["areas"]:
        blocks += map(Text, describe_hidden_counts(list(fit.entries.values())))
    if "l_criterion" in fit.tables["criteria"]:
        checks = "and Geweke's (1992) diagnostic were" if fit.with_chains else "was"
        blocks.append(Text(cite(f"The L-criterion {checks} used as in Duncan et al. (2016).")))
    if spec.summary.relative_to == "overall":
        blocks.append(Text(flag_text.OVERALL))
    if rules := [
        f"{name} flagged the areas {flag_text.criterion(row)}."
        for name, row in fit.rules.items()
        if not flag_text.is_unmet(row)
    ]:
        blocks.append(Text(" ".join(rules)))
    software = describe_versions(fit.manifest["versions"])
    closing = [*_further(fit, cite), f"The seed was {spec.seed}. The software was {software}."]
    return [*blocks, Text(" ".join(closing)), *References.of(cite)]


def _comparator(fit: FitResults, name: str, cite: Citations) -> str:
    entry = fit.entries[name]
    note_sources(entry, cite)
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


def _fitting(fit: FitResults, cite: Citations) -> str:
    by_label: dict[str, list[str]] = {}
    for model in fit.models:
        by_label.setdefault(fit.class_label(model), []).append(model)
    classed_by = "; ".join(
        label + f" for {joined(names)}" * (len(by_label) > 1) for label, names in by_label.items()
    )
    engines = (fit.with_chains, _sampling(fit)), (fit.approximated, approximation(fit.spec.inla))
    return (
        "".join(
            f"Each model was fitted by {cite(how)} "
            if len(names) == len(fit.models)
            else f"We fitted {joined(names)} by {cite(how)} "
            for names, how in engines
            if names
        )
        + (
            f"Intervals are 95% {fit.interval_name} credible intervals. Areas were classed by "
            f"{classed_by} following {cite('Charland (2007)')}: {CLASSES}. "
        )
        + cite(
            "The criteria are DIC (Spiegelhalter et al. 2002) and WAIC (Watanabe 2010), with the "
            "mean deviance, CPO score and mean Pearson statistic as in Silva et al. (2006)."
        )
    )


def _further(fit: FitResults, cite: Citations) -> Iterator[str]:
    """What was asked for beside the risks."""
    if "outcomes" in fit.tables:
        names = fit.tables["outcomes"]["outcome"].unique()
        yield (
            f"In {joined(fit.tables['outcomes']['model'].unique())}, the outcomes {joined(names)} "
            f"were modelled jointly. Areas were judged on {fit.spec.outcome or names[0]}."
        )
    if "rates" in fit.tables:
        yield cite("Crude rates had exact Poisson intervals (Garwood 1936).")
        standards = fit.tables["rates"].groupby("kind")["standard"].first()
        if "direct" in standards:
            source = STANDARDS.get(str(fit.spec.standard_population))
            yield (
                f"Direct rates were standardised to {standards['direct']}"
                f"{f' ({cite(source)})' if source else ''}, with the gamma intervals of "
                f"{cite('Fay and Feuer (1997)')}."
            )
    if "sensitivity" in fit.tables:
        yield (
            f"We refitted {joined(fit.tables['sensitivity']['model'].unique())} under other "
            "priors, and compared the areas' risks and classes, after "
            f"{cite('Silva et al. (2006)')}."
        )
