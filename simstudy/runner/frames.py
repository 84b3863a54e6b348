"""A run's stored fits as one tidy frame, with their cells and models in place of fingerprints."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from simstudy.core.cells import Cell, matching_cells
from simstudy.core.errors import InputError, suggestion
from simstudy.core.fitting import PARAMETER_SUMMARIES, parameter_names, stored_name
from simstudy.core.machine import memory_limits, shortfall
from simstudy.runner.fits import Effort, Fits
from simstudy.runner.folder import RunFolder
from simstudy.runner.plan import Series
from simstudy.runner.stopping import settled
from simstudy.runner.store import Store
from simstudy.runner.tally import fit_rows
from simstudy.study.base import BaseStudy

ROWS = ("areas", "parameters", "fits")
BYTES_PER_ROW = 300
"""At the peak, when the pieces are joined."""
USUAL_PARAMETERS = 10


def fits_frame(
    run: RunFolder, rows: str, levels: Mapping[str, object], models: Sequence[str] | None
) -> pd.DataFrame:
    """Of the cells with these levels, and of these models or all. The folder is only read."""
    if rows not in ROWS:
        raise InputError(f"rows cannot be '{rows}'. {suggestion(str(rows), ROWS)}")
    run.store = store = Store(run.store.folder, read_only=True)
    study = settled(run.any_study(), store)
    if rows == "areas" and not study.kind.area_rows:
        raise InputError(f'A study of {study.kind.noun} has rows="parameters" and rows="fits".')
    cells = matching_cells(study.cells, {name: str(level) for name, level in levels.items()})
    names = _chosen_models(study, models)
    series = {cell: [Series.of(study, cell, name) for name in names] for cell in cells}
    _require_memory(study, store, series, rows)
    pieces = [
        piece.assign(**cell, model=one.model)
        for cell in cells
        for one, piece in _pieces(study, store, cell, series[cell], rows)
    ]
    store.refuse_stale()
    frame = pd.concat([piece for piece in pieces if len(piece)] or pieces[:1], ignore_index=True)
    first = [*study.spec.factors, "model"]
    return frame[[*first, *frame.columns.drop(first)]]


def _chosen_models(study: BaseStudy, models: Sequence[str] | None) -> list[str]:
    if models is None:
        return list(study.methods)
    if not models:
        raise InputError("models is empty. Leave it out to read every model.")
    for name in models:
        if name not in study.methods:
            advice = suggestion(str(name), study.methods)
            raise InputError(f"The study has no model '{name}'. {advice}")
    return [name for name in study.methods if name in models]


def _require_memory(
    study: BaseStudy, store: Store, series: Mapping[Cell, Sequence[Series]], rows: str
) -> None:
    count = 0
    for cell, of_cell in series.items():
        planned = len(study.replicates_of(cell))
        stored = sum(int(store.done(one.key, planned).sum()) for one in of_cell)
        count += {
            "areas": stored * study.map_of(cell).graph.size,
            "parameters": stored * USUAL_PARAMETERS,
            "fits": planned * len(of_cell),
        }[rows]
    cell, [first, *_] = next(iter(series.items()))
    otherwise = f"read a part at a time, as with cell={dict(cell)} and models={first.model!r}"
    work = f"A frame of about {count:,} rows"
    if reason := shortfall(memory_limits(), count * BYTES_PER_ROW, work, otherwise):
        raise InputError(reason)


def _pieces(
    study: BaseStudy, store: Store, cell: Cell, series: Sequence[Series], rows: str
) -> Iterable[tuple[Series, pd.DataFrame]]:
    replicates = study.replicates_of(cell)
    found = list(_matching_fits(study, store, series, replicates))
    pieces: Iterable[pd.DataFrame]
    if rows == "fits":
        efforts = (store.efforts(one.key, len(replicates)) for one in series)
        pieces = (_outcomes(*pair, replicates) for pair in zip(found, efforts, strict=True))
    elif rows == "parameters":
        pieces = map(_parameters, found)
    else:
        assert study.kind.area_rows
        usable = {
            one.model: fits.take(~fits.failed) for one, fits in zip(series, found, strict=True)
        }
        pieces = study.kind.area_rows(study, cell, usable)
    return zip(series, pieces, strict=True)


def _matching_fits(
    study: BaseStudy, store: Store, series: Sequence[Series], replicates: range
) -> Iterator[Fits]:
    """As for the tables, only those that saw the data that this software draws."""
    digests: dict[str, np.ndarray] = {}
    for one in series:
        if not store.holds(one.key):
            yield Fits.merge([])
            continue
        if one.data_identity not in digests:
            drawn = (one.source.draw(study.generator, one.cell, k) for k in replicates)
            digests[one.data_identity] = np.array([digest for _, digest in drawn])
        yield store.read_matching(one.key, digests[one.data_identity])


def _outcomes(fits: Fits, efforts: Mapping[int, Effort], replicates: range) -> pd.DataFrame:
    parameters = parameter_names(fits.diagnostics)
    of_parameters = {stored_name(one, name) for name in parameters for one in PARAMETER_SUMMARIES}
    numbers = [name for name in fits.diagnostics if name not in of_parameters]
    frame = fit_rows("", fits, replicates, numbers).drop(columns="model")
    each = [efforts.get(number, Effort(np.nan, ())) for number in replicates]
    frame.insert(3, "cpu_seconds", [effort.cpu_seconds for effort in each])
    frame.insert(4, "warnings", ["\n".join(effort.warnings) for effort in each])
    return frame


def _parameters(fits: Fits) -> pd.DataFrame:
    names, blank = parameter_names(fits.diagnostics), np.full(len(fits.replicates), np.nan)
    columns = {
        "replicate": fits.replicates.repeat(len(names)),
        "parameter": np.tile(np.array(names, object), len(fits.replicates)),
    }
    for summary in PARAMETER_SUMMARIES:
        by_name = [fits.diagnostics.get(stored_name(summary, name), blank) for name in names]
        columns[summary] = np.array(by_name).T.ravel()
    return pd.DataFrame(columns).dropna(subset="mean")
