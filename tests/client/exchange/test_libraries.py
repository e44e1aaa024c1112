"""A graph to and from files and other libraries."""

import datetime
import math
import subprocess
import sys

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from scipy import sparse

import ultrashard
from tests.formats.writers.graphs import contents, fill_at_random
from ultrashard import InvalidArgumentError
from ultrashard.formats.writers.snapshot import Census


@pytest.fixture
def store():
    with ultrashard.connect(":memory:", shards=2) as database:
        yield database


@pytest.fixture
def graph(store):
    return store.graph(placement="hash")


def rows(graph):
    return [(*edge.sources, *edge.targets, edge.weight, edge.directed) for edge in graph.edges()]


def test_export_is_one_snapshot(db, tmp_path, monkeypatch):
    def write_meanwhile(*arguments, add=Census.add):
        graph.add_edge("late", "later")
        add(*arguments)

    graph, copy = db.graph("original", placement="hash"), db.graph("copy", placement="hash")
    before = contents(fill_at_random(graph, 5))
    monkeypatch.setattr(Census, "add", write_meanwhile)
    graph.export(tmp_path / "g.hif")
    copy.load(tmp_path / "g.hif")
    assert contents(copy) == before != contents(graph)


@pytest.mark.parametrize("library", ["arrow", "pandas", "polars", "xgi", "networkx"])
@pytest.mark.long
def test_what_goes_out_comes_back(store, library):
    for seed in range(1, 6):
        graph, copy = (store.graph(f"{name}{seed}", placement="hash") for name in "ab")
        if library == "networkx":
            fill_at_random(graph, seed, hyperedges=False, directions=[seed % 2 == 0])
            ids = copy.add_graph(graph.to_networkx())
        else:
            fill_at_random(graph, seed)
            ids = copy.add_graph(graph.to_xgi() if library == "xgi" else graph.to_tables(library))
        assert list(ids) == [edge.id for edge in copy.edges()]
        assert contents(copy, ordered=False) == contents(graph, ordered=False), seed


def test_networkx_class_fits_the_graph(graph):
    graph.add_edge(1, 2, 2.5, directed=False, label="road", properties={"weight": "heavy"})
    simple = graph.to_networkx()
    assert type(simple) is nx.Graph
    assert simple.edges[2, 1] == {"weight": 2.5, "label": "road", "property.weight": "heavy"}
    graph.add_edge(2, 1, directed=False)
    assert type(graph.to_networkx()) is nx.MultiGraph


def test_networkx_holds_neither_hyperedges_nor_mixed_directions(graph):
    graph.add_edge(1, 2)
    graph.add_edge(2, 3, directed=False)
    graph.add_hyperedge([1, 2, 3])
    with pytest.raises(InvalidArgumentError, match=r"lose 1 hyperedge; .* 1 undirected edge"):
        graph.to_networkx()
    assert sorted(graph.to_networkx(allow_loss=True).edges) == [(1, 2), (2, 3), (3, 2)]


def test_add_graph_takes_a_direction_and_a_weight(graph):
    graph.add_graph(nx.Graph([(1, 2, {"km": np.float32(4), "toll": math.nan})]), True, "km")
    assert rows(graph) == [(1, 2, 4, True)]
    assert next(graph.edges()).properties == {}


def test_matrix_sums_parallel_edges_and_mirrors_undirected_ones(graph):
    graph.add_edges([("a", "b", 2), ("a", "b", 3)])
    graph.add_edges([("b", "c", 4), ("c", "c", 1)], directed=False)
    matrix, keys = graph.to_scipy()
    assert keys == ["a", "b", "c"]
    assert matrix.toarray().tolist() == [[0, 5, 0], [0, 0, 4], [0, 4, 1]]
    graph.add_hyperedge(keys)
    with pytest.raises(InvalidArgumentError, match="would lose 1 hyperedge"):
        graph.to_scipy()
    assert (graph.to_scipy(allow_loss=True).matrix != matrix).nnz == 0


