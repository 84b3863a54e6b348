"""A table that a truth names, and where its rows lie among the baseline's areas and periods."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from simstudy.core.errors import listing
from simstudy.core.spec import Spec
from simstudy.core.user_code import Text
from simstudy.counts.data.layout import place_rows
from simstudy.counts.data.panel import Panel
from simstudy.data.periods import name_periods
from simstudy.data.table import Table, read_table


class TableSpec(Spec):
    file: Text
    """The table, by its path from the study file."""
    sheet: Text | None = None
    """The sheet of a workbook that has the table."""
    columns: dict[Text, Text] | None = None
    """The table's own names for standard columns, as in `{area: FIPS}`."""

    def read(self, folder: Path = Path()) -> Table:
        return read_table(folder / self.file, self.columns, self.sheet)


def positions(
    table: Table, baseline: Panel, strata: Sequence[str] = ()
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's area and period. Without a column `period`, all are in the first."""
    layout = place_rows(table, baseline.graph, strata)
    if "period" not in table:
        return layout.area, layout.period
    names = name_periods({*layout.periods, *baseline.periods})
    known = {names[label]: k for k, label in enumerate(baseline.periods)}
    if unknown := [label for label in layout.periods if names[label] not in known]:
        raise table.error(
            f"has periods that the baseline lacks: {listing(unknown)}. "
            f"The baseline has {listing(baseline.periods)}."
        )
    return layout.area, np.array([known[names[label]] for label in layout.periods])[layout.period]
