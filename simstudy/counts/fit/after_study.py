"""The fit of a study's real data, by the rule that its simulated data chose, in DIR/fit/."""

from dataclasses import replace

import pandas as pd

from simstudy import __version__
from simstudy.core.cells import PRIOR, RELATIVE_RISK, SCALE_FACTOR, Cell
from simstudy.core.claims import claim
from simstudy.core.errors import InputError, held_notices, notice
from simstudy.core.fitting import Announce, Status
from simstudy.core.manifest import file_digest
from simstudy.core.seeding import fingerprint
from simstudy.counts.fit.detectable import detectable_risks
from simstudy.counts.fit.evidence import FinishedStudy
from simstudy.counts.fit.fitting import analyse, peak_bytes, plan_fit
from simstudy.counts.fit.inputs import Inputs
from simstudy.counts.fit.spec import CountFitSpec
from simstudy.counts.fit.tables import check_outputs
from simstudy.counts.methods.posterior import Summary
from simstudy.counts.models.entries import AnyEntry
from simstudy.counts.study.study import Study
from simstudy.fitting.folder import FitFolder, Tables
from simstudy.runner.fits import MISSING
from simstudy.runner.folder import RunFolder
from simstudy.runner.tally import Tally

CHANGES = "changes"


def real_cells(study: Study) -> list[Cell]:
    """Those that stand for the real data: at their own size, and under the first priors."""
    first = study.cells[0].get(PRIOR)
    return [cell for cell in study.cells if cell[SCALE_FACTOR] == 1 and cell.get(PRIOR) == first]


def current_fit(run: RunFolder, study: Study) -> FitFolder | None:
    """The run's fit, unless there is none or it rests on other tables than the present ones."""
    folder = FitFolder(run.fit)
    if not (study.observed and folder.holds_fit()):
        return None
    return folder if folder.manifest().get("follows") == _basis(run, study) else None


def check_real_fit(study: Study) -> None:
    """Refuse, before any simulation, an output that the real data's fit could not give."""
    with held_notices():  # The fit gives them.
        check_outputs(_foreseen_inputs(study))


def real_fit_bytes(study: Study) -> float:
    if not study.observed:
        return 0
    with held_notices():
        return max(peak_bytes(_foreseen_inputs(study)).values(), default=0)


def _foreseen_inputs(study: Study) -> Inputs:
    entries = [one.entry for one in study.methods.values() if one.entry.capabilities.fits_real_data]
    return _as_inputs(study, entries)


def fit_real_data(run: RunFolder, study: Study, announce: Announce) -> None:
    """Fit a tabulated study's `data`, unless that is done already."""
    if not study.observed:
        if FitFolder(run.fit).holds_fit() and "follows" in FitFolder(run.fit).manifest():
            notice(f"{run.fit} is from an earlier version of the study, which had `data`.")
        return
    from simstudy.report.page import remove_report  # Other runs may be spared matplotlib.

    folder = FitFolder(run.fit)
    # An identical run may be at this very step, and then its fit will do.
    with claim(folder.path, None, "another fit", wait=True):
        earlier = _readable(folder)
        standing = earlier if current_fit(run, study) else None
        if standing and folder.manifest().get("solved") == _digest(_solved(run, study, standing)):
            return
        if not (inputs := _inputs(run, study)):
            return
        plan = plan_fit(inputs)
        has_changes = CHANGES in standing if standing else bool(earlier)
        plan = replace(
            plan,
            tables=[*plan.tables, *([CHANGES] if has_changes else [])],
            description={**plan.description, "follows": _basis(run, study)},
        )
        folder.require_room(plan)
        announce("Fitting the real data.")
        analysis = analyse(inputs, lambda message: None)
        tables = analysis.tables
        if earlier and has_changes:  # Adding detectable risks does not make a new answer.
            tables[CHANGES] = standing[CHANGES] if standing else _changes(earlier, tables)
        if len(solved := _solved(run, study, tables)):
            tables["areas"] = tables["areas"].merge(solved, "left", ["model", "area"])
            plan = replace(plan, description={**plan.description, "solved": _digest(solved)})
        folder.write(plan, analysis)
        remove_report(folder.path)


def _solved(run: RunFolder, study: Study, fit: Tables) -> pd.DataFrame:
    """Of several truths or scenarios, under the first that can be solved for."""
    cells = real_cells(study)
    cell = next((one for one in cells if RELATIVE_RISK in study.truth_of(one).factors), cells[0])
    return detectable_risks(run, study, cell, fit["flags"])


def _digest(solved: pd.DataFrame) -> str | None:
    return fingerprint(solved.to_csv(index=False)) if len(solved) else None


def _inputs(run: RunFolder, study: Study) -> Inputs | None:
    """None, with a notice, while the study cannot say which areas to flag."""
    assert study.observed
    tally, cells = Tally.of(study, run.store), real_cells(study)
    finished = FinishedStudy(run, study, study.observed, cells)
    if tally.overall[MISSING] or not finished.advice(cells[0]).get("rule"):
        notice("The real data are not fitted yet, since the study cannot recommend a rule.")
        return None
    entries, rules = [], {}
    for name in study.methods:
        entry, fits = study.method(cells[0], name).entry, tally.by_model[name]
        if not entry.capabilities.fits_real_data or fits[Status.FAILED] == fits.total():
            notice(f"{name} is compared in the study, but is not fitted to the real data.")
            continue
        entries.append(entry)
        rules[name] = finished.rule(entry, name, None)
    return replace(_as_inputs(study, entries), rules=rules)


def _as_inputs(study: Study, entries: list[AnyEntry]) -> Inputs:
    spec = study.spec
    assert study.observed and spec.data and spec.map
    given = spec.data.model_dump(exclude={"file"}, exclude_none=True)
    given.update(spec.data.output_paths(study.path.parent))
    options = CountFitSpec(
        **given,
        map=spec.map,
        sampler=spec.sampler,
        inla=spec.inla,
        summary=Summary(threshold=spec.threshold, relative_to=spec.relative_to),
        seed=spec.seed,
        study="..",
    )
    return Inputs(options, entries, study.map, study.observed, study.input_files)


def _basis(run: RunFolder, study: Study) -> str:
    """A fingerprint of all that the fit follows from."""
    tables = [file_digest(run.tables / f"{name}.csv") for name in ("targets", "recommendation")]
    evaluation = study.evaluation.model_dump_json()
    return fingerprint(run.manifest()["study"], evaluation, tables, __version__)


def _readable(folder: FitFolder) -> Tables | None:
    """The tables of a study's earlier fit, if they are whole."""
    try:
        return folder.tables() if folder.holds_fit() and "follows" in folder.manifest() else None
    except InputError:
        return None


def _changes(before: Tables, now: Tables) -> pd.DataFrame:
    """The areas that only one of two answers flags, each by its own recommended model."""
    old, new = _flagged(before), _flagged(now)
    gained, lost = new[~new["area"].isin(old["area"])], old[~old["area"].isin(new["area"])]
    return pd.concat([gained.assign(change="gained"), lost.assign(change="lost")])


def _flagged(tables: Tables) -> pd.DataFrame:
    rules, areas = tables["flags"], tables["areas"]
    recommended = areas["model"].isin(rules.loc[rules["recommended"], "model"])
    return areas.loc[recommended & areas["flagged"].eq(True), ["model", "area", "name"]]
