"""Binomial counts kept apart by stratum, for models with a term over a stratum's column."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from simstudy.core.errors import listing
from simstudy.counts.data.layout import Layout, check_size
from simstudy.counts.data.panel import Counts
from simstudy.data.table import Table


def dividing_columns(
    table: Table, layout: Layout, strata: Sequence[str], covariates: Sequence[str]
) -> dict[str, int]:
    """The covariates that are strata and differ within an area and period, with their places."""
    places, found = {table.key(name): k for k, name in enumerate(strata)}, {}
    for name in covariates:
        if (place := places.get(table.key(name))) is not None:
            levels = np.unique([one[place] for one in layout.strata], return_inverse=True)[1]
            pairs = layout.observation * len(levels) + levels[layout.stratum]
            if len(np.unique(pairs)) > len(np.unique(layout.observation)):
                found[name] = place
    return found


def counts_by_stratum(
    table: Table,
    layout: Layout,
    pooled: Counts,
    columns: dict[str, int],
    categorical: Collection[str],
    observed: np.ndarray,
    trials: np.ndarray,
    rates: np.ndarray,
) -> Counts:
    """From a value per row. `trials` is 0 in the rows that `pooled` leaves out."""
    panel, size = pooled.panel, len(layout.strata)
    needs = f"A term over the stratum {listing(columns)} needs"
    check_size(layout.graph, len(layout.periods) * size)
    if pooled.hidden:
        raise table.error(f"has suppressed counts. {needs} each stratum's own count.")
    table.refuse(
        np.flatnonzero((trials > 0) & (rates == 0)),
        "a stratum with people has a reference rate of 0",
        f"{needs} cases to be expected in each. Merge such strata, or leave them out with --where.",
    )
    if empty := layout.areas_with(panel.expected == 0):
        raise table.error(
            f"has no people for {listing(empty)}, in some period. {needs} them everywhere, since "
            "an area's risk weights its strata. A row's count may be blank."
        )

    def placed(values: np.ndarray, absent: float = 0) -> np.ndarray:
        grid = np.full((panel.expected.size, size), absent, float)
        grid[layout.observation, layout.stratum] = values
        return grid.reshape(layout.graph.size, -1)

    covariates = {name: values.repeat(size, axis=1) for name, values in panel.covariates.items()}
    for name, place in columns.items():
        levels = np.array([labels[place] for labels in layout.strata])
        if name not in categorical:
            levels = table.numbers(name)[np.unique(layout.stratum, return_index=True)[1]]
        covariates[name] = np.tile(levels, layout.shape)
    divided = replace(
        panel,
        periods=tuple(period for period in panel.periods for _ in range(size)),
        expected=placed(trials * rates),
        covariates=covariates,
        trials=placed(trials),
        strata=size,
    )
    return Counts(divided, placed(observed, np.nan))
