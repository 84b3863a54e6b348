"""The Python API, for notebooks and scripts. Import it from `simstudy` itself."""

import logging
import os
import warnings
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Literal

import pandas as pd

from simstudy.core.errors import InputError
from simstudy.core.fitting import Status
from simstudy.core.manifest import RUN_MANIFEST
from simstudy.counts.models.entries import Engine, Likelihood
from simstudy.counts.models.model import Reference
from simstudy.data.csv_tables import read_csv_table
from simstudy.fitting.fit import Fit, ModelSource
from simstudy.fitting.folder import FitFolder, Tables
from simstudy.fitting.sources import TableSource
from simstudy.fitting.spec import as_typed
from simstudy.runner.completion import Completion, no_progress
from simstudy.runner.fits import MISSING
from simstudy.runner.folder import RunFolder
from simstudy.runner.frames import fits_frame
from simstudy.runner.measuring import text_columns
from simstudy.runner.tally import Tally
from simstudy.study import loading as studies
from simstudy.study.base import BaseStudy

PathLike = str | os.PathLike[str]

_NOT_OPTIONS = {"counts", "map", "models", "out", "map_options", "report"}
"""Every other parameter of `fit` goes to the kind's `FitSpec` under its own name."""


class Study:
    """A study that has been read and checked. Get one from `load_study`, and pass it to `run`.

    Attributes
    ----------
    name : str
        The study file's `name`, which also names its default folder.
    """

    def __init__(self, loaded: BaseStudy, /) -> None:
        self._loaded = loaded

    @property
    def name(self) -> str:
        return self._loaded.spec.name

    def __repr__(self) -> str:
        study = self._loaded
        areas = " and ".join(f"{one.graph.size:,}" for one in study.maps.values())
        return (
            f"<Study {self.name!r}: {areas} areas, {len(study.cells):,} cells, "
            f"{study.describe_replicates()} replicates of {', '.join(study.methods)}>"
        )


def load_study(path: PathLike, *, replicates: int | None = None) -> Study:
    """Read and check a study file and its inputs, without fitting anything.

    Parameters
    ----------
    path : str or path
        The study's YAML file. The files that it names are relative to it.
    replicates : int, optional
        The number of data sets in each cell, in place of the file's.

    Returns
    -------
    Study

    Raises
    ------
    InputError
        If the file or an input is invalid. The message says where.

    Examples
    --------
    >>> pilot = simstudy.load_study("nc-sids.yaml", replicates=10)
    >>> tables = simstudy.run(pilot)
    """
    return Study(studies.load_any_study(Path(path), replicates))


def run(
    study: Study | PathLike,
    *,
    out: PathLike | None = None,
    jobs: int | None = None,
    report: bool = True,
) -> Tables:
    """Simulate, fit, evaluate and report a study, as `simstudy run` does.

    Parameters
    ----------
    study : Study, str or path
        A loaded study, or its YAML file.
    out : str or path, optional
        The run's folder, by default results/<the study's name>. Fits that are already stored
        there are not done again.
    jobs : int, optional
        The processes that fit. By default up to one for each core that this process may use.
    report : bool, default True
        If false, neither report.html nor the figures are written.

    Returns
    -------
    dict of str to DataFrame
        The tables, by the names of their CSV files, such as "auc" and "fits". With `data`, those
        of the real data's fit follow, as "fit_areas", "fit_flags" and so on.

    Raises
    ------
    InputError
        If the study is invalid, or the folder is in use or holds other results.

    Warns
    -----
    RuntimeWarning
        If any fits are unconverged, failed or missing. The table "fits" marks them.

    Examples
    --------
    >>> tables = simstudy.run("nc-sids.yaml", jobs=2)
    >>> tables["auc"].pivot_table("auc", "relative_risk", "model")
    """
    loaded = _to_run(study, jobs)
    folder = RunFolder.of(loaded, None if out is None else Path(out))
    with folder.running(loaded) as current:
        current = Completion(current, folder, jobs, _log).finish()
        current.kind.conclude(folder, current, _log)
        tally = Tally.of(current, folder.store)
        if report:
            _log(f"Report: {current.kind.write_report(folder, current)}")
        tables = read_results(folder.path)
    counts = tally.overall
    for status in (Status.UNCONVERGED, Status.FAILED, MISSING):
        if counts[status]:
            _warn(f"{counts[status]:,} of {counts.total():,} fits are {status}: see table 'fits'")
    return tables


