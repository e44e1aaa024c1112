import gzip

import numpy as np
import pytest

import ultrashard
from ultrashard import FormatError, Vertex
from ultrashard.limits import CHUNK_ROWS


def test_every_row_is_an_edge(g, tmp_path):
    edges, people = tmp_path / "edges.csv.gz", tmp_path / "people.csv"
    edges.write_bytes(gzip.compress(b"source,target,weight\nann,7,2.5\nann,7,2.5\n007,007,1\n"))
    people.write_text("id,label,age\nann,Person,31\nzoe,Person,40\n")
    report = g.load(edges, vertices=people, directed=False)
    assert (report.vertices, report.edges, report.format, report.directed) == (4, 3, "csv", False)
    assert [(file.name, file.columns, file.properties) for file in report.files] == [
        ("edges.csv.gz", {"source": "source", "target": "target", "weight": "weight"}, []),
        ("people.csv", {"key": "id", "label": "label"}, ["age"]),
    ]
    assert [(*e.sources, *e.targets, e.weight, e.directed) for e in g.edges()] == [
        ("ann", 7, 2.5, False),
        ("ann", 7, 2.5, False),
        ("007", "007", 1, False),
    ]
    assert g.vertex("zoe") == Vertex("zoe", "Person", {"age": 40})


def test_several_files_are_one_load(g, tmp_path):
    paths = [tmp_path / name for name in ("roads.csv", "nets.hgr", "bad.csv")]
    for path, text in zip(paths, ["1,2\n", "1 3\n1 2 3\n", "4,5\n6\n7,8\n"], strict=True):
        path.write_text(text)
    with pytest.raises(FormatError, match=r"bad\.csv, line 2"):
        g.load(paths)
    assert g.stats().vertices == 0
    report = g.load(paths, skip_bad_rows=True, rejected=tmp_path / "rest.csv")
    assert (report.vertices, report.edges, report.directed) == (7, 4, None)
    assert (report.rejected_rows, report.rejected_file) == (1, str(tmp_path / "rest.csv"))
    g.check()


def test_a_bad_row_after_many_chunks_leaves_the_graph_as_it_was(g, tmp_path):
    g.add_edge("a", "b")
    path, good = tmp_path / "edges.txt", 3 * CHUNK_ROWS + 5
    path.write_text("1 2\n" * good + "3\n")
    with pytest.raises(FormatError, match=rf"edges.txt, line {good + 1}: "):
        g.load(path)
    assert (g.stats().vertices, g.stats().edges) == (2, 1)


def test_a_load_that_is_spooled_and_read_back_from_the_journal_is_whole(tmp_path, monkeypatch):
    monkeypatch.setattr("ultrashard.client.requests.edges.CHUNK_ROWS", 100)
    monkeypatch.setattr("ultrashard.master.writes.spool._MEMORY_BYTES", 5000)
    monkeypatch.setattr("ultrashard.master.writes.transaction._KEPT_BYTES", 1000)
    rows = np.random.default_rng(0).integers(0, 300, (1050, 2))
    with ultrashard.connect(tmp_path) as db:
        g = db.graph()
        ids = g.add_edges(rows)
        assert [[e.id, *e.sources, *e.targets] for e in g.edges()] == np.column_stack(
            [ids, rows]
        ).tolist()
        g.check()
