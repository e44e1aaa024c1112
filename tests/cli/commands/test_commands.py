"""The commands that mirror the SDK, on a store in a folder."""

import io
from dataclasses import asdict
from pathlib import Path

import pytest

import ultrashard
from ultrashard.cli.root import root
from ultrashard.experiments.generators import community_graph

ON_A_GRAPH = [
    "stats",
    "placement",
    "rebalance",
    "check",
    "compact",
    "edges",
    "vertex ann",
    "neighbors ann",
    "path ann bob",
    "move ann 0",
    "vertices",
    "edge 1",
    "edges-between ann bob",
    "degree ann",
    "update-vertex ann --remove age",
    "remove-vertex ann",
    "update-edge 1 --weight 2",
    "remove-edge 1",
    "create-index Person age",
    "indexes",
    "drop-index Person_age",
]


@pytest.fixture
def loaded(run, roads, monkeypatch):
    monkeypatch.setenv("ULTRASHARD_DB", "db")
    return run("load", roads, "--shards", 2, "--placement", "hash", "--json").json


def test_version(run):
    assert run("--version") == (0, f"ultrashard {ultrashard.__version__}\n", "")


def test_every_command_has_help(run):
    overview = run("--help").out
    for name in root.commands:
        assert f"\n  {name} " in overview
        assert run(name, "-h").out.startswith(f"Usage: ultrashard {name}")


def test_load_reports_what_it_added(run, roads, loaded):
    assert loaded.items() >= {"vertices": 4, "edges": 4, "format": "csv", "directed": True}.items()
    assert loaded["files"][0]["columns"]["weight"] == "weight"
    assert run("load", roads, "--undirected").out.splitlines() == [
        "loaded 4 undirected edges and 0 new vertices (csv)",
        "  roads.csv: csv; source = source, target = target, weight = weight",
    ]


def test_load_takes_several_files_and_standard_input(run, monkeypatch):
    text = "von;nach;km;Art;Jahr\nKöln;Bonn;24,5;Bahn;1844\nBonn;;1;Bus;1990\n"
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text.encode("cp850"))))
    Path("towns.csv").write_text("id,size\nBonn,3\n")
    columns = "--source", "von", "--target", "nach", "--weight", "km", "--label", "Art"
    options = "--encoding", "cp850", "--skip-bad-rows", "--db", "db"
    assert run("load", "towns.csv", "-", *columns, *options).out.splitlines() == [
        "loaded 1 directed edge and 2 new vertices (csv)",
        "  standard input: csv, cp850, cells between ';', decimal commas; "
        "source = von, target = nach, weight = km, label = Art; properties Jahr",
        "  towns.csv: csv, cp850; key = id; properties size",
        "skipped 1 bad row; see standard-input.rejected.csv",
    ]
    assert "3,the target key is empty" in Path("standard-input.rejected.csv").read_text()


@pytest.mark.parametrize("column", ["miles", "3"])
def test_load_takes_vertices_and_a_weight_column(run, column):
    Path("edges").write_text("source,target,toll,miles\nann,bob,4,2.5\n")
    Path("towns.csv").write_text("id,label,age\nann,Person,31\n")
    where = "--db", "db", "--graph", "towns"
    options = "--vertices", "towns.csv", "--weight", column, "--format", "csv"
    assert run("load", "edges", *options, *where).status == 0
    assert run("edges", *where).out.split("\t", 1)[1] == 'ann\t->\tbob\t2.5\t\t{"toll": 4}\n'
    assert run("vertex", "ann", *where).out == 'ann\tPerson\t{"age": 31}\n'
    expected = {"key": "ann", "label": "Person", "properties": {"age": 31}}
    assert run("vertex", "ann", *where, "--json").json == expected
    assert run("graphs", "--db", "db", "--json").json == ["towns"]


def test_json_is_what_the_sdk_returns(run, loaded):
    with ultrashard.connect("db") as database:
        graph = database.graph()
        stats, edges, shards = graph.stats(), list(graph.edges()), graph.placement()
    assert run("stats", "--json").json == asdict(stats)
    assert run("placement", "--json").json == {str(key): shard for key, shard in shards.items()}
    assert run("edges", "--json").json == [
        asdict(edge) | {"sources": list(edge.sources), "targets": list(edge.targets)}
        for edge in edges
    ]
    assert run("compact", "--json").json == run("check", "--json").json == {"ok": True}
    assert run("stats").out.startswith("vertices      4\nedges         4\n")


