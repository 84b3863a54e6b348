import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simstudy.counts.study.loading import load_study
from simstudy.data.area_names import AreaError, find_areas

IDS = "01", "02", "03", "04", "05", "06"
NAMES = "Doña Ana", "Lake", "Lake", "01", "St. Mary's", "Tromsø"


def test_names_are_forgiven_and_an_id_wins():
    found = find_areas(["TROMSO", "st marys", "01", "2"], IDS, NAMES)
    assert found == ["06", "05", "01", "02"]


@pytest.mark.parametrize(
    ("areas", "message"),
    [
        (["05", "lake"], r"could be Lake \(02\), Lake \(03\)"),
        (["05", "Dona Anna"], r"did you mean Doña Ana \(01\)"),
        (["01", "dona ana"], "01 and dona ana are the same area"),
        (["01", "07"], r"not on the map: 07\. The map's ids look like 01, 02, 03\.$"),
    ],
)
def test_a_fault_says_which_area_and_why(areas, message):
    with pytest.raises(AreaError, match=message) as caught:
        find_areas(areas, IDS, NAMES)
    assert caught.value.position == 1


@settings(max_examples=50, derandomize=True)
@given(st.lists(st.text(min_size=1), min_size=1, max_size=5, unique=True))
def test_distinct_names_as_written_find_their_areas(names):
    ids = [f"area#{k}" for k in range(len(names))]
    assert find_areas(names, ids, names) == ids


def test_hot_spots_by_name_are_the_same_study(small_study, tmp_path):
    rows = "".join(f"{k},Town {'ABCDEFGHI'[k - 1]},5\n" for k in range(1, 10))
    (tmp_path / "towns.csv").write_text(f"area,name,expected\n{rows}")
    changes = {"baseline": {"file": "towns.csv"}, "scenarios": {"a": {}}, "models": ["SMR"]}
    by_id, by_name = (
        load_study(small_study(hot_spots={"areas": areas}, **changes))
        for areas in ([1, 5], ["town a", "Town E"])
    )
    assert by_id.data_identity(by_id.cells[0], "SMR") == by_name.data_identity(
        by_id.cells[0], "SMR"
    )
