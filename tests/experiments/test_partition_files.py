"""Exporting and importing METIS-style partition files."""

import gzip
import json

import pytest

import ultrashard
from ultrashard.cli import main
from ultrashard.experiments import export_partition, import_partition


@pytest.fixture
def database():
    with ultrashard.connect(":memory:", shards=3) as database:
        yield database


@pytest.fixture
def graph(database):
    graph = database.graph(placement="hash")
    graph.add_edges([("b", 10), (9, "a")])
    graph.move({9: 0, 10: 1, "a": 2, "b": 0})
    return graph


def test_lines_list_integers_by_value_and_then_texts(graph, tmp_path):
    assert export_partition(graph, tmp_path / "parts") == 4
    assert (tmp_path / "parts").read_text() == "0\n1\n2\n0\n"


@pytest.mark.parametrize(
    "data",
    [
        b"2\n1\n0\n0\n",
        b"2\r\n 1 \r\n0\r\n0",
        b"2\n1\n0\n0\n\n",
        gzip.compress(b"2\n1\n0\n0", mtime=0),
    ],
)
def test_import_moves_what_differs(graph, tmp_path, data):
    (tmp_path / "parts").write_bytes(data)
    assert import_partition(graph, tmp_path / "parts") == 2
    assert graph.placement() == {9: 2, 10: 1, "a": 0, "b": 0}
    graph.check()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1\n2\n3\n1\n", "line 3: expected a shard from 0 to 2, not '3'"),
        ("1\n-1\n1\n1\n", "line 2: expected a shard from 0 to 2, not '-1'"),
        ("1\n2\n1\n1 0\n", "line 4: expected a shard from 0 to 2, not '1 0'"),
        ("1\n\n1\n1\n", "line 2: expected a shard from 0 to 2, not a blank line"),
        ("1\n2\n", "line 3: the file ends here, but the graph has 4 vertices"),
        ("1\n2\n1\n1\n\n1\n", "line 6: the graph has only 4 vertices"),
    ],
)
def test_a_bad_file_names_line_and_cause_and_moves_nothing(graph, tmp_path, text, message):
    (tmp_path / "parts").write_text(text)
    before = graph.placement()
    with pytest.raises(ultrashard.FormatError) as raised:
        import_partition(graph, tmp_path / "parts")
    assert str(raised.value) == f"parts, {message}"
    assert graph.placement() == before


def test_export_to_a_missing_folder_is_an_error(graph, tmp_path):
    with pytest.raises(ultrashard.StorageError, match=r"cannot write .*No such file"):
        export_partition(graph, tmp_path / "absent" / "parts")


def test_parts_skip_a_drained_shard(database, graph, tmp_path):
    database.drain_shard(1)
    (tmp_path / "in").write_text("1\n0\n0\n1\n")
    import_partition(graph, tmp_path / "in")
    assert graph.placement() == {9: 2, 10: 0, "a": 0, "b": 2}
    export_partition(graph, tmp_path / "out")
    assert (tmp_path / "out").read_text() == "1\n0\n0\n1\n"


def test_the_commands_follow_the_numbering_of_a_metis_file(metis_file, tmp_path, capsys):
    def command(*words):
        assert main([*map(str, words), "--db", str(tmp_path / "db"), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    wanted = {str(vertex): vertex % 4 for vertex in range(1, 65)}
    (tmp_path / "in").write_text("".join(f"{shard}\n" for shard in wanted.values()))
    command("load", metis_file, "--placement", "hash")
    misplaced = sum(wanted[key] != shard for key, shard in command("placement").items())
    assert command("partition", "import", tmp_path / "in") == {"moved": misplaced}
    assert command("placement") == wanted
    assert command("partition", "export", tmp_path / "out") == {"vertices": 64}
    assert (tmp_path / "out").read_text() == (tmp_path / "in").read_text()
