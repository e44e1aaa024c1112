import math
import struct

import numpy as np
import pyarrow as pa
import pytest

from ultrashard import Edge, InvalidArgumentError, LimitError, NotFoundError, Vertex


def ends(g):
    return [(*edge.sources, *edge.targets) for edge in g.edges()]


def test_a_vertex_reads_back_as_written(g):
    properties = {"age": 31, "tags": ["a", None, True], "home": {"city": "Tromsø"}, "big": 2**80}
    g.add_vertex("ann", label="Person", properties=properties)
    assert g.vertex("ann") == Vertex("ann", "Person", properties)


def test_an_update_merges_unless_told_to_replace(g):
    g.add_vertex("ann", "Person", {"age": 31, "city": "Oslo"})
    g.add_vertex("ann", properties={"age": 32})
    g.add_edge("ann", "bob")
    assert g.vertex("ann") == Vertex("ann", "Person", {"age": 32, "city": "Oslo"})
    g.add_vertex("ann", properties={"age": 33}, replace=True)
    assert g.vertex("ann") == Vertex("ann", None, {"age": 33})
    g.add_vertex("ann", replace=True)
    assert g.vertex("ann") == Vertex("ann", None, {})


def test_a_number_and_its_spelling_are_one_key(g):
    written = ["7", 7, np.int32(7), "007", "-3", "-0", "", 0, 2**63 - 1, str(-(2**63)), str(2**63)]
    for key in written:
        g.add_vertex(key)
    expected = [7, "007", -3, "-0", "", 0, 2**63 - 1, -(2**63), str(2**63)]
    assert [vertex.key for vertex in g.vertices()] == expected


@pytest.mark.parametrize("weight", [0.1, -0.0, 0.0, 1.0, -2.5, 5e-324, 1.7976931348623157e308])
def test_a_weight_returns_bit_for_bit(g, weight):
    first, second = g.add_edge(1, 2, weight=weight), g.add_edge(1, 2, weight=3)
    g.set_weight(second, weight)
    for edge in (first, second):
        assert struct.pack("d", g.edge(edge).weight) == struct.pack("d", weight)


def test_an_edge_creates_its_ends(g):
    edge = g.add_edge("ann", "bob", 2.5, directed=False, label="knows", properties={"since": 2020})
    assert g.edge(edge) == Edge(edge, ("ann",), ("bob",), 2.5, False, "knows", {"since": 2020})
    assert g.vertex("bob") == Vertex("bob", None, {})


def test_removing_a_vertex_leaves_nothing_dangling(g):
    g.add_edges([(1, 2), (2, 3), (2, 2), (3, 1)])
    g.move({1: 0, 2: 1, 3: 2})
    g.remove_vertex(2)
    assert ends(g) == [(3, 1)]
    g.add_vertex(2)
    assert list(g.edges(2)) == []


def test_a_hyperedge_loses_members_until_a_side_is_empty(g):
    reaction = g.add_hyperedge(["glucose", "atp", "atp"], ["g6p", "adp"], properties={"ec": "2.7"})
    group = g.add_hyperedge(["glucose", "atp"])
    g.move({"glucose": 0, "atp": 1, "g6p": 2, "adp": 0})
    g.remove_vertex("atp")
    assert g.edge(reaction) == Edge(
        reaction, ("glucose",), ("g6p", "adp"), 1, True, None, {"ec": "2.7"}
    )
    assert g.edge(group) == Edge(group, ("glucose",), (), 1, False, None, {})
    g.remove_vertex("glucose")
    assert list(g.edges()) == []


def test_ids_are_not_reused(g):
    first = g.add_edge(1, 2)
    g.remove_edge(first)
    assert g.add_edge(1, 2) != first