def solve(
    study: Study | PathLike,
    sought: Literal["relative_risk", "scale_factor", "periods"],
    *,
    sensitivity: float,
    rule: str | None = None,
    per_area: bool = False,
    range: tuple[float, float] | None = None,
    precision: float | None = None,
    max_fits: int | None = None,
    out: PathLike | None = None,
    jobs: int | None = None,
    report: bool = True,
) -> pd.DataFrame:
    """Find where a rule reaches a sensitivity, as `simstudy solve` does.

    Parameters
    ----------
    study : Study, str or path
        A loaded study of counts, or its YAML file.
    sought : {"relative_risk", "scale_factor", "periods"}
        What to solve for: the command's --for.
    sensitivity : float
        The share of hot spots that the rule should flag.
    rule : str, optional
        A fixed cut-off, such as "fixed_0.8", or a target of the study, such as "ppv_0.8". By
        default the one that the study recommends.
    per_area : bool, default False
        Solve for each area as the hot spot.
    range : (float, float), optional
        Where to search.
    precision : float, optional
        The interval's wanted half-width, as a share of the answer. By default 0.05.
    max_fits : int, optional
        The fits after which the search for one answer gives up. By default 20,000.
    out : str or path, optional
        As for `run`, whose folder it may share.
    jobs : int, optional
        As for `run`.
    report : bool, default True
        If false, no page is drawn.

    Returns
    -------
    DataFrame
        The rows of solution.csv. Where there is no value, status says why.

    Raises
    ------
    InputError
        If the study is invalid, or cannot answer the question.

    Examples
    --------
    >>> simstudy.solve("nc-sids.yaml", "relative_risk", sensitivity=0.8, rule="ppv_0.8")
    """
    from simstudy.counts.solving.answering import ask, publish, search

    asked: dict[str, object] = {
        "sought": sought,
        "sensitivity": sensitivity,
        "rule": rule,
        "per_area": per_area,
    }
    asked |= {"range": range, "precision": precision, "max_fits": max_fits}
    folder = ask(_to_run(study, jobs), None if out is None else Path(out), asked)
    publish(folder, search(folder, jobs, _log, no_progress), _log, report)
    return folder.solution()


def _to_run(study: Study | PathLike, jobs: int | None) -> BaseStudy:
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs must be at least 1, not {jobs}")
    return (study if isinstance(study, Study) else load_study(study))._loaded


def read_results(folder: PathLike) -> Tables:
    """Read the tables that a run or a fit has written.

    Parameters
    ----------
    folder : str or path
        The `out` of `run` or of `fit`, or of their commands.

    Returns
    -------
    dict of str to DataFrame
        The tables, by the names of their CSV files. Ids, periods and names are text. Those of a
        run's fit to its real data begin with "fit_".

    Raises
    ------
    InputError
        If the folder is neither a run's nor a fit's, or has no tables yet.

    Examples
    --------
    >>> simstudy.read_results("results/nc-sids")["cutoffs"]
    """
    path = Path(folder)
    if FitFolder(path).holds_fit():
        return FitFolder(path).tables()
    if not (path / RUN_MANIFEST).is_file():
        raise InputError(f"{path} is not the folder of a run or of a fit.")
    tables = RunFolder.find(path).tables
    if not tables.is_dir():
        raise InputError(f"{path} has no tables yet. `simstudy report` writes them.")
    files = sorted(file for file in tables.glob("*.csv") if not file.name.startswith("."))
    found = {file.stem: read_csv_table(file, text_columns(file.stem)) for file in files}
    real = FitFolder(RunFolder(path).fit)
    if "recommendation" in found and real.holds_fit():
        found |= {f"fit_{name}": rows for name, rows in real.tables().items()}
    return found


