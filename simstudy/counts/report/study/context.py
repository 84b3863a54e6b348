"""What the parts of a study's report draw on, and the few helpers that they share."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from simstudy.core.cells import MAP, Cell
from simstudy.counts.measures.measure import sought
from simstudy.counts.measures.settings import EvaluationSettings
from simstudy.counts.report.study.comparisons import auc_comparisons, ranked_by
from simstudy.counts.report.study.ranking import Ranking, rank_models
from simstudy.counts.report.study.recommendation import Recommendation
from simstudy.counts.study.study import Study
from simstudy.numerics.roc import RocCurve
from simstudy.numerics.verdicts import Comparison, judge
from simstudy.report.blocks import Block, Table
from simstudy.report.charts import Axis, Chart, Marks
from simstudy.report.outlines import Outlines
from simstudy.report.style import model_colours
from simstudy.runner.tally import Tally


class ReportContext:
    def __init__(self, study: Study, tables: Mapping[str, pd.DataFrame], tally: Tally) -> None:
        self.study, self.tables, self.tally = study, tables, tally
        self.settings = EvaluationSettings.model_validate_json(tables["evaluation"]["json"][0])
        self.factors = list(self.study.cells[0])
        self.positive = self.study.spec.positive
        """The areas that the truths mark."""
        self.sought = sought(study, self.settings)
        """Those on which a flag is true."""
        self.statistic = ranked_by(study)
        self.colours = model_colours(list(self.study.methods))
        self.confidence = f"{100 * self.settings.confidence:g}%"
        self.evaluated = len(tables["auc"].drop_duplicates(self.factors))
        """The number of cells that have any results."""
        self.unbounded = set(tables["unbounded"]["model"])
        """The models with a score outside 0 to 1."""
        self.curves = {
            cell: {model: _curve(points) for model, points in by_model(rows)}
            for cell, rows in self._groups(tables["roc"])
        }
        """Thinned, for the cells that have figures of their own."""

    @cached_property
    def comparisons(self) -> dict[Cell, Comparison]:
        return auc_comparisons(self.study, self.tables)

    @cached_property
    def ranking(self) -> Ranking:
        return rank_models(self.study, self.tables, self.settings)

    @cached_property
    def recommendation(self) -> Recommendation:
        return Recommendation(self.study, self.tables, self.ranking.model)

    @cached_property
    def leaders(self) -> dict[Cell, list[str]]:
        """The models that rank first in each cell that has an AUC."""
        confidence = self.settings.confidence
        return {cell: judge(aucs, confidence).leaders for cell, aucs in self.comparisons.items()}

    def outlines(self, cell: Cell) -> Outlines | None:
        return self._outlines[cell.get(MAP)]

    @cached_property
    def _outlines(self) -> dict[str | None, Outlines | None]:
        return {name: Outlines.of(area_map) for name, area_map in self.study.maps.items()}

    def area_names(self, cell: Cell) -> Sequence[str]:
        area_map = self.study.map_of(cell)
        return area_map.names or area_map.graph.ids

    def by_cell(self, rows: pd.DataFrame) -> Iterator[tuple[Cell, pd.DataFrame]]:
        """The rows of each cell that has figures of its own."""
        return ((cell, group) for cell, group in self._groups(rows) if cell in self.curves)

    def _groups(self, rows: pd.DataFrame) -> Iterator[tuple[Cell, pd.DataFrame]]:
        for levels, group in rows.groupby(self.factors, sort=False, dropna=False):
            yield self._cells[Cell(dict(zip(self.factors, levels, strict=True)))], group

    @cached_property
    def _cells(self) -> dict[Cell, Cell]:
        """To the study's own cells, whose levels have not been through pandas."""
        return {cell: cell for cell in self.study.cells}

    def cell_table(
        self, rows: pd.DataFrame, headings: Mapping[str, str], caption: str
    ) -> list[Block]:
        return Table.by_cell(self.by_cell(rows), headings, caption)

    def strip_chart(self, rows: pd.DataFrame, column: str, axis: Axis) -> Chart:
        """A line of points for each model, one for each of its rows, spread out to be seen."""
        groups = dict(by_model(rows))
        models = [model for model in self.colours if model in groups]
        marks = []
        for position, model in enumerate(models):
            values = groups[model][column].to_numpy(float)
            spread = np.linspace(-0.3, 0.3, len(values) + 2)[1:-1]
            marks.append(Marks("", self.colours[model], values, position + spread, "points"))
        return Chart(axis, Axis("Model", categories=models), marks)


def by_model(rows: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    return ((str(model), group) for model, group in rows.groupby("model", sort=False))


def _curve(points: pd.DataFrame) -> RocCurve:
    return RocCurve(
        *(points[k].to_numpy() for k in ("cutoff", "true_positives", "false_positives"))
    )
