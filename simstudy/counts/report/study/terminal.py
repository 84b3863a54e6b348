"""What the terminal says of a study of counts: its design for `check`, and its main results."""

import math
from collections.abc import Mapping

import pandas as pd

from simstudy.core.cells import MAP, TRUTH, Cell, describe_cell
from simstudy.core.errors import listing
from simstudy.core.kinds import Facts
from simstudy.core.text import level_label
from simstudy.counts.measures.mean_errors import MEAN_ERRORS
from simstudy.counts.measures.measure import sought
from simstudy.counts.measures.settings import significance_rule
from simstudy.counts.measures.targets import TargetCutoffs
from simstudy.counts.models.entries import fitted_by
from simstudy.counts.report.study import estimates
from simstudy.counts.report.study.comparisons import cell_rows, null_cells, two_rankings
from simstudy.counts.report.study.own_data import data_facts
from simstudy.counts.report.study.stops import stops_in_words
from simstudy.counts.report.study.targets import advice, overall_table
from simstudy.counts.simulate.spots import PlantedSpots
from simstudy.counts.simulate.truth import UNUSUAL_AREA, TruthName, truth_in
from simstudy.counts.study.study import Study
from simstudy.report.terminal import MAX_CELLS, paragraph, print_table
from simstudy.runner.findings import read_findings
from simstudy.runner.folder import RunFolder
from simstudy.runner.measuring import measures_of
from simstudy.study.base import describe_graph


def print_results(run: RunFolder, study: Study) -> None:
    """The AUCs, in their place the false alarms of cells without hot spots, and any targets.

    A study with nothing to find opens with its estimates.
    """
    settings, factors = study.evaluation, list(study.cells[0])
    of_targets = [table.name for table in TargetCutoffs.tables if settings.target_rules]
    unranked = [measure for measure in measures_of(study) if not measure.needs_hot_spots]
    names = [*of_targets, *(measure.tables[0].name for measure in unranked if measure.tables)]
    names += [MEAN_ERRORS.name] * study.spec.common_random_numbers
    tables = read_findings(run, "auc", "jackknife_differences", "false_alarms", "power", *names)
    layouts = [estimates.PARAMETERS, estimates.OWN]
    if leads := estimates.estimates_lead(study, tables):
        estimates.print_estimates(study, tables, *layouts, estimates.RISKS, estimates.MODEL_CHOICE)
    null = null_cells(study, tables)
    if settings.hot_above is not None:
        paragraph(f"A flag counts as true on any area {sought(study, settings).meaning}.")
    if cells := [cell for cell in study.cells if cell not in null]:
        rows = {(cell, row["model"]): row for cell, row in cell_rows(study, tables["auc"])}
        for column, heading in [
            ("auc", "Area under the ROC curve"),
            ("within_auc", "The same within maps: the mean of each map's own"),
        ]:
            _print_auc(study, heading, cells, {key: row[column] for key, row in rows.items()})
    if differently := two_rankings(study, tables, settings.confidence):
        paragraph(differently)
    alarms = [row for cell, row in cell_rows(study, tables["false_alarms"]) if cell in null]
    if alarms:
        _print_false_alarms(pd.DataFrame(alarms).set_index(factors), study)
    _print_power(study, tables["power"])
    if not leads:
        estimates.print_estimates(study, tables, *layouts)
    if of_targets:
        _print_targets(study, tables)
    if study.spec.precision:
        paragraph(stops_in_words(study, read_findings(run, "replicates")["replicates"]))
    if study.observed:
        from simstudy.counts.report.study.real_data import print_real_answer

        print_real_answer(run, study, tables)


def _print_targets(study: Study, tables: Mapping[str, pd.DataFrame]) -> None:
    shown = overall_table(study, tables, errors=False)
    if shown.empty:
        return
    print("Cut-offs for the targets, whichever truth holds, with cross-validated figures\n")
    header = [heading.lower() for heading in shown.columns]
    print_table(header, shown.head(MAX_CELLS).to_numpy().tolist(), labels=header.index("cut-off"))
    if len(shown) > MAX_CELLS:
        print(f"... and {len(shown) - MAX_CELLS:,} more rows in targets_overall.csv")
    print()
    for text in advice(study, tables, study.evaluation):
        paragraph(text)


def _print_auc(
    study: Study, heading: str, cells: list[Cell], aucs: dict[tuple[Cell, str], float]
) -> None:
    print(f"{heading}\n")
    rows = []
    for cell in cells[:MAX_CELLS]:
        values = (aucs.get((cell, model), math.nan) for model in study.methods)
        shown = ("-" if math.isnan(value) else f"{value:.3f}" for value in values)
        rows.append([*map(level_label, cell.values()), *shown])
    print_table([*cells[0], *study.methods], rows, labels=len(cells[0]))
    if len(cells) > MAX_CELLS:
        print(f"... and {len(cells) - MAX_CELLS:,} more rows in auc.csv")
    print()