def read_fits(
    folder: PathLike,
    *,
    cell: Mapping[str, object] | None = None,
    models: str | Sequence[str] | None = None,
    rows: Literal["areas", "parameters", "fits"] = "areas",
) -> pd.DataFrame:
    """Read a run's results for each replicate, from its stored fits. The run need not be finished.

    Parameters
    ----------
    folder : str or path
        The `out` of `run`, or of its command.
    cell : mapping, optional
        Keep the cells with these levels of some factors, such as {"relative_risk": 2}.
    models : str or sequence of str, optional
        Keep the models with these names.
    rows : {"areas", "parameters", "fits"}, default "areas"
        What each row is of, within a cell, model and replicate.

    Returns
    -------
    DataFrame
        The study's factors, model and replicate, and then by `rows`:

        - "areas": area, hot_spot, risk (the true one), score, estimate, lower, upper.
        - "parameters": parameter, mean, sd, lower, upper.
        - "fits": status, message, cpu_seconds, warnings, and each method's diagnostics as they
          are stored. Only these rows include the fits that failed or are missing.

    Raises
    ------
    InputError
        If the folder is not a run's, the study lacks a level or a model, or the frame would not
        fit in memory.

    Examples
    --------
    >>> areas = simstudy.read_fits("results/nc-sids", cell={"relative_risk": 2}, models="BYM")
    >>> areas.groupby("hot_spot")["score"].mean()
    """
    names = [models] if isinstance(models, str) else None if models is None else list(models)
    return fits_frame(RunFolder.find(Path(folder)), rows, cell or {}, names)


