"""METIS graph files."""

import random

import networkx as nx
import pytest

from ultrashard.errors import InvalidArgumentError


def test_blank_lines_are_vertices_and_comments_are_not(load, any_blocks):
    graph = load("% a\n\n5 2\n 3 \n\n% b\n1\t4\n3\n\n\n\n", "g.graph")
    assert (graph.format, graph.directed) == ("metis", False)
    assert (graph.pairs, graph.keys, graph.vertices) == ([(1, 3), (3, 4)], {1, 2, 3, 4, 5}, {})


@pytest.mark.parametrize(
    ("flags", "leading", "weight", "properties"),
    [
        ("0", "", "", None),
        ("001", "", "2.5", None),
        ("10", "7", "", {"weight": 7}),
        ("11 2", "7 8", "3", {"weights": [7, 8]}),
        ("100", "4", "", {"size": 4}),
        ("111 1", "4 7", "3", {"size": 4, "weight": 7}),
    ],
)
def test_flags(load, any_blocks, flags, leading, weight, properties):
    graph = load(f"3 1 {flags}\n{leading} 2 {weight}\n{leading} 1 {weight}\n{leading}\n", "g.graph")
    assert (graph.pairs, graph.weights, graph.keys) == ([(1, 2)], [float(weight or 1)], {1, 2, 3})
    assert graph.vertices == (dict.fromkeys([1, 2, 3], (None, properties)) if properties else {})


def test_directed_takes_each_arc(load):
    assert load("2 1\n2\n1\n", "g.graph", directed=True).pairs == [(1, 2), (2, 1)]
    assert load("3 2\n2\n2\n\n", "g.graph", directed=True).pairs == [(1, 2), (2, 2)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a b\n", "line 1: a METIS file starts with 'vertices edges [fmt [ncon]]', not 'a b'"),
        ("2 1 2\n2\n1\n", "line 1: fmt is 2"),
        ("2 1 1 2\n2\n1\n", "line 1: ncon is 2, but fmt gives vertices no weights"),
        ("%\n3 1\n2\n1\n", "line 2: the header declares 3 vertices, but the file lists 2"),
        ("999999999999999999 0\n\n", "line 1: the header declares 999,999,999,999,999,999"),
        ("2 1\n2\n1\n\n1\n", "line 5: the header declares 2 vertices, but more follow"),
        ("2 2\n2\n1\n", "line 1: the header declares 2 edges, but the file lists 1"),
        ("2 1\n2\n%\n3\n", "line 4: neighbour 3 is not one of the vertices 1 to 2"),
        ("2 1\n2\n0\n", "line 3: neighbour 0 is not one of the vertices"),
        ("2 1\n1 2\n1\n", "line 2: vertex 1 lists itself"),
        ("2 1\n2\n0x1\n", "line 3: the neighbour '0x1' is not a whole number"),
        ("3 1\n\n\n2\n", "line 4: vertex 3 lists 2, but 2 does not list 3;"),
        ("2 2\n2 2\n1\n", "line 2: vertex 1 lists 2, but 2 does not list 1 as often"),
        ("2 1 1\n2 5\n1 6\n", "does not list 1 with that weight|does not list 2 with that weight"),
        ("2 1 1\n2 5\n1\n", "line 3: a neighbour of vertex 2 has no edge weight"),
        ("2 1 1\n2 5\n1 nan\n", "line 3: the weight 'nan' is not a finite number"),
        ("2 0 10\n1\n\n", "line 3: vertex 2 lacks a size or a weight"),
        ("2 0 10\n1\n-1\n", "line 3: the vertex size or weight '-1' is not a whole number"),
    ],
)
def test_faults(refusal, any_blocks, text, message):
    refused = refusal(text, "g.graph")
    assert refused.startswith("g.graph, line ")
    assert any(choice in refused for choice in message.split("|"))


def test_the_header_says_where_the_weights_are(load):
    with pytest.raises(InvalidArgumentError, match="metis, which takes no `weight`"):
        load("2 1\n2\n1\n", "g.graph", weight=2)


def test_a_random_graph_and_one_arc_missing_from_it(load, refusal):
    expected = nx.relabel_nodes(nx.gnm_random_graph(8000, 20_000, seed=1), lambda v: v + 1)

    def text(missing=None):
        lists = ([v for v in expected[u] if (u, v) != missing] for u in range(1, 8001))
        return "8000 20000\n" + "".join(" ".join(map(str, row)) + "\n" for row in lists)

    graph = load(text(), "unnamed")
    assert graph.keys == set(expected)
    assert sorted(graph.pairs) == sorted(tuple(sorted(edge)) for edge in expected.edges)
    u, v = random.Random(1).choice(graph.pairs)
    message = refusal(text(missing=(u, v)), "g.graph")
    assert message.startswith(f"g.graph, line {v + 1}: vertex {v} lists {u}, but {u} does not")
