"""The cut-offs that meet a study's targets, chosen by the very measure that its tables use."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from simstudy.core.cells import SCALE_FACTOR, Cell
from simstudy.counts.measures.choosing import FEW_REPLICATES, Choice
from simstudy.counts.measures.targets import OVERALL, RECOMMENDATION, TargetCutoffs, group_of
from simstudy.counts.solving.designs import at_level
from simstudy.counts.solving.question import RECOMMENDED
from simstudy.counts.solving.rounds import Need, Steps, once_stored
from simstudy.counts.study.results import cell_results
from simstudy.counts.study.study import Study
from simstudy.runner.measuring import Row
from simstudy.runner.plan import Series
from simstudy.runner.stopping import Climb
from simstudy.runner.store import Store


class Cutoffs:
    """Each group's are found once, however many searches ask for them."""

    def __init__(self, study: Study, store: Store) -> None:
        self._study, self._store = study, store
        self._found: dict[Hashable, list[Row] | None] = {}

    def rule(self, name: str, cell: Cell) -> Steps[str]:
        """The rule itself, or the one that the study recommends for the cell's group."""
        if name != RECOMMENDED:
            return name
        scales = self._study.spec.factors[SCALE_FACTOR]
        nearest = min(scales, key=lambda scale: max(scale, 1 / scale))
        rows = yield from self._as_run(group_of(Cell({SCALE_FACTOR: nearest, **cell})))
        return next(str(fields["rule"]) for table, fields in rows if table is RECOMMENDATION)

    def of_study(self, cell: Cell, model: str, rule: str) -> Steps[Choice]:
        """That of targets_overall.csv, by which a study of real data flags them."""
        rows = yield from self._as_run(group_of(cell))
        return _choice(rows, model, rule)

    def at(self, cell: Cell, model: str, rule: str, sought: str, level: float) -> Steps[Choice]:
        """What the study would choose if it had that scale factor, or number of periods."""
        whole, group = self._study, group_of(cell)
        listed = (one for one in whole.cells if group.items() <= one.items())
        cells = list(dict.fromkeys(at_level(whole, sought, one, model, level) for one in listed))
        goal = whole.spec.precision
        spec = {
            "models": [entry for entry in whole.spec.models if entry.name == model],
            "precision": None,
            "replicates": goal.first if goal else whole.spec.replicates,
        }
        study = replace(
            whole,
            spec=whole.spec.model_copy(update=spec),
            methods={model: whole.methods[model]},
            counts={},
        )
        rows = yield from self._once((group, model, level), partial(self._measured, study, cells))
        return _choice(rows, model, rule)

    def _as_run(self, group: Cell) -> Steps[list[Row]]:
        return self._once(group, partial(self._settled, group))

    def _settled(self, group: Cell) -> Steps[list[Row]]:
        study = self._study
        cells = [cell for cell in study.cells if group_of(cell) == group]
        if study.spec.precision and not study.counts:
            data = {cell.of_data for cell in cells}  # All priors of a cell stop together.
            climb = Climb(study, [cell for cell in study.cells if cell.of_data in data])
            while left := climb.cells:
                counts = dict(climb.counts)
                needs = _needs(replace(study, counts=counts), left)
                yield from once_stored(needs, self._store, partial(climb.step, self._store, counts))
                if (climb.cells, climb.counts) == (left, counts):
                    break
            others = dict.fromkeys(study.data_cells, study.spec.replicates)
            study = replace(study, counts=others | climb.counts)
        return (yield from self._measured(study, cells))

    def _once(self, key: Hashable, work: Callable[[], Steps[list[Row]]]) -> Steps[list[Row]]:
        """The first to ask does the work, and the others wait for it."""
        if key not in self._found:
            self._found[key] = None
            self._found[key] = yield from work()
        while (rows := self._found[key]) is None:
            yield []
        return rows

    def _measured(self, study: Study, cells: Sequence[Cell]) -> Steps[list[Row]]:
        def read() -> list[Row]:
            measure = TargetCutoffs(study)
            for look in (lambda results: list(measure.rows(results)), measure.revisit):
                for cell in cells:
                    look(cell_results(study, cell, study.replicates_of(cell), self._store))
            return list(measure.final_rows())

        return once_stored(_needs(study, cells), self._store, read)


def _needs(study: Study, cells: Sequence[Cell]) -> list[Need]:
    return [
        Need(Series.of(study, cell, model), study.replicates_of(cell))
        for cell in cells
        for model in study.methods
    ]


def _choice(rows: Sequence[Row], model: str, rule: str) -> Choice:
    wanted: Mapping[str, Any] = {"model": model, "rule": rule}
    for table, fields in rows:
        if table is OVERALL and wanted.items() <= fields.items():
            return Choice(fields["cutoff"], reason=fields["reason"])
    return Choice(reason=FEW_REPLICATES)