def fit(
    counts: TableSource,
    map: TableSource,
    models: ModelSource | Sequence[ModelSource],
    *,
    out: PathLike | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    periods: str | Mapping[str, object] | None = None,
    where: Mapping[str, object] | None = None,
    covariates: str | Sequence[str] = (),
    factors: str | Sequence[str] | Mapping[str, object] = (),
    smooths: str | Sequence[str] = (),
    random_effects: str | Sequence[str] = (),
    likelihood: Likelihood | None = None,
    prior_sensitivity: PathLike | Sequence[str] | Mapping[str, object] | None = None,
    strata: str | Sequence[str] = (),
    reference_rates: TableSource | None = None,
    per_period: bool = False,
    zero: str | Sequence[str] = (),
    missing: str | float | Sequence[str | float] = (),
    suppressed: str | None = None,
    decimal: Literal[".", ","] | None = None,
    period_order: str | Sequence[object] = (),
    date_order: Literal["dmy", "mdy"] | None = None,
    keep_totals: bool = False,
    population: TableSource | None = None,
    population_columns: Mapping[str, str] | None = None,
    interpolate: bool = False,
    case_rows: bool = False,
    period_unit: Literal["year", "quarter", "month", "week"] | None = None,
    absent_rows: Literal["zero", "missing"] | None = None,
    crosswalk: TableSource | None = None,
    merge_below: float | None = None,
    ignore_areas: str | Sequence[object] = (),
    id_pattern: str | None = None,
    outcome: str | None = None,
    outcome_column: str | None = None,
    map_options: Mapping[str, object] | None = None,
    standard_population: PathLike | None = None,
    age: str | None = None,
    reliable_cases: int | None = None,
    reliable_width: float | None = None,
    forecast: int | None = None,
    forecast_population: TableSource | None = None,
    what_if: str | Sequence[str] | None = None,
    ranks: bool | None = None,
    groups: Mapping[str, str | Sequence[object]] | None = None,
    interval: Literal["equal-tailed", "hpd"] | None = None,
    threshold: float | None = None,
    relative_to: Reference | None = None,
    cutoff: float | None = None,
    fdr: float | None = None,
    study: PathLike | None = None,
    rule: str | None = None,
    cell: Mapping[str, object] | None = None,
    engine: Engine | Literal["mcem"] | None = None,
    transitions: str | Sequence[str] = (),
    marginals: Literal["simplified-laplace", "gaussian", "expectation-propagation"] | None = None,
    min_ess: float | None = None,
    max_rhat: float | None = None,
    max_sweeps: int | None = None,
    seed: int | None = None,
    save_draws: bool = False,
    report: bool = True,
) -> Tables:
    """Fit models to real counts or to subjects' histories, as `simstudy fit` does.

    The models say which kind of data the table has. A parameter marked for one kind is refused
    for the other. None stands for the command's default.

    Parameters
    ----------
    counts : DataFrame, str or path
        The data. Counts have the columns area and observed, then expected or population, and
        optionally period. Histories have subject, area, state, and period or time.
    map : DataFrame, str or path
        A file of shapes or neighbours, or a table of neighbours with the columns from and to.
    models : str, path, mapping, or a sequence of them
        Each is a preset's name, a YAML file with one model, or a mapping as a study writes it.
    out : str or path, optional
        The folder for the tables and the report. Without it, nothing is written.
    columns : mapping, optional
        Your columns' names by the standard ones, such as {"observed": "cases"}.
    sheet : str, optional
        The sheet of a workbook that has the table.
    periods : str or mapping, optional
        Counts. The periods to keep: {"from": 1984, "to": 1988}, with either end optional, or
        {"last": 5}. Or as the command writes them: "1984:1988", "last:5".
    where : mapping, optional
        Counts. The rows to keep, by each column's value or values: {"sex": "f", "race": [1, 2]}.
    covariates : str or sequence of str
        Columns that get a coefficient in every model that takes covariates.
    factors : str, sequence of str, or mapping
        Counts. Categorical columns, which get a coefficient for each level but the reference.
        A mapping gives their reference levels, such as {"setting": "urban"}.
    smooths : str or sequence of str
        Counts. Columns that get a smooth effect: a second-order random walk.
    random_effects : str or sequence of str
        Counts. Grouping columns, such as a zone, whose levels get independent normal effects.
    likelihood : {"poisson", "binomial", "negative_binomial", "zero_inflated_poisson"}, optional
        Counts. For every model that has a choice, in place of its own.
    prior_sensitivity : str, path, sequence of str, or mapping, optional
        Counts. Refit under other priors: "all" or letters from A to G for those of Silva et al.
        (2006), or a YAML file of your own, or a mapping as that file would hold.
    strata : str or sequence of str
        Counts. Columns to standardise over, such as age group. Other strata are summed over.
    reference_rates : DataFrame, str or path, optional
        Counts. The rates from which expected counts are found, in place of the data's own.
    per_period : bool, default False
        Counts. Find the expected counts from each period's own rates.
    zero : str or sequence of str
        Counts. Marks that mean 0, such as "-".
    missing : str, number, or a sequence of them
        Counts. Marks that mean an unknown value, such as -999.
    suppressed : str, optional
        Counts. The range of the counts that are hidden behind a mark such as "*", as in "1-9".
    decimal : {".", ","}, optional
        Counts. The table's decimal mark.
    period_order : str or sequence
        The periods in time order, where their labels do not show it.
    date_order : {"dmy", "mdy"}, optional
        Whether the day or the month comes first in dates.
    keep_totals : bool, default False
        Counts. Keep rows that look like totals of other rows.
    population : DataFrame, str or path, optional
        Counts. Populations by area, and by any of period and the strata.
    population_columns : mapping, optional
        Counts. As `columns`, for `population`.
    interpolate : bool, default False
        Counts. Work out populations linearly between the times that `population` has.
    case_rows : bool, default False
        Counts. Each row is one case.
    period_unit : {"year", "quarter", "month", "week"}, optional
        Counts. Group dates into these periods.
    absent_rows : {"zero", "missing"}, optional
        Counts. What it means that an area has no row in a period.
    crosswalk : DataFrame, str or path, optional
        Counts. Areas to recode or merge, in the columns from and to.
    merge_below : float, optional
        Counts. Merge areas that expect fewer cases than this with a neighbour.
    ignore_areas : str or sequence
        Counts. Areas whose rows are left out.
    id_pattern : str, optional
        Counts. A regular expression for the part of each label that is the id.
    outcome : str, optional
        Counts. The focus among several outcomes. By default, the one with the fewest cases.
    outcome_column : str, optional
        Counts. The column that names each row's outcome, if that is not `outcome`.
    map_options : mapping, optional
        The other keys of a study's `map`, such as {"id": "fips", "links": [("1", "7")]}.
    standard_population : str or path, optional
        Counts. Add directly standardised rates: to "us2000", "esp2013", "who2000" or a file.
    age : str, optional
        Counts. Which of the strata is age, if that cannot be told.
    reliable_cases : int, optional
        Counts. The cases that a crude or direct rate needs to be reliable, by default 20.
    reliable_width : float, optional
        Counts. The widest interval of a reliable smoothed rate, over the rate. By default 1.
    forecast : int, optional
        Counts. Forecast this many periods after the last.
    forecast_population : DataFrame, str or path, optional
        Counts. Those periods' populations or expected counts, and covariates.
    what_if : str or sequence of str, optional
        Counts. Predict under these changes to covariates, such as "travel*=0.8". No causal claim.
    ranks : bool, optional
        Counts. Rank the areas by their whole effects, draw by draw.
    groups : mapping, optional
        Counts. For a cluster enquiry, each group's areas by id or name: {"east": ["Ashe", 37005]}.
    interval : {"equal-tailed", "hpd"}, optional
        Counts. The kind of 95% interval, by default equal-tailed.
    threshold : float, optional
        Counts. The relative risk whose exceedance is reported, by default 1.
    relative_to : {"expected", "overall"}, optional
        Counts. Exceedance over the expected counts (the default), or over the overall risk.
    cutoff : float, optional
        Counts. Flag the areas whose score is above it. Give only one of cutoff, fdr and rule.
    fdr : float, optional
        Counts. Flag areas at this Bayesian false discovery rate.
    study : str or path, optional
        Counts. The folder of a finished run, whose cutoffs flag the areas.
    rule : str, optional
        Counts. That study's rule for a cutoff, by default "nearest".
    cell : mapping, optional
        Counts. That study's levels by factor, such as {"relative_risk": 2}.
    engine : {"mcmc", "inla", "mcem"}, optional
        For every model that has a choice, in place of its own. "inla" is for counts, and
        "mcem" for the mover-stayer model.
    transitions : str or sequence of str
        Histories. Those that multi-state allows, such as "well->ill". By default those seen.
    marginals : {"simplified-laplace", "gaussian", "expectation-propagation"}, optional
        Counts. For the engine inla, by default simplified-laplace.
    min_ess : float, optional
        The effective sample size that the chains must reach, by default 1,000.
    max_rhat : float, optional
        The R-hat that they must get under, by default 1.01.
    max_sweeps : int, optional
        The cap for each chain, by default 200,000.
    seed : int, optional
        The seed of every random stream, by default 1.
    save_draws : bool, default False
        Counts. Write draws/<model>.nc in `out`, for ArviZ.
    report : bool, default True
        If false, `out` gets the tables but no report.

    Returns
    -------
    dict of str to DataFrame
        The tables, by the names of their CSV files, such as "areas" and "parameters".

    Raises
    ------
    InputError
        If an input or option is invalid, or `out` is in use or would lose a file of yours.

    Warns
    -----
    RuntimeWarning
        If a model has not converged, or `study` differs from this fit in a way that matters.

    Examples
    --------
    >>> data, shapes = "data/nc-sids/counts.csv", "data/nc-sids/counties.geojson"
    >>> tables = simstudy.fit(data, shapes, ["BYM", "LN2"], map_options={"id": "fips"})
    >>> tables["areas"].query("exceedance >= 0.85")
    """
    options = {name: value for name, value in locals().items() if name not in _NOT_OPTIONS}
    if save_draws and out is None:
        raise InputError("save_draws needs `out`, the folder to save them in")
    edges = map if isinstance(map, pd.DataFrame) else None
    source = {"file": os.fspath(map) if edges is None else "DataFrame"}
    options["map"] = {key: as_typed(value) for key, value in (map_options or {}).items()} | source
    sources = [models] if isinstance(models, str | os.PathLike | Mapping) else list(models)
    checked = Fit.read(counts, sources, edges, **options)
    folder = None if out is None else FitFolder(Path(out))
    with folder.claimed_for_fit() if folder else nullcontext():
        analysis = checked.run(folder, _log)
        if folder:
            from simstudy.report.page import remove_report

            remove_report(folder.path)
            if report:
                folder.write_report()
    for warning in checked.kind.caveats(analysis.tables):
        _warn(warning)
    for model, nonconvergence in analysis.nonconvergences.items():
        _warn(f"{model} has NOT converged: {nonconvergence}")
    return analysis.tables


def _log(message: str) -> None:
    logging.getLogger("simstudy").info("%s", message)


def _warn(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=3)
