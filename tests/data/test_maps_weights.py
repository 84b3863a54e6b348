from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy.sparse.csgraph import shortest_path

from simstudy.core.errors import InputError
from simstudy.data.crosswalk import Crosswalk
from simstudy.data.csv_tables import neighbour_table
from simstudy.data.graph import Graph
from simstudy.data.maps import orders
from simstudy.data.maps.merging import merged_map
from simstudy.study.map_spec import MapSpec, load_map

PAIRS = "from,to,weight\nc,b,30\na,b,10\nb,a,10\na,c,20\n"
FILES = {
    "pairs.csv": PAIRS,
    "bare.txt": "c b 30\na b 10\na c 20\n",
    "labelled.csv": ",c,a,b,d\nb,30,10,0,0\na,20,0,10,0\nc,0,20,30,0\nd,0,0,0,0\n",
    "matrix.txt": "0 10 20 0\n10 0 30 0\n20 30 0 0\n0 0 0 0\n",
    "pairs.gwt": "4\na b 10\nb a 10\na c 20\nc a 20\nb c 30\nc b 30\n",
    "bugs.txt": "list(num=c(2,2,2,0), adj=c(2,3,1,3,1,2), weights=c(10,20,10,30,20,30))",
}


@pytest.fixture
def read(tmp_path):
    def read(text=PAIRS, name="pairs.csv", areas="abcd", **keys):
        (tmp_path / name).write_text(text)
        return load_map(MapSpec(file=name, **{"weighted": True} | keys), tmp_path, list(areas))

    return read


@pytest.mark.parametrize("name", FILES)
def test_weights_are_used_only_on_request(read, name, caplog):
    plain = read(FILES[name], name, weighted=False).graph
    assert plain.weights is None and "--weighted" in caplog.text
    graph = read(FILES[name], name).graph
    assert graph.edges.tolist() == plain.edges.tolist() == [[0, 1], [0, 2], [1, 2]]
    assert graph.weights == pytest.approx([0.5, 1, 1.5])
    assert not graph.is_same(plain) and len(graph.identity) > len(plain.identity)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("m.txt", "0 1 0 0\n.5 0 .5 0\n0 1 0 0\n0 0 0 0\n", r"a - b \(0.5 and 1\).*standardised"),
        ("p.csv", PAIRS + "a,b,11\n", "one weight for a pair"),
        ("p.csv", PAIRS + "a,d,-2\n", "0 or more"),
        ("p.csv", PAIRS + "a,d,\n", "missing for a -> d"),
        ("p.csv", PAIRS + 'a,d,"1,250"\n', "thousands or fractions"),
        ("m.txt", "0;1,5;0;0\n1,5;0;1.250;0\n0;1.250;0;0\n0;0;0;0\n", "thousands or fractions"),
        ("p.csv", PAIRS + "a,d,1e999\n", "too large"),
        ("p.csv", PAIRS + "a,d,1e-9\n", "too small to fit: a - d"),
        ("p.csv", "from,to,length\na,b,2\nb,c,3\n", "weight=NAME"),
        ("p.txt", "a b 2\nb c 3\n" * 10 + "a c\n", "missing for a -> c"),
        ("b.txt", FILES["bugs.txt"].replace("10,30", "NA,30"), "for each entry"),
        ("b.txt", FILES["bugs.txt"].replace("10,30", "-3,30"), "for each entry"),
    ],
)
def test_weights_that_no_car_can_have_are_refused(read, name, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text, name)


def test_equal_weights_are_no_weights(read):
    assert read("from,to,weight\na,b,7\nb,c,7\n").graph.weights is None


def test_weights_follow_changes_to_the_map(read):
    linked = read(links=[("d", "a"), ("a", "b")])
    assert linked.graph.weights == pytest.approx([0.5, 1, 1, 1.5])
    merged = merged_map(linked, Crosswalk(Path(), {"c": "b"})).graph
    assert (merged.ids, merged.weights) == (tuple("abd"), pytest.approx([1.2, 0.8]))
    kept = read(PAIRS + "c,d,90\n", areas="bcd", only_areas_with_data=True).graph
    assert kept.weights == pytest.approx([0.5, 1.5])


def test_saved_neighbours_read_back_as_the_same_map(read):
    graph = read(PAIRS + "c,d,1\n").graph
    saved = neighbour_table(graph).to_csv(index=False, float_format="%.10g")
    assert read(saved).graph.is_same(graph)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.lists(st.tuples(st.integers(0, 11), st.integers(0, 11)), max_size=16), st.integers(2, 5))
def test_higher_orders_link_the_areas_within_so_many_steps(pairs, order):
    graph = Graph.from_positions(map(str, range(12)), np.array(pairs))
    near = np.triu(shortest_path(graph.adjacency.toarray()) <= order, 1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(orders, "PATHS_AT_ONCE", 20)
        assert orders.within_steps(graph, order, "").edges.tolist() == np.argwhere(near).tolist()


def test_too_many_links_of_higher_order_are_refused():
    spokes = np.arange(1, 20_000)
    star = Graph(tuple(map(str, range(20_000))), np.column_stack([0 * spokes, spokes]))
    with pytest.raises(InputError, match="limit of 2,000,000 pairs"):
        orders.within_steps(star, 2, "star")


def test_higher_orders_have_no_weights():
    with pytest.raises(ValidationError, match="cannot be combined with 'weighted'"):
        MapSpec(file="pairs.csv", weighted=True, neighbour_order=2)
