"""The kinds of data, counts and histories, and all that the shared layers ask of one.

A kind's module is imported just to recognise a file, so it names its heavy steps with `Late`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from simstudy.core.errors import InputError
from simstudy.core.registry import Registry

if TYPE_CHECKING:
    import pandas as pd

    from simstudy.core.cells import Cell
    from simstudy.core.fitting import Announce
    from simstudy.fitting.as_written import RowOrder
    from simstudy.fitting.folder import Analysis, FitFolder, Plan, Tables
    from simstudy.fitting.sources import TableSource
    from simstudy.fitting.spec import FitSpec
    from simstudy.report.blocks import Report
    from simstudy.runner.fits import Fits
    from simstudy.runner.folder import RunFolder
    from simstudy.runner.measuring import Measure
    from simstudy.runner.store import Store
    from simstudy.study.base import BaseStudy
    from simstudy.study.document import Document
    from simstudy.study.spec import CommonSpec

Facts = Iterable[tuple[str, str]]
"""Lines for `check` to print, each as a label and its text."""


@dataclass(frozen=True)
class Late:
    """Something named as "module:name", and imported only when it is used."""

    name: str

    def get(self) -> Any:
        return resolve_name(self.name)

    def __call__(self, *arguments: Any) -> Any:
        return self.get()(*arguments)


@dataclass(frozen=True, kw_only=True)
class DataKind:
    """How studies and fits of one kind of data are read, carried out and shown.

    `Any` stands for the kind's own types: of its study, its specs, its entries and its inputs.
    """

    noun: str
    """Completes "This model is fitted to ..."."""

    # A study, in the order of its steps.
    recognises_study: Callable[[Document], bool] = lambda document: True
    study_spec: Callable[[], type[CommonSpec]]
    """The keys of the study file."""
    build_study: Callable[[Document, Any], BaseStudy]
    """Read and check everything that the study file names."""
    describe_data: Callable[[Any], Facts]
    describe_engines: Callable[[Any], Facts] = lambda study: ()
    export: Callable[[Any, Path], list[Path]]
    """Write the very data sets that `run` fits, and return the files."""
    text_factors: Callable[[], Iterable[str]]
    """The factors whose levels are names, and so are read back from tables as text."""
    measures: Callable[[], Mapping[str, type[Measure]]]
    """All that can make a study's tables, by name."""
    cell_results: Callable[[Any, Cell, range, Store], Any]
    """What the measures are given: the stored fits of one cell, and their truths."""
    error_bound: Callable[[Any, Any], float | None] | None = None
    """What `replicates.mcse` is held against, from a cell's results. None if fits are missing."""
    area_rows: Callable[[Any, Cell, Mapping[str, Fits]], Iterable[pd.DataFrame]] | None = None
    """For `read_fits`: each model's usable fits in a cell, beside their truths, area by area."""
    conclude: Callable[[RunFolder, Any, Announce], None] = lambda *_: None
    """Do whatever follows from a run's tables, such as fitting its real data."""
    bytes_to_conclude: Callable[[Any], float] = lambda study: 0
    """An estimate of the memory that `conclude` adds to a process."""
    print_study: Callable[[RunFolder, Any], None]
    """Summarise a tabulated run in the terminal."""
    write_report: Callable[[RunFolder, Any], Path]
    """Write a tabulated run's page and figures, and return the page's path."""
    reevaluating: Callable[[Any, RunFolder, Announce], BaseStudy] = lambda study, *_: study
    """For `simstudy report`: the study with any changes to its file that need no fits."""

    # A fit of real data, in the order of its steps.
    presets: Callable[[], Iterable[str]]
    """The names that stand for a whole entry of `models`."""
    recognises_model: Callable[[object], bool] = lambda written: True
    entry_type: Callable[[], Any]
    """The type that validates an entry as it is written."""
    fit_spec: Callable[[], type[FitSpec]]
    """The options of `fit`. Any other is refused."""
    read_inputs: Callable[[Any, TableSource, Sequence[Any], pd.DataFrame | None], Any]
    """Read and check the data and the models. A frame of edges stands in for a map file."""
    plan_fit: Callable[[Any], Plan]
    """Say what the fit will write, or raise `InputError` if memory would not hold it."""
    fit: Callable[[Any, Announce], Analysis]
    recognises_fit: Callable[[Mapping[str, Any]], bool] = lambda manifest: True
    upgrade_tables: Callable[[Tables], Tables] = lambda tables: tables
    """A stored fit's tables, with what an earlier release left out."""
    order_within_area: Callable[[FitFolder], RowOrder] = lambda folder: lambda row: 0
    """The order in which a model's rows for one area were written to areas.csv."""
    print_fit: Callable[[FitFolder, Tables], None]
    caveats: Callable[[Tables], list[str]] = lambda tables: []
    """Warnings about a fit's results, other than that it has not converged."""
    remedy: Callable[[Sequence[Any]], str]
    """Advice for a fit of these entries that has not converged."""
    fit_report: Callable[[Path], Report]


KINDS: Registry[DataKind] = Registry(
    "kind of data",
    {"counts": "simstudy.counts.kind:COUNTS", "histories": "simstudy.histories.kind:HISTORIES"},
)


def kind_that(recognises: Callable[[DataKind], bool]) -> DataKind:
    """The last such kind. Counts come first and accept anything, since their files bear no mark."""
    for kind in reversed(list(KINDS.values())):
        if recognises(kind):
            return kind
    raise InputError(f"This is about none of the kinds of data: {', '.join(KINDS)}.")