def _print_false_alarms(alarms: pd.DataFrame, study: Study) -> None:
    """`alarms` has the rows of false_alarms.csv to show, indexed by cell."""
    spec = study.spec
    positive = UNUSUAL_AREA if spec.detectors or spec.positive.of_trends else spec.positive
    if study.evaluation.hot_above is not None:
        positive = sought(study, study.evaluation)
    print(f"False alarms where there are no {positive.many}, with Monte Carlo standard errors\n")
    labels = {entry.name: entry.score.label for entry in spec.models}
    rows = [
        [
            *map(level_label, cell),
            *(row["model"], labels[row["model"]], row["rule"]),
            _with_error(row["false_alarm_rate"], row["false_alarm_rate_mcse"], ".4f"),
            _with_error(row["any_false_alarm"], row["any_false_alarm_mcse"], ".3f"),
        ]
        for cell, row in alarms.head(MAX_CELLS).iterrows()
    ]
    header = [*alarms.index.names, "model", "score", "rule", "per area", "any in a data set"]
    print_table(header, rows, labels=len(header) - 2)
    if len(alarms) > MAX_CELLS:
        print(f"... and {len(alarms) - MAX_CELLS:,} more rows in false_alarms.csv")
    print("Every flag counts here, even on an area whose true risk is above the threshold.")
    print()


def _print_power(study: Study, power: pd.DataFrame) -> None:
    """That of the scans, at the first significance level."""
    levels = study.evaluation.significance_levels
    if not levels or (tests := power[power["rule"] == significance_rule(levels[0])]).empty:
        return
    shown: dict[Cell, dict[str, str]] = {}
    for cell, row in cell_rows(study, tests):
        figure = _with_error(row["power"], row["power_mcse"], ".3f")
        shown.setdefault(cell, {})[row["model"]] = figure
    models = list(tests["model"].unique())
    rows = [
        [*map(level_label, cell.values()), *(figures.get(model, "-") for model in models)]
        for cell, figures in shown.items()
    ]
    print(f"Power: data sets with a cluster at p <= {levels[0]:g}, with Monte Carlo errors\n")
    print_table([*study.cells[0], *models], rows[:MAX_CELLS], labels=len(study.cells[0]))
    if len(rows) > MAX_CELLS:
        print(f"... and {len(rows) - MAX_CELLS:,} more rows in power.csv")
    print()


def _with_error(value: float, mcse: float, style: str) -> str:
    return f"{value:{style}} ({'-' if math.isnan(mcse) else format(mcse, style)})"


def describe_data(study: Study) -> Facts:
    yield "counts", study.spec.counts.describe()
    if study.spec.common_random_numbers:
        yield "random numbers", "common to all risks and scale factors"
    yield from data_facts(study)
    for name in study.maps:
        if name is not None:
            yield "on the map", name
        yield from _map(study, [cell for cell in study.data_cells if cell.get(MAP) == name]).items()
        firsts: dict[TruthName, Cell] = {}
        for cell in study.first_cells(MAP, TRUTH, *study.spec.own_factors):
            if cell.get(MAP) == name:
                firsts.setdefault(truth_in(cell, study.generator.varied_by), cell)
        for truth, cell in firsts.items():
            yield from _truth(study, truth, cell)


def _truth(study: Study, name: TruthName, first: Cell) -> Facts:
    same = MAP, TRUTH, *study.generator.varied_by.get(first.get(TRUTH), ())
    traits, ids = study.truth_of(first), study.map_of(first).graph.ids
    if name is not None or not traits.is_plain:
        truth_spec = study.spec.truth_specs[name]
        text = truth_spec.describe(study.spec.positive)
        label = "planted" if isinstance(truth_spec, PlantedSpots) else "truth"
        yield label, text if name is None else f"{name}: {text}"
    for levels, cell in study.placements.items():
        if traits.code or levels.only(*same) != first.only(*same):
            continue
        truth, at = study.generator.truth(cell, 1), levels.without(*same)
        when = f" at {describe_cell(at)}" * bool(at) + " in the first data set" * traits.moves
        for label, marked in (traits.noun.many, truth.hot), ("cold spots", truth.cold):
            if marked is not None and (areas := [ids[k] for k in marked.nonzero()[0]]):
                yield label, f"{len(areas):,} ({listing(areas)}){when}"


def _map(study: Study, cells: list[Cell]) -> dict[str, str]:
    periods = study.generator.panel(cells[0], True).periods
    expected = [study.generator.panel(cell, False).expected for cell in cells]
    return describe_graph(study.map_of(cells[0]).graph) | {
        "periods": f"{len(periods):,}" + (f" ({listing(periods)})" if len(periods) > 1 else ""),
        "expected cases": f"{min(e.min() for e in expected):,.4g} to "
        f"{max(e.max() for e in expected):,.6g} an area, over all cells",
    }


def describe_engines(study: Study) -> Facts:
    if approximated := fitted_by("inla", study.spec.models):
        yield "engine inla", f"{listing(approximated)} ({study.spec.inla.marginals} marginals)"
