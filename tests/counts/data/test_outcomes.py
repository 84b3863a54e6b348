"""Tables of several outcomes."""

import pandas as pd
import pytest

import simstudy
from simstudy.core.errors import InputError

EDGES = pd.DataFrame({"from": ["a", "b"], "to": ["b", "c"]})
TABLE = pd.DataFrame(
    {
        "area": [*"abcabc"],
        "outcome": ["lung"] * 3 + ["lip"] * 3,
        "observed": [30, 50, 40, 1, 2, 3],
        "expected": [35.0, 45.0, 40.0, 2.0, 2.5, 1.5],
    }
)


def areas(table, **options):
    return simstudy.fit(table, map=EDGES, models="SMR", **options)["areas"]


def test_a_column_of_that_name_is_summed_over_unless_an_outcome_is_asked_for():
    assert list(areas(TABLE).observed) == [31, 52, 43]
    assert list(areas(TABLE, outcome="lung").observed) == [30, 50, 40]


def test_the_rarest_outcome_is_the_focus_and_has_its_own_rate():
    table = (
        TABLE.drop(columns="expected").assign(population=1000).rename(columns={"outcome": "site"})
    )
    found = areas(table, outcome_column="site")
    assert list(found.observed) == [1, 2, 3]
    assert list(found.expected) == pytest.approx([2, 2, 2])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outcome": "skin"}, "no row has 'skin' in 'outcome', which has: lip, lung"),
        ({"outcome_column": "site"}, "needs a column 'site'"),
        ({"outcome": "lip", "strata": "outcome"}, "both the outcome and a stratum"),
    ],
)
def test_a_wrong_outcome_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        areas(TABLE, **options)