@pytest.mark.parametrize(
    "rows",
    [
        [(1, 2, 0.5), (2, 3, 2)],
        [["1", 2, 0.5], (np.int64(2), "3", 2)],
        np.array([[1, 2, 0.5], [2, 3, 2]]),
        np.array([["1", "2", 0.5], ["2", "3", 2]], dtype=object),
        pa.table({"a": [1, 2], "b": ["2", "3"], "c": [0.5, 2]}),
        pa.table({"weight": [0.5, 2], "Target": [2, 3], "Source": [1, 2]}),
    ],
    ids=["tuples", "mixed", "array", "objects", "table", "named table"],
)
def test_add_edges_takes_rows_arrays_and_tables(g, rows):
    ids = g.add_edges(rows, directed=False, label="road")
    assert [g.edge(edge) for edge in ids] == [
        Edge(ids[0], (1,), (2,), 0.5, False, "road", {}),
        Edge(ids[1], (2,), (3,), 2.0, False, "road", {}),
    ]


def test_add_edges_of_nothing_adds_nothing(g):
    assert len(g.add_edges([])) == len(g.add_edges(np.empty((0, 2), int))) == g.stats().edges == 0


def test_a_row_source_may_use_the_store_itself(g):
    def rows():
        yield 1, 2
        g.add_vertex("seen")
        yield 2, 3

    g.add_edges(rows())
    assert g.stats().vertices == 4


REFUSED = {
    "NaN weight": (lambda g: g.add_edge(8, 9, weight=math.nan), "finite number, not nan"),
    "infinite weight": (lambda g: g.set_weight(1, math.inf), "finite number, not inf"),
    "text weight": (lambda g: g.add_edge(8, 9, weight="3"), "must be a number"),
    "float key": (lambda g: g.add_vertex(1.5), "integer or a string"),
    "bool key": (lambda g: g.add_edge(True, 9), "integer or a string"),
    "huge key": (lambda g: g.add_vertex(2**64), "64 signed bits"),
    "surrogate key": (lambda g: g.add_vertex("\ud800"), "not valid Unicode"),
    "label": (lambda g: g.add_vertex(8, label=3), "label must be a string"),
    "set property": (
        lambda g: g.add_vertex(8, properties={"a": {1}}),
        r"properties\['a'\] is a set",
    ),
    "empty side": (lambda g: g.add_hyperedge([8], []), "targets must not be empty"),
    "text side": (lambda g: g.add_hyperedge("abc"), "a list of keys"),
    "short row": (lambda g: g.add_edges([(8, 9), (8,)]), "row 1 is not"),
    "NaN row": (lambda g: g.add_edges([(8, 9, 1.0), (8, 9, math.nan)]), "row 1: .* not nan"),
    "None in a row": (lambda g: g.add_edges([(8, 9), (None, 9)]), "row 1: a key is"),
    "inexact key": (lambda g: g.add_edges(np.array([[8, 2.0**53, 1]])), "not an exact integer"),
    "array shape": (lambda g: g.add_edges(np.arange(4)), "2 or 3 columns"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_bad_input_is_named_and_changes_nothing(g, case):
    write, complaint = REFUSED[case]
    g.add_edge(1, 2)
    with pytest.raises(InvalidArgumentError, match=complaint):
        write(g)
    assert list(g.edges()) == [Edge(1, (1,), (2,), 1.0, True, None, {})]
    assert g.stats().vertices == 2


def test_oversized_values_are_refused(g):
    for write in (
        lambda: g.add_vertex("k" * 5000),
        lambda: g.add_edges([("k" * 5000, "a")]),
        lambda: g.add_vertex(1, label="l" * 300),
        lambda: g.add_vertex(1, properties={"a": "p" * 2**20}),
    ):
        with pytest.raises(LimitError, match="the limit is"):
            write()
    assert g.stats().vertices == 0


def test_unknown_keys_and_edges_are_named(g):
    edge = g.add_edge(1, 2)
    g.remove_edge(edge)
    for call in (g.vertex, g.edges, g.neighbors, g.remove_vertex, g.lightest_edge, g.shard_of):
        with pytest.raises(NotFoundError, match=r"has no vertex 'zoe'$"):
            call("zoe")
    for call in (g.edge, g.remove_edge, lambda id_: g.set_weight(id_, 2)):
        for id_ in (edge, 0, -1, 2**62):
            with pytest.raises(NotFoundError, match=f"has no edge {id_}$"):
                call(id_)
