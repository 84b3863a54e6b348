"""Checks of a study's design against the limits and its data, made before any work starts."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.special import betainc, pdtrc

from simstudy.core.cells import RELATIVE_RISK, SCALE_FACTOR, Cell, factor_label
from simstudy.core.errors import listing
from simstudy.counts.data.panel import Panel
from simstudy.counts.methods.method import Method
from simstudy.counts.simulate.distribution import MAX_PROBABILITY
from simstudy.counts.simulate.generator import TruthGenerator
from simstudy.counts.simulate.truth import Risks
from simstudy.counts.study.geography import Geography
from simstudy.counts.study.schema import StudySpec
from simstudy.data.area_names import AreaError, find_areas
from simstudy.data.ids import match_spellings
from simstudy.study.document import Document, Keys
from simstudy.study.spec import MAX_FITS

MAX_CELLS = 100_000
MAX_CASES = 10**9
"""The mean count of one area."""


def check_grid(
    document: Document, spec: StudySpec, methods: Mapping[str, Method], shares_totals: bool
) -> None:
    cells = math.prod(map(len, spec.factors.values()))
    on_totals = cells // len(spec.scenarios) if shares_totals else cells
    per_replicate = sum(cells if method.uses_periods else on_totals for method in methods.values())
    if (fits := per_replicate * spec.replicates) > MAX_FITS:
        raise document.error(f"the study has {fits:,} fits, over the limit of {MAX_FITS:,}")
    has_hot = any(truth.traits.has_hot for truth in spec.truth_specs.values())
    if spec.precision and not has_hot and spec.evaluation.hot_above is None:
        raise document.error("should be a number, since no cell has an AUC", "replicates")
    if cells > MAX_CELLS:
        *others, last = map(factor_label, spec.factors)
        raise document.error(
            f"the study has {cells:,} combinations of {', '.join(others)} and {last}, "
            f"over the limit of {MAX_CELLS:,}"
        )


def match_areas(
    document: Document, geography: Geography, areas: list[str], keys: Keys
) -> list[str]:
    """The map's ids of a truth's areas, which are given by id or by name."""
    graph, totals = geography.map.graph, geography.area_totals
    where = "the map" if geography.name is None else f"the map {geography.name}"
    try:
        ids = find_areas(areas, graph.ids, geography.names, document.path, where)
    except AreaError as error:
        kept = match_spellings(areas, graph.ids, None)
        absent = [area for area in areas if area not in kept]
        if gone := match_spellings(absent, merged := geography.map.merged, None):
            now = listing(f"{area} is now part of {merged[old]}" for area, old in gone.items())
            raise document.error(
                f"the study runs on the merged map, where {now}. Use the new id.",
                *keys,
                areas.index(next(iter(gone))),
            ) from None
        raise document.error(str(error), *keys, error.position) from None
    matches = dict(zip(areas, ids, strict=True))
    if empty := [area for area in areas if totals[graph.position[matches[area]]] == 0]:
        lack = "has no count, or expects no cases," if geography.observed else "expects no cases"
        problem = geography.locate(f"{geography.noun} {lack} in {listing(empty)}")
        raise document.error(problem, *keys, areas.index(empty[0]))
    return ids


def check_cases(
    document: Document, spec: StudySpec, geography: Geography, bounds: list[Risks]
) -> None:
    expected = geography.baseline.expected * max(spec.factors[SCALE_FACTOR])
    largest = max(
        risks.risk.max() * expected.sum(axis=1).max()
        if risks.profiles is None
        else (risks.risk * (expected * risks.profiles).sum(axis=1)).max()
        for risks in bounds
    )
    if largest > MAX_CASES:
        raise document.error(
            f"at the largest risk and scale factor an area would have {largest:.3g} cases, "
            f"over the limit of {MAX_CASES:,}",
            *geography.keys,
            geography.source,
        )


def check_given_counts(document: Document, spec: StudySpec, counts: np.ndarray, keys: Keys) -> None:
    data_sets, totals = len(counts), counts.sum(axis=(1, 2))
    given = f"the counts of {'.'.join(map(str, keys))} are read from a file"
    if spec.replicates > data_sets:
        problem = f"is {spec.replicates:,}, but {given} that has {data_sets:,} data sets"
        raise document.error(problem, "replicates")
    if spec.counts.total and (other := np.flatnonzero(totals != spec.counts.total)).size:
        problem = f"{given} whose replicate {other[0] + 1} has {totals[other[0]]:,} cases"
        raise document.error(f"is {spec.counts.total:,}, but {problem}", "counts", "total")
    if spec.factors[SCALE_FACTOR] != [1]:
        raise document.error(f"can only be 1, since {given}", "scale_factors")
    for name, scenario in spec.scenarios.items():
        if scenario.model_dump(exclude_none=True):
            raise document.error(f"cannot apply, since {given}", "scenarios", name)
    if spec.evaluation.hot_above is not None:
        raise document.error(f"needs true risks, but {given}", "evaluation", "hot_above")


def check_scenarios(
    document: Document, spec: StudySpec, geography: Geography, baseline: Panel, bounds: list[Risks]
) -> None:
    hot = np.any([risks.hot for risks in bounds], axis=0)
    periods = f"{geography.noun} has {len(baseline.periods)} ({listing(baseline.periods)})"
    for name, scenario in spec.scenarios.items():
        if scenario.outlier_period not in (None, *baseline.periods):
            raise document.error(
                geography.locate(f"{scenario.outlier_period} is not a period: {periods}"),
                *("scenarios", name, "outlier_period"),
            )
        if scenario.hot_spot_weights is None:
            continue
        keys = ("scenarios", name, "hot_spot_weights")
        if (given := len(scenario.hot_spot_weights)) != len(baseline.periods):
            problem = f"needs one weight per period: {periods}, not {given}"
            raise document.error(geography.locate(problem), *keys)
        unweighted = np.flatnonzero(hot & ~scenario.weights(baseline, hot).any(axis=1))
        if areas := [baseline.graph.ids[k] for k in unweighted]:
            problem = f"the weights are 0 in every period with cases expected in {listing(areas)}"
            raise document.error(geography.locate(problem), *keys)


MAX_TRIALS = 10**15
MAX_OVERFLOW = 0.001
"""The expected number of a data set's counts that are above their trials."""


