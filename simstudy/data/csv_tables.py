"""Our own CSV tables: written whole, safe in a spreadsheet, and read back as they were."""

import io
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from simstudy.core.errors import InputError
from simstudy.core.files import replacing
from simstudy.data.graph import Graph, natural_order
from simstudy.data.text import guarded, unguarded


def neutralised(value: object) -> object:
    """Text that a spreadsheet would run as a formula, behind an apostrophe."""
    if not isinstance(value, str):
        return value
    # The csv module leaves a lone carriage return unquoted, and it would start a new row.
    return guarded(value.replace("\r\n", "\n").replace("\r", "\n"))


@contextmanager
def csv_tables(
    folder: Path, columns: Mapping[str, Sequence[str]]
) -> Iterator[Callable[[str, pd.DataFrame], None]]:
    """A function that appends rows to the named table. No file changes before the block ends."""
    with ExitStack() as stack:
        scratch = {name: stack.enter_context(replacing(folder / f"{name}.csv")) for name in columns}
        for name, path in scratch.items():
            header = pd.DataFrame(columns=[neutralised(column) for column in columns[name]])
            header.to_csv(path, index=False, lineterminator="\n")

        def append(name: str, rows: pd.DataFrame) -> None:
            _append(scratch[name], rows[list(columns[name])])

        yield append


def neighbour_table(graph: Graph) -> pd.DataFrame:
    """The graph as an edge list, with each pair once."""
    pairs = pd.DataFrame(np.array(graph.ids, dtype=object)[graph.edges], columns=["from", "to"])
    return pairs if graph.weights is None else pairs.assign(weight=graph.weights)


def crosswalk_table(merged: Mapping[str, str]) -> pd.DataFrame:
    """Each area that was recoded or merged, with its new id."""
    olds = sorted(merged, key=natural_order)
    return pd.DataFrame({"from": olds, "to": [merged[old] for old in olds]})


def _append(path: Path, rows: pd.DataFrame) -> None:
    for name in rows.select_dtypes(exclude=["number", "bool"]):
        if any(neutralised(value) != value for value in rows[name].dropna().unique()):
            rows = rows.assign(**{name: rows[name].map(neutralised)})
    rows.to_csv(
        path, mode="a", header=False, index=False, float_format="%.10g", lineterminator="\n"
    )


def read_csv_table(path: Path, text_columns: Collection[str]) -> pd.DataFrame:
    """`text_columns` keep leading zeros and words such as NA. Elsewhere a blank is NaN."""
    try:
        return parse_csv_table(path.read_bytes(), text_columns)
    except (FileNotFoundError, ValueError) as error:
        raise InputError(f"{path} is missing or damaged: {error}") from None


def parse_csv_table(content: bytes, text_columns: Collection[str]) -> pd.DataFrame:
    header = pd.read_csv(io.BytesIO(content), nrows=0).columns
    texts = [name for name in header if unguarded(name) in text_columns]
    rows = pd.read_csv(
        io.BytesIO(content),
        dtype=dict.fromkeys(texts, str),
        keep_default_na=False,
        na_values={name: [""] for name in header if name not in texts},
    )
    for name in rows.select_dtypes(exclude=["number", "bool"]):
        if any(str(value).startswith("'") for value in rows[name].unique()):
            rows[name] = rows[name].map(unguarded, na_action="ignore")
    return rows.rename(columns=unguarded)
