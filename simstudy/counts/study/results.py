"""Read a cell's stored fits, and draw again the truths that they are measured against.

Under a risk that is constant in time, Poisson counts factor into the Poisson total and a
multinomial split that has no parameters. Adding the split's deviance to the DIC of a purely
spatial model therefore gives the DIC it would have had on the whole panel.
"""

import numpy as np
import pandas as pd
from scipy.special import gammaln, xlogy

from simstudy.core.cells import Cell
from simstudy.core.fitting import parameter_names, stored_name
from simstudy.counts.measures.results import CRITERIA, CellResults, Scores, Summaries, Truths
from simstudy.counts.methods.method import CLUSTER, NULL_BLOCK
from simstudy.counts.methods.scans.scan import AnyScan
from simstudy.counts.models.entries import AnyEntry
from simstudy.counts.simulate.generator import Truth
from simstudy.counts.study.study import Study
from simstudy.runner.fits import Fits
from simstudy.runner.plan import Series
from simstudy.runner.store import Store
from simstudy.runner.tally import DIAGNOSTICS, fit_rows


def split_deviance(observed: np.ndarray, expected: np.ndarray) -> float:
    """-2 log Multinomial(y_it | y_i, E_it / E_i), summed over areas. Arrays are [area, period]."""
    missing = np.isnan(observed)
    observed, expected = np.where(missing, 0, observed), np.where(missing, 0, expected)
    totals = observed.sum(axis=1)
    by_area = gammaln(totals + 1) - xlogy(totals, expected.sum(axis=1))
    by_period = xlogy(observed, expected) - gammaln(observed + 1)
    return float(-2 * (by_area.sum() + by_period.sum()))


def cell_results(study: Study, cell: Cell, replicates: range, store: Store) -> CellResults:
    """Fits that are missing or failed have a row of `fits`, and no scores."""
    keys = {model: Series.of(study, cell, model).key for model in study.methods}
    drawn = replicates if any(map(store.holds, keys.values())) else range(0)
    truths, deviances, digests = _regenerate(study, cell, drawn)
    rows, scores = [], {}
    for entry in study.spec.models:
        uses_periods = study.methods[entry.name].uses_periods
        fits = store.read_matching(keys[entry.name], digests[uses_periods], replicates.start)
        rows.append(fit_rows(entry.name, fits, replicates, [*DIAGNOSTICS, *CRITERIA]))
        if not uses_periods and "dic" in fits.diagnostics:
            rows[-1]["dic"] += deviances
        if not fits.failed.all():
            scores[entry.name] = _scores(fits, entry, replicates.start, uses_periods)
    return CellResults(cell, truths, scores, study.evaluation, pd.concat(rows))


def _scores(fits: Fits, entry: AnyEntry, first: int, uses_periods: bool) -> Scores:
    usable = fits.take(~fits.failed) if fits.failed.any() else fits
    estimates = {name: usable.per_area.get(name) for name in ("estimate", "lower", "upper")}
    by_period = [usable.per_area.get(f"period_{name}") for name in estimates]
    shape = *usable.per_area["score"].shape, -1
    return Scores(
        usable.replicates - first,
        usable.scores(entry.score.column),
        **estimates,
        is_posterior=entry.score.is_posterior,
        has_chains=entry.capabilities.engine == "mcmc",
        parameters=_parameters(usable),
        by_period=[None if flat is None else flat.reshape(shape) for flat in by_period],
        is_constant=by_period[0] is None and not getattr(entry, "has_terms_in_time", uses_periods),
        is_scan=isinstance(entry, AnyScan),
        cluster=usable.per_area.get(CLUSTER),
        null_block=usable.diagnostics.get(NULL_BLOCK),
    )


def _parameters(fits: Fits) -> dict[str, Summaries]:
    stored, unknown = fits.diagnostics, np.full(len(fits.replicates), np.nan)
    return {
        name: Summaries(*(stored.get(stored_name(s, name), unknown) for s in Summaries._fields))
        for name in sorted(parameter_names(stored))
    }


def _regenerate(
    study: Study, cell: Cell, replicates: range
) -> tuple[Truths, np.ndarray, dict[bool, np.ndarray]]:
    """A cell's truths, its deviances of the split over periods, and its digests.

    The digests are by whether a method sees the periods.
    """
    truths, deviances = [], np.zeros(len(replicates))
    digests = {m.uses_periods: np.zeros(len(replicates), np.int64) for m in study.methods.values()}
    periods = True in digests or bool(study.spec.term_models)  # Only those have a DIC.
    for row, replicate in enumerate(replicates):
        simulated = study.generator.generate(cell, replicate, periods)
        truths.append(simulated.truth)
        for sees_periods, by_replicate in digests.items():
            by_replicate[row] = simulated.digest(sees_periods)
        counts = simulated.counts
        if len(counts.panel.periods) > 1:
            # A hidden cell is the same term with and without the periods.
            known = counts.known, counts.panel.expected * counts.known_share
            deviances[row] = split_deviance(*known)
    stacked = Truths(
        study.generator.panel(cell, periods).graph.ids,
        np.array([truth.hot for truth in truths]),
        np.array([truth.visible_risk for truth in truths]),
        np.array([truth.expected for truth in truths]),
        parameters={
            name: np.array([truth.parameters.get(name, np.nan) for truth in truths], float)
            for name in dict.fromkeys(name for truth in truths for name in truth.parameters)
        },
        period_risk=_period_risks(study, cell, truths),
    )
    return stacked, deviances, digests


def _period_risks(study: Study, cell: Cell, truths: list[Truth]) -> np.ndarray | None:
    shape = len(truths), *study.generator.panel(cell, periods=True).expected.shape
    if not truths or shape[-1] == 1:
        return None
    if all(truth is truths[0] for truth in truths):
        return np.broadcast_to(study.generator.period_risks(cell, truths[0]), shape)
    risks = np.empty(shape)
    for row, truth in enumerate(truths):
        risks[row] = study.generator.period_risks(cell, truth)
    return risks
