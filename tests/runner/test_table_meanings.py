"""The reference of tables is made from their declarations."""

import pytest

from simstudy.core.kinds import KINDS
from simstudy.counts.solving.question import SOLUTION_TABLE

MEASURES = [measure for kind in KINDS.values() for measure in kind.measures().values()]
TABLES = [SOLUTION_TABLE, *(table for measure in MEASURES for table in measure.tables if table.csv)]


@pytest.mark.parametrize("table", TABLES, ids=lambda table: table.name)
def test_a_csv_table_says_what_it_is_about_and_explains_only_its_own_columns(table):
    assert table.about.endswith(".")
    assert table.meanings.keys() <= table.columns.keys()