def check_counts(
    document: Document, spec: StudySpec, geography: Geography, generator: TruthGenerator
) -> None:
    for name, scenario in spec.scenarios.items():
        if scenario.outlier_period is not None and not spec.counts.splits_totals:
            raise document.error(
                f"moves the noise of a Poisson total, so it cannot go with "
                f"{spec.counts.likelihood} counts, which are drawn period by period",
                *("scenarios", name, "outlier_period"),
            )
    drawn = spec.counts.likelihood == "binomial"
    fitted = [k for k, model in enumerate(spec.models) if model.capabilities.trials]
    if not drawn and not fitted:
        return
    keys: tuple[str | int, ...] = ("counts", "likelihood") if drawn else ("models", fitted[0])
    population = generator.baseline.trials
    if population is None:
        problem = "is binomial, so the baseline must give a 'population' wherever it expects cases"
        raise document.error(geography.locate(problem), *keys)
    if float(population.max()) * max(spec.factors[SCALE_FACTOR]) > MAX_TRIALS:
        raise document.error(f"an area would have more than {MAX_TRIALS:,} trials", *keys)
    at_risk = "the highest risks that a truth allows"
    if generator.traits.is_plain:
        at_risk = f"relative risk {max(spec.factors.get(RELATIVE_RISK, [1])):g}"
    for scale in spec.factors[SCALE_FACTOR]:
        for name in spec.scenarios:
            cell = Cell(scale_factor=scale, scenario=name)
            means = generator.highest_means(cell, spec.factors)
            trials = generator.panel(cell, periods=True).trials
            assert trials is not None
            if problem := (_improbable if drawn else _overflowing)(generator, means, trials):
                where = f"{at_risk}, scale factor {scale:g} and scenario {name}"
                raise document.error(geography.locate(f"at {where}, {problem}"), *keys)


def _improbable(generator: TruthGenerator, means: np.ndarray, trials: np.ndarray) -> str:
    probability = (means / np.maximum(trials, 1)).max(axis=1)
    if not (over := np.flatnonzero(probability > MAX_PROBABILITY)).size:
        return ""
    areas = listing(generator.baseline.graph.ids[k] for k in over)
    return f"the probability of a case would be above 1 (up to {probability.max():.4g}) in {areas}"


def _overflowing(generator: TruthGenerator, means: np.ndarray, trials: np.ndarray) -> str:
    if size := generator.counts.size:
        chances = betainc(trials + 1, size, means / (means + size))
    else:
        chances = pdtrc(trials, means)
    if chances.sum() <= MAX_OVERFLOW:
        return ""
    area = generator.baseline.graph.ids[chances.sum(axis=1).argmax()]
    return (
        f"{generator.counts.likelihood} counts could exceed the population (most often in {area}), "
        "which a binomial model cannot fit. Add 'counts: {likelihood: binomial}'."
    )
