"""Write a run's CSV tables, and the findings from which its report and summary are made.

The findings are the smaller tables with all their digits, and some that only the report needs.
They share one Parquet file, a column of nested rows for each table, so that they are replaced
together: a reader never mixes those of two processes that tabulate at once.
"""

from collections import defaultdict

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from simstudy.core.errors import InputError
from simstudy.core.files import replacing
from simstudy.runner.folder import RunFolder
from simstudy.runner.measuring import measure_cells, table_columns
from simstudy.runner.stopping import settled
from simstudy.runner.written import WrittenFiles
from simstudy.study.base import BaseStudy

FINDINGS = "findings/tables.parquet"


def tabulate(run: RunFolder, study: BaseStudy) -> None:
    """Evaluate the stored fits of the whole study, with one cell's in memory at a time."""
    study = settled(study, run.store)
    columns = {
        table.name: list(types) for table, types in table_columns(study).items() if table.csv
    }
    written, findings = WrittenFiles(run.tables), defaultdict(list)
    with written.tables(columns) as append:
        for table, rows in measure_cells(study, study.cells, None, run.store):
            if table.csv:
                append(table.name, rows)
            if table.findings:
                findings[table.name].append(pa.Table.from_pandas(rows, preserve_index=False))
    for path in run.tables.glob("*.csv"):
        if path.stem not in columns:  # It may be left from an earlier version of the study.
            written.remove(path.name)
    with replacing(run.path / FINDINGS) as scratch:
        nested = pa.table({name: _nested(pieces) for name, pieces in findings.items()})
        pq.write_table(nested, scratch, write_page_checksum=True)


def read_findings(run: RunFolder, *names: str) -> dict[str, pd.DataFrame]:
    """These tables, or all, as `tabulate` last stored them."""
    path = run.path / FINDINGS
    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            nested = file.read(list(names) or None, use_threads=False)
    except (OSError, ValueError):
        raise InputError(f"{path} is missing or damaged. `simstudy report` writes it.") from None
    return {
        name: pa.Table.from_struct_array(nested[name][0].values).to_pandas(use_threads=False)
        for name in nested.column_names
    }


def _nested(pieces: list[pa.Table]) -> pa.Array:
    table = pa.concat_tables(pieces, promote_options="default")
    columns = [column.combine_chunks() for column in table.columns]
    rows = pa.StructArray.from_arrays(columns, table.column_names)
    return pa.ListArray.from_arrays([0, len(rows)], rows)