def test_traversals(run, loaded):
    assert set(run("neighbors", "ann", "--hops", 2, "--json").json) == {"bob", -7, "007"}
    assert run("neighbors", "007", "--json").json == []
    assert run("path", "ann", "007").out == "ann -> -7 -> 007  (cost 2)\n"
    lightest = run("path", "ann", "007", "--weighted", "--json").json
    assert lightest == {"vertices": ["ann", "bob", -7, "007"], "cost": 4.5}


def test_no_path_is_an_answer(run, loaded):
    assert run("path", "007", "ann", "--json") == (0, "null\n", "")
    assert run("path", "007", "ann") == (0, "no path from 007 to ann\n", "")


def test_a_negative_key_is_no_option(run, loaded):
    assert run("vertex", -7).out == "-7\n"
    assert sorted(run("neighbors", -7, "--direction", "in").out.split()) == ["ann", "bob"]
    assert len(run("edges", "--direction", "out", "--json", -7).json) == 1
    assert run("path", "bob", -7, "--json").json["vertices"] == ["bob", -7]
    assert "-123" in run("vertex", -123).error
    assert "-x" in run("vertex", "--", "-x").error


def test_a_mistyped_option_is_no_key(run, loaded):
    outcome = run("edges", "--jsno")
    assert outcome.status == 2
    assert "No such option" in outcome.err


def test_move(run, loaded):
    other = 1 - run("placement", "--json").json["-7"]
    assert run("move", -7, other, "--json").json == {"moved": 1}
    assert run("move", -7, other).out == f"-7 is already on shard {other}\n"
    assert f"-7\t{other}" in run("placement").out.splitlines()


def test_rebalance(run):
    with ultrashard.connect("db", shards=2) as database:
        database.graph(placement="hash").add_edges(community_graph(200, 1000, seed=0))
    limited = run("rebalance", "--db", "db", "--max-moves", 5, "--seed", 3, "--json").json
    assert 0 < limited["moved"] <= 5
    options = "--objective", "weight", "--imbalance", 0.1
    report = run("rebalance", "--db", "db", *options, "--json").json
    assert report["cut_after"] < report["cut_before"] == limited["cut_after"]
    assert run("rebalance", "--db", "db", "--strategy", "classic").out.startswith("moved ")
    assert "multilevel" in run("rebalance", "--db", "db", "--strategy", "luck").err


def test_a_key_cannot_break_a_line(run):
    with ultrashard.connect("db") as database:
        database.graph(placement="hash").add_edge("zoë", "two\nlines")
    assert run("neighbors", "zoë", "--db", "db").out == '"two\\nlines"\n'
    assert run("neighbors", "two\nlines", "--direction", "in", "--db", "db").out == "zoë\n"


@pytest.mark.parametrize("command", [*ON_A_GRAPH, "graphs"])
def test_a_missing_store_is_not_made(run, tmp_path, command):
    assert run(*command.split(), "--db", "nowhere").error == "there is no store in nowhere"
    assert run(*command.split(), "--db", ".").error == "there is no store in ."
    assert list(tmp_path.iterdir()) == []


def test_a_missing_graph_is_not_made(run, loaded):
    for command in ON_A_GRAPH:
        assert run(*command.split(), "--graph", "other").error == "there is no graph 'other'"
    assert run("graphs").out == "default\n"


def test_a_missing_file_makes_no_store(run, tmp_path):
    assert "absent.csv" in run("load", "absent.csv", "--db", "db").error
    assert list(tmp_path.iterdir()) == []


def test_bad_input_is_one_line_and_changes_nothing(run, roads, loaded):
    Path("bad.csv").write_text("source,target,weight\nx,y,1\ny,z,nan\n")
    assert "bad.csv, line 3" in run("load", "bad.csv").error
    assert "shards" in run("load", roads, "--shards", 3).error
    assert "placement" in run("load", roads, "--placement", "ldg").error
    assert "'zoe'" in run("edges", "zoe", "--json").error
    assert "shard" in run("move", "ann", -1).error
    assert run("stats", "--json").json["edges"] == 4


def test_the_store_must_be_named(run):
    outcome = run("stats")
    assert outcome.status == 2
    assert "--db" in outcome.err
