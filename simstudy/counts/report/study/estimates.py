"""Estimates against the truth, in tables and words. They lead a study with nothing to find."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import pandas as pd

from simstudy.core.text import counted, joined, level_label, percent
from simstudy.counts.report.study.comparisons import null_cells
from simstudy.counts.report.study.context import by_model
from simstudy.counts.study.study import Study
from simstudy.report.blocks import Block, Table, Text
from simstudy.report.terminal import MAX_CELLS, print_table

Tables = Mapping[str, pd.DataFrame]
CRITERIA = {"dic": "DIC", "waic": "WAIC", "log_score": "log score"}
WORDS = CRITERIA | {"by_period": "by period"}
MAX_PARAMETERS_IN_WORDS = 2


class Layout(NamedTuple):
    """How a table of estimates is shown. The mappings are from columns to headings."""

    table: str
    title: str
    labels: Mapping[str, str]
    estimates: Mapping[str, str]
    notes: str = ""

    def shown(self, tables: Tables) -> pd.DataFrame:
        """The rows that have any estimate, each as text with its error."""
        rows = tables[self.table].dropna(subset=list(self.estimates), how="all")
        texts = {
            name: [
                _with_error(*pair) for pair in zip(rows[name], rows[f"{name}_mcse"], strict=True)
            ]
            for name in self.estimates
        }
        worded = [name for name in ("risks", "criterion", "counts") if name in self.labels]
        return rows.assign(**texts, **{name: rows[name].replace(WORDS) for name in worded})


PARAMETERS = Layout(
    "parameters",
    "Parameters",
    {"parameter": "Parameter", "true_value": "True value", "model": "Model"},
    {"bias": "Bias", "empirical_se": "Empirical SE", "model_se": "Model SE", "rmse": "RMSE"}
    | {"coverage": "Coverage", "power": "Power"},
    "The empirical SE is the standard deviation of the estimate's error, and the model SE the root "
    "mean of the posterior variances. Coverage is the share of 95% intervals that hold the true "
    "value. Power is the share that exclude 0, and is not given for what cannot be negative.",
)
RISKS = Layout(
    "risk_accuracy",
    "Relative risks",
    {"model": "Model", "risks": "Risks", "group": "Areas"},
    {"bias": "Bias", "rmse": "RMSE", "coverage": "Coverage", "width": "Width"}
    | {"interval_score": "Interval score"},
    "Coverage and width are those of 95% intervals. The interval score (Gneiting and Raftery 2007) "
    "is the width plus 40 times the distance by which the interval misses: lower is better.",
)
MODEL_CHOICE = Layout(
    "criteria",
    "Criteria for choosing a model",
    {"criterion": "Criterion", "counts": "Counts", "model": "Model"},
    {"mean": "Mean", "picked": "Share picked"},
    "A criterion picks the model with its lowest value in a data set, among those for which it is "
    "of the same counts. The log score is minus the mean log CPO.",
)
OWN = Layout(
    "measures", "Your measures", {"measure": "Measure", "model": "Model"}, {"mean": "Mean"}
)


def _with_error(value: float, mcse: float) -> str:
    """To the second digit of the error."""
    if math.isnan(value):
        return "-"
    if not 0 < mcse < math.inf:
        return f"{value:.4g} ({'0' if mcse == 0 else '-'})"
    digits = min(max(1 - math.floor(math.log10(mcse)), 0), 8)
    return f"{value:z,.{digits}f} ({mcse:,.{digits}f})"


def print_estimates(study: Study, tables: Tables, *layouts: Layout) -> None:
    for layout in layouts:
        if layout.table not in tables or (rows := layout.shown(tables)).empty:
            continue
        print(f"{layout.title}, with Monte Carlo standard errors\n")
        labels = [*study.cells[0], *layout.labels]
        header = [*labels, *layout.estimates]
        lines = (map(level_label, row) for row in rows[header].head(MAX_CELLS).to_numpy(object))
        print_table(header, map(list, lines), len(labels))
        if len(rows) > MAX_CELLS:
            print(f"... and {len(rows) - MAX_CELLS:,} more rows in {layout.table}.csv")
        print()


def estimates_lead(study: Study, tables: Tables) -> bool:
    """Whether there is nothing to find. If every risk is 1, the point is the false alarms."""
    null = null_cells(study, tables)
    varied = any(study.truth_of(cell).background != "flat" for cell in null)
    return varied and not tables["auc"]["prevalence"].any()


def estimates_in_words(study: Study, tables: Tables) -> list[Block]:
    texts = [*_of_risks(tables), *_of_parameters(tables), *_of_criteria(tables)]
    if texts and len(study.cells) > 1:
        texts[0] += " Ranges are over the cells."
    return [Text(text, "answer") for text in texts]


def mean_accuracy(tables: Tables) -> list[Block]:
    rows = (
        tables["risk_accuracy"].dropna(subset="rmse").query("group == 'all' and risks == 'overall'")
    )
    headings = {"model": "Model", "rmse": "Error (RMSE)", "coverage": "Coverage"}
    means = rows.groupby("model")[["rmse", "coverage"]].mean().sort_values("rmse").reset_index()
    caption = (
        "The typical error of an area's estimated relative risk, and how often its 95% interval "
        "holds the true one"
    ) + (", as means over the cells." if len(rows) > len(means) else ".")
    formats = {"Coverage": "{:.1%}"}
    return [Table(means.rename(columns=headings), caption, formats=formats)] if len(rows) else []


def _of_parameters(tables: Tables) -> Iterator[str]:
    """One by one if they are few."""
    groups = tables["parameters"].groupby("parameter", sort=False) if "parameters" in tables else []
    if (
        len(groups) > MAX_PARAMETERS_IN_WORDS
        and (known := tables["parameters"].dropna(subset="coverage")).size
    ):
        worst = known.loc[known["coverage"].idxmin()]
        yield (
            f"The 95% intervals of {counted(known['parameter'].nunique(), 'parameter')} hold the "
            f"true value in {_range(known['coverage'], '%')} of data sets, least often for "
            f"{worst['parameter']} under {worst['model']}."
        )
        return
    for name, rows in list(groups)[:MAX_PARAMETERS_IN_WORDS]:
        yield (
            f"For {name}, whose true value is {_range(rows['true_value'], '.3g')}, the bias is "
            f"{_each(rows, 'bias', '.2g')}{_largest_error(rows, 'bias')}.{_coverage(rows)}"
        )


def _of_risks(tables: Tables) -> Iterator[str]:
    rows = tables["risk_accuracy"].dropna(subset="rmse")
    for over, group in rows[rows["group"] == "all"].groupby("risks", sort=False):
        which = "in each period" if over == "by_period" else "of the areas"
        yield (
            f"The relative risks {which} are estimated with a root mean squared error of "
            f"{_each(group, 'rmse', '.3g')}{_largest_error(group, 'rmse')}.{_coverage(group)}"
        )


def _of_criteria(tables: Tables) -> Iterator[str]:
    if "criteria" not in tables or (rows := tables["criteria"].dropna(subset="picked")).empty:
        return
    yield " ".join(
        f"The share of data sets in which {CRITERIA[str(name)]} picks a model is "
        f"{_each(group, 'picked', '%')}."
        for (name, _), group in rows.groupby(["criterion", "counts"], sort=False)
    )


def _coverage(rows: pd.DataFrame) -> str:
    each = _each(rows, "coverage", "%")
    return f" The coverage of 95% intervals is {each}." if each else ""


def _largest_error(rows: pd.DataFrame, column: str) -> str:
    mcse = rows[f"{column}_mcse"].max()
    return "" if math.isnan(mcse) else f" (Monte Carlo SE{' up to' * (len(rows) > 1)} {mcse:.2g})"


def _each(rows: pd.DataFrame, column: str, style: str) -> str:
    groups = by_model(rows.dropna(subset=column))
    parts = [f"{_range(group[column], style)} for {model}" for model, group in groups]
    return joined(parts) if parts else ""


def _range(values: pd.Series, style: str) -> str:
    ends = (
        percent(end) if style == "%" else format(end, style) for end in (min(values), max(values))
    )
    return " to ".join(dict.fromkeys(ends))