def test_matrix_entries_become_edges(graph):
    matrix = sparse.csr_array([[0, 2, 0], [2, 5, 0], [0, 0, 0]])
    graph.add_graph(matrix)
    graph.add_graph((matrix, ["a", "b", "c"]), directed=False)
    assert rows(graph) == [
        *[(0, 1, 2, True), (1, 0, 2, True), (1, 1, 5, True)],
        *[("a", "b", 2, False), ("b", "b", 5, False)],
    ]
    assert graph.stats().vertices == 6


def test_add_edges_takes_labels_directions_and_properties_from_a_table(graph):
    table = {
        "Since": [datetime.date(2020, 1, 2), None],
        "Target": [2, 3],
        "Source": [1, 2],
        "label": pa.array(["knows", None]).dictionary_encode(),
        "directed": [False, None],
        "score": [math.nan, 0.5],
        "tags:json": ['["a"]', None],
    }
    graph.add_edges(pa.table(table), label="other")
    assert rows(graph) == [(1, 2, 1, False), (2, 3, 1, True)]
    assert [(edge.label, edge.properties) for edge in graph.edges()] == [
        ("knows", {"Since": "2020-01-02", "tags": ["a"]}),
        ("other", {"score": 0.5}),
    ]


def test_lists_in_a_table_are_hyperedges(graph):
    graph.add_edges(pa.table({"source": [[1, 2, 2], [1, 2]], "target": [[3], []]}))
    graph.add_graph(pa.table({"source": [[1, 2]], "target": [[2, 3]], "directed": [True]}), False)
    assert [(edge.sources, edge.targets, edge.directed) for edge in graph.edges()] == [
        ((1, 2), (3,), True),
        ((1, 2), (), False),
        ((1, 2, 3), (), False),
    ]


def edge_table(**columns):
    return pa.table({"source": [1, 2], "target": [2, 3]} | columns)


BAD_GRAPHS = {
    "must be from networkx or XGI": [(1, 2)],
    r"node \(0, 0\): a key is an integer or a string": nx.grid_2d_graph(1, 2),
    r"edge \(1, 2\): the weight 'far' is not": nx.Graph([(1, 2, {"weight": "far"})]),
    "is square and real": sparse.csr_array((2, 3)),
    r"the entry at \(0, 0\) must be a finite": sparse.csr_array([[math.inf]]),
    "needs 2 distinct keys": (sparse.csr_array((2, 2)), [7, "7"]),
    "cannot tell which columns are the ends": pa.table({"id": [1], "a": [2], "b": [3]}),
    "no column of keys": (edge_table(), pa.table({})),
    "the vertices must be a table": (edge_table(), [1]),
    "row 1: the source is empty": edge_table(source=[[1], []]),
    "row 1: the tags value '{' cannot be read": edge_table(**{"tags:json": ["1", "{"]}),
    "cannot be read .*UTF8": edge_table(raw=[b"a", b"\xff"]),
    "row 1: the weight 'inf' is not a finite": edge_table(weight=[0.5, math.inf]),
}


@pytest.mark.parametrize("message", BAD_GRAPHS)
def test_bad_graph_is_refused_whole(graph, message):
    with pytest.raises(InvalidArgumentError, match=message):
        graph.add_graph(BAD_GRAPHS[message])
    assert graph.stats().vertices == 0


def test_missing_library_is_named(graph, monkeypatch):
    monkeypatch.setitem(sys.modules, "polars", None)
    with pytest.raises(InvalidArgumentError, match="run `pip install polars`"):
        graph.to_tables("polars")


def test_no_optional_library_is_imported_unasked():
    script = (
        "import sys, ultrashard.cli.commands.files, ultrashard.client.exchange.sources;"
        "print({'networkx', 'xgi', 'scipy', 'pandas', 'polars'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
