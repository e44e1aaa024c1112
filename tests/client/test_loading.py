import gzip

import numpy as np
import pytest

import ultrashard
from ultrashard import FormatError, LoadReport, Vertex
from ultrashard.limits import CHUNK_ROWS


def test_every_row_is_an_edge(g, tmp_path):
    edges, people = tmp_path / "edges.csv.gz", tmp_path / "people.csv"
    edges.write_bytes(gzip.compress(b"source,target,weight\nann,7,2.5\nann,7,2.5\n007,007,1\n"))
    people.write_text("id,label,age\nann,Person,31\nzoe,Person,40\n")
    report = g.load(edges, vertices=people, directed=False)
    assert report == LoadReport(vertices=4, edges=3, format="csv", directed=False)
    assert [(*e.sources, *e.targets, e.weight, e.directed) for e in g.edges()] == [
        ("ann", 7, 2.5, False),
        ("ann", 7, 2.5, False),
        ("007", "007", 1, False),
    ]
    assert g.vertex("zoe") == Vertex("zoe", "Person", {"age": 40})


def test_a_bad_row_after_many_chunks_leaves_the_graph_as_it_was(g, tmp_path):
    g.add_edge("a", "b")
    path, good = tmp_path / "edges.txt", 3 * CHUNK_ROWS + 5
    path.write_text("1 2\n" * good + "3\n")
    with pytest.raises(FormatError, match=rf"edges.txt, line {good + 1}: "):
        g.load(path)
    assert (g.stats().vertices, g.stats().edges) == (2, 1)


def test_a_load_that_is_spooled_and_read_back_from_the_journal_is_whole(tmp_path, monkeypatch):
    monkeypatch.setattr("ultrashard.client.edge_rows.CHUNK_ROWS", 100)
    monkeypatch.setattr("ultrashard.master.spool._MEMORY_BYTES", 5000)
    monkeypatch.setattr("ultrashard.master.transaction._KEPT_BYTES", 1000)
    rows = np.random.default_rng(0).integers(0, 300, (1050, 2))
    with ultrashard.connect(tmp_path) as db:
        g = db.graph()
        ids = g.add_edges(rows)
        assert [[e.id, *e.sources, *e.targets] for e in g.edges()] == np.column_stack(
            [ids, rows]
        ).tolist()
        g.check()
