"""What the writers put in a file, what they refuse, and when the file appears."""

import csv
import doctest
import errno

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ultrashard import InvalidArgumentError, StorageError
from ultrashard.formats.writers import destination, property_kinds, tables, writer


@pytest.mark.parametrize("module", [destination, property_kinds, writer])
def test_examples(module):
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed


def test_csv_has_typed_headers_and_guards_formulas(graph, tmp_path):
    graph.add_edge("=1+1", "'-x", -2, label="@at", properties={"+n": -3, "note": "\tx", "all": [1]})
    report = graph.export(tmp_path / "g.csv")
    assert report.files == [str(tmp_path / "g.csv"), str(tmp_path / "g.vertices.csv")]
    assert list(csv.reader((tmp_path / "g.csv").read_text().splitlines())) == [
        ["source", "target", "weight", "directed", "label", "'+n:int", "note:string", "all:json"],
        ["'=1+1", "''-x", "-2", "true", "'@at", "-3", "'\tx", "[1]"],
    ]


def test_parquet_has_native_types_across_batches(graph, tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "_BATCH_CELLS", 8)
    graph.add_edges([(1, 2), (2, 3)])
    graph.add_edge(3, 1, properties={"year": 1999})
    graph.export(tmp_path / "g.parquet")
    table = pq.read_table(tmp_path / "g.parquet")
    assert table["source"].type == table["year"].type == pa.int64()
    assert table.select(["source", "year"]).to_pydict() == {
        "source": [1, 2, 3],
        "year": [None, None, 1999],
    }


@pytest.fixture
def rich(graph):
    graph.add_vertex("a", "Person", {"age": 31})
    graph.add_edges([("a", "b", 2), ("b", "a", 3), ("b", "b", 1)])
    graph.add_edge("b", "c", 0.25, directed=False, label="knows", properties={"since": 2020})
    graph.add_hyperedge(["a", "b", "c"])
    graph.add_vertex("alone")
    return graph


def test_metis_refuses_and_says_all_that_it_would_lose(rich, tmp_path):
    with pytest.raises(InvalidArgumentError) as raised:
        rich.export(tmp_path / "g.graph")
    assert str(raised.value) == (
        "METIS would lose 1 hyperedge; 1 loop; 1 parallel edge; the direction of 3 edges; "
        "the exact weight of 1 edge; the keys, which are not 1 to 4; the labels of 1 vertex; "
        "the properties of 1 vertex; the labels of 1 edge; the properties of 1 edge. "
        "To accept that, pass allow_loss=True or --allow-loss"
    )
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "edges", "text"),
    [
        ("g.graph", 2, "4 2 1\n2 5\n1 5 3 1\n2 1\n\n"),
        ("g.hgr", 5, "5 4 1\n2 1 2\n3 1 2\n1 2\n1 2 3\n1 1 2 3\n"),
    ],
)
def test_allowed_loss_writes_the_rest(rich, tmp_path, name, edges, text):
    report = rich.export(tmp_path / name, allow_loss=True)
    assert (tmp_path / name).read_text() == text
    assert report.edges == edges and "the direction of 3 edges" in report.lost


def test_graphml_cannot_hold_control_characters_in_keys(graph, reloaded, tmp_path):
    graph.add_vertex("bell\a")
    with pytest.raises(
        InvalidArgumentError, match="GraphML would lose control characters in 1 key"
    ):
        graph.export(tmp_path / "g.graphml")
    graph.export(tmp_path / "g.graphml", allow_loss=True)
    assert [vertex.key for vertex in reloaded(tmp_path / "g.graphml").vertices()] == [r"bell\u0007"]


def test_table_cannot_hold_every_name_and_label(graph, reloaded, tmp_path):
    graph.add_vertex(1, "", {"n" * 300: 1, "kept": 2})
    report = graph.export(tmp_path / "g.csv", allow_loss=True)
    assert report.lost == ["1 property that cannot be given a column", "the empty label"]
    assert reloaded(tmp_path / "g.csv").vertex(1).properties == {"kept": 2}


def test_failure_leaves_the_older_files(rich, tmp_path, monkeypatch):
    def fill_the_disk(self, files):
        files[0].write(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    rich.export(tmp_path / "g.csv")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    monkeypatch.setattr(tables.Csv, "write", fill_the_disk)
    with pytest.raises(StorageError, match=r"cannot write .*g\.csv: No space left"):
        rich.export(tmp_path / "g.csv")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_replacing_a_file_keeps_its_mode_and_links(rich, tmp_path):
    private, link = tmp_path / "private.hif", tmp_path / "link.hif"
    private.touch(0o600)
    link.symlink_to(private)
    rich.export(link)
    assert link.is_symlink() and private.stat().st_mode & 0o777 == 0o600
    assert "incidences" in private.read_text()


@pytest.mark.parametrize(
    ("name", "format", "message"),
    [
        ("g.txt", None, "does not say which format"),
        ("g.csv", "gml", "cannot write the format 'gml'"),
        ("missing/g.csv", None, "there is no folder"),
        ("", "csv", "not an ordinary file"),
    ],
)
def test_bad_destination(graph, tmp_path, name, format, message):
    with pytest.raises(InvalidArgumentError, match=message):
        graph.export(tmp_path / name, format)
