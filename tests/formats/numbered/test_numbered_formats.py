"""hMETIS, DIMACS, Matrix Market, adjacency lists, LAD, KONECT and Graphalytics."""

import pytest

BANNER = "%%MatrixMarket matrix coordinate"


@pytest.mark.parametrize("switches", [0, 1, 10, 11])
def test_hmetis_flags(load, any_blocks, switches):
    first, second = ("5 ", "7 ") if switches % 10 else ("", "")
    weights = "9\n8\n7\n6\n" * (switches >= 10)
    graph = load(f"% a\n2 4 {switches}\n{first}3 1 3 2\n\n{second}2\n{weights}", "g.hgr")
    assert (graph.pairs, graph.keys) == ([([3, 1, 2], []), ([2], [])], {1, 2, 3, 4})
    assert (graph.weights, graph.directed) == ([5, 7] if first else [1, 1], False)
    assert graph.vertices == {key: (None, {"weight": 10 - key}) for key in graph.keys if weights}


def test_dimacs(load, any_blocks):
    graph = load("c a\np sp 3 2\nc b\na 1 2 5\na 2 1 -7\n", "g")
    assert (graph.pairs, graph.weights, graph.keys) == ([(1, 2), (2, 1)], [5, -7], {1, 2, 3})
    assert graph.directed
    graph = load("p edge 2 1\ne 1 2\n", "g")
    assert (graph.pairs, graph.directed) == ([(1, 2)], False)


@pytest.mark.parametrize(
    ("symmetry", "asked", "directed", "edges"),
    [
        ("general", None, True, {(2, 1): 5, (2, 2): 7}),
        ("symmetric", None, False, {(2, 1): 5, (2, 2): 7}),
        ("symmetric", True, True, {(2, 1): 5, (1, 2): 5, (2, 2): 7}),
        ("skew-symmetric", None, True, {(2, 1): 5, (1, 2): -5, (2, 2): 7}),
    ],
)
def test_matrix_market(load, any_blocks, symmetry, asked, directed, edges):
    graph = load(f"{BANNER} real {symmetry}\n% a\n3 3 2\n2 1 5\n2 2 7\n", "g", directed=asked)
    assert sorted(zip(graph.pairs, graph.weights, strict=True)) == sorted(edges.items())
    assert (graph.keys, graph.directed) == ({1, 2, 3}, directed)


def test_two_sides_that_share_numbers_are_kept_apart(load):
    graph = load(f"{BANNER} pattern general\n1 2 1\n1 1\n", "g")
    assert (graph.pairs, graph.keys) == ([("row:1", "column:1")], {"row:1", "column:1", "column:2"})
    graph = load("% bip positive\n% 1 1 1\n1 1 3 1700000000\n", "out.g")
    assert (graph.pairs, graph.weights, graph.directed) == ([("left:1", "right:1")], [3], False)
    assert graph.properties == [{"time": 1700000000}]


def test_mirrored_lists_hold_each_edge_once(load, any_blocks):
    graph = load("1 2 1\n2 1\n5\n", "g.adj")
    assert (graph.pairs, graph.keys, graph.directed) == ([(1, 2), (1, 1)], {1, 2, 5}, False)
    assert load("1 2\n2 1\n", "g.adj", directed=True).pairs == [(1, 2), (2, 1)]
    assert load("2 1\n", "g.adj").directed
    assert load("2 1\n", "g.adj", directed=False).pairs == [(2, 1)]
    graph = load("3\n2 0 1\n1 0\n0\n", "g")
    assert (graph.format, graph.pairs, graph.keys) == ("lad", [(0, 0), (0, 1)], {0, 1, 2})


def test_graphalytics_takes_vertices_and_direction_from_beside_the_edges(load, write):
    write("1\n2\n3\n", "g.v")
    graph = load("1 2 0.5\n", "g.e")
    assert (graph.format, graph.keys, graph.directed) == ("graphalytics", {1, 2, 3}, True)
    write("graph.g.directed = false\n", "g.properties")
    assert load("1 2 0.5\n", "g.e").directed is False


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("g.hgr", "2 3\n1 2\n", "line 1: the header declares 2 hyperedges, but the file lists 1"),
        ("g.hgr", "1 3\n1 2\n3\n", "line 3: the header declares 1 hyperedges, but more follow"),
        ("g.hgr", "1 3\n1 4\n", "line 2: member 4 is not one of the vertices 1 to 3"),
        ("g.hgr", "1 3 1\n5\n", "line 2: a hyperedge has 1 to"),
        ("g.hgr", "1 3 2\n1\n", "line 1: fmt is 2"),
        ("g.hgr", "1 999999999999\n1\n", "line 1: the header declares 999,999,999,999 vertices"),
        ("g.gr", "p sp 999999999999 1\na 1 1 1\n", "line 1: the header declares 999,999,999,999"),
        ("g.gr", "p sp 999999999999 999999999999\n", "line 1: the header declares 999,999,999,999"),
        ("g.gr", "p sp 2 1\na 1 2\n", "line 2: expected 'a source target weight', not 'a 1 2'"),
        ("g.gr", "p max 2 1\n", "line 1: a DIMACS file starts with"),
        ("g.mtx", f"{BANNER} complex general\n", "line 1: expected '%%MatrixMarket"),
        ("g.mtx", f"{BANNER} real symmetric\n2 3 0\n", "line 2: a symmetric matrix is square"),
        ("g.mtx", f"{BANNER} real general\n2 2 1\n0 1 1\n", "line 3: row 0 is not one of"),
        ("g.lad", "1\n2 0\n", "line 2: the degree is 2, but the line lists 1"),
        ("g.adj", "1 2\n2 x\n", "line 2: the neighbour 'x' is not a whole number"),
    ],
)
def test_faults(refusal, name, text, message):
    assert refusal(text, name).startswith(f"{name}, {message}")
