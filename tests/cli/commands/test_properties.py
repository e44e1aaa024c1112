"""The commands that write, find and index vertices and edges, and how they spell values."""

import datetime
import doctest
import json
import math
import shlex
from contextlib import nullcontext
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

import ultrashard
from ultrashard.cli.terminal import properties, stores


@pytest.fixture
def graph(monkeypatch):
    """In memory, and left open by each command."""
    with ultrashard.connect(":memory:", shards=2) as database:
        monkeypatch.setenv("ULTRASHARD_DB", ":memory:")
        monkeypatch.setattr(stores, "connect", lambda *_, **__: nullcontext(database))
        yield database.graph(placement="hash")


@pytest.fixture
def shell(run, graph):
    return lambda line: run(*shlex.split(line))


@pytest.fixture
def people(graph):
    with graph.batch() as batch:
        batch.add_vertex("ann", "Person", {"age": 31, "born": datetime.date(1990, 4, 1)})
        batch.add_vertex("bob", "Person", {"age": 17.5, "zip": "0150"}, labels=["Author"])
        batch.add_vertex(-7, "Robot", {"age": 31, "zip": "150"})
        return [
            batch.add_edge("ann", "bob", label="knows", properties={"since": 2020}),
            batch.add_edge("bob", "ann", label="likes"),
            batch.add_edge("ann", -7, label="knows", properties={"since": 1999}),
        ]


def test_the_examples_of_the_spelling():
    assert doctest.testmod(properties) == (0, 2)


def test_values_are_json_or_text_unless_a_type_is_named(run, graph):
    oslo = datetime.datetime(2024, 7, 1, 12, tzinfo=ZoneInfo("Europe/Oslo"))
    values = {
        "a=31": 31,
        "b=-2.5": -2.5,
        "c=true": True,
        "d=null": None,
        "e=Ann Lee": "Ann Lee",
        "f=007": "007",
        'g="31"': "31",
        "h:text=[31": "[31",
        "i=": "",
        "j=NaN": "NaN",
        'k=[1, {"x": "a=b"}]': [1, {"x": "a=b"}],
        "l=1990-04-01": "1990-04-01",
        "m:float=3": 3.0,
        "n:float=-inf": -math.inf,
        "o:bytes=/wA=": b"\xff\0",
        "p:date=1990-04-01": datetime.date(1990, 4, 1),
        "q:time=12:30": datetime.time(12, 30),
        "r:datetime=2024-07-01T12:00+02:00[Europe/Oslo]": oslo,
        "s:duration=PT90S": datetime.timedelta(seconds=90),
        "t:duration=P1M": ultrashard.Duration(months=1),
    }
    assert run("add-vertex", 1, *(f"--set={term}" for term in values)) == (0, "ok\n", "")
    stored = graph.vertex(1).properties
    assert repr(list(stored.values())) == repr(list(values.values()))

    printed = run("vertex", 1, "--json").json
    again = [f"--set={n}:{kind}={printed['properties'][n]}" for n, kind in printed["types"].items()]
    assert run("add-vertex", 2, *again).status == 0
    assert graph.vertex(2).properties == {name: stored[name] for name in "nopqrst"}


def test_an_unusual_name_goes_in_quotes(shell, graph):
    assert shell("""add-vertex 1 --set '"dc:a=b":float=1' --set 'første navn=x'""").status == 0
    assert graph.vertex(1).properties == {"dc:a=b": 1.0, "første navn": "x"}


def test_output_is_strict_json_with_the_types_beside_it(shell, graph):
    graph.add_vertex(1, properties={"x": math.nan, "y": ["nan", b"a"]}, labels=["B", "A"])
    edge = graph.add_edge(1, 2, properties={"on": datetime.date(2024, 2, 1)})
    values, types = {"x": "nan", "y": ["nan", "YQ=="]}, {"x": "float", "y": {"1": "bytes"}}
    first = {"key": 1, "label": "B", "properties": values, "labels": ["B", "A"], "types": types}
    assert shell("vertices --json").json == [first, {"key": 2, "label": None, "properties": {}}]
    assert shell("vertices").out == f"1\tB,A\t{json.dumps(values)}\t{json.dumps(types)}\n2\n"
    line = f'{edge}\t1\t->\t2\t1.0\t\t{{"on": "2024-02-01"}}\t{{"on": "date"}}\n'
    assert shell(f"edge {edge}").out == shell("edges").out == line
    assert shell(f"edge {edge} --json").json["types"] == {"on": "date"}


def test_one_label_and_json_values_print_with_nothing_added(shell, graph):
    graph.add_vertex("zoë", "A,B", {"é": [1.0, None], "types": {"x": "date"}})
    values = '{"\\u00e9": [1.0, null], "types": {"x": "date"}}'
    assert shell("vertex zoë").out == f"zoë\tA,B\t{values}\n"
    whole = f'{{"key": "zo\\u00eb", "label": "A,B", "properties": {values}}}\n'
    assert shell("vertex zoë --json").out == whole


def test_finding_vertices(shell, people):
    for options, keys in {
        "--label Author": ["bob"],
        "--label Nobody": [],
        "--where age=31": ["ann", -7],
        "--where age=31 --label Person": ["ann"],
        "--where age>17 --where age<31": ["bob"],
        "--where age>=17.5 --where age<=31 --where zip^=15": [-7],
        "--where zip=150": [],
        "--where zip:text=150": [-7],
        "--where born:date<2000-01-01": ["ann"],
    }.items():
        assert [row["key"] for row in shell(f"vertices --json {options}").json] == keys, options


def test_finding_and_counting_edges(shell, people):
    first, second, third = people
    for command, ids in {
        "edges --label knows": [first, third],
        "edges --where since<2000": [third],
        "edges bob --label knows --where since=2020": [first],
        "edges bob --label knows --direction out": [],
        "edges-between ann bob": [first, second],
        "edges-between ann bob --direction in": [second],
        "edges-between -7 ann --label knows": [third],
    }.items():
        assert [row["id"] for row in shell(f"{command} --json").json] == ids, command
    assert shell("degree ann").out == "3\n"
    assert shell("degree ann --direction out --json").json == 2
    assert shell("degree -7 --label likes --json").json == 0


def test_the_life_of_a_vertex(shell, graph):
    assert shell("add-vertex -7 --label A --label B --set x=1 --set y=2 --json").json["ok"]
    shell("update-vertex -7 --set z=-3 --remove x --add-label C --remove-label A")
    assert graph.vertex(-7) == ultrashard.Vertex(-7, "B", {"y": 2, "z": -3}, ("B", "C"))
    shell("add-vertex -7 --set x=1 --replace")
    assert graph.vertex(-7) == ultrashard.Vertex(-7, None, {"x": 1})
    assert shell("remove-vertex -7").out == "ok\n"
    for command in ("update-vertex -7 --set x=1", "remove-vertex -7", "degree -7"):
        assert "-7" in shell(command).error


def test_the_life_of_an_edge(shell, graph):
    edge = shell("add-edge a -7 --undirected --weight -2 --label road --set x=1 --json").json["id"]
    assert graph.edge(edge) == ultrashard.Edge(edge, ("a",), (-7,), -2, False, "road", {"x": 1})
    assert shell(f"update-edge {edge} --set y=2 --remove x --weight 0").status == 0
    assert "finite" in shell(f"update-edge {edge} --set y=3 --weight nan").error
    assert (graph.edge(edge).weight, graph.edge(edge).properties) == (0, {"y": 2})
    assert shell(f"remove-edge {edge}").status == 0
    for command in ("edge", "remove-edge", "update-edge --weight 1"):
        assert f"edge {edge}" in shell(f"{command} {edge}").error


def test_loading_and_updating_from_tables(shell, graph):
    Path("people.csv").write_text("name,born:date\nann,1990-04-01\nbob,1985-01-02\n")
    Path("ages.csv").write_text("name,age\nann,31\nbob,\n")
    assert shell("load --vertices people.csv --key name --vertex-label P --typed").status == 0
    assert shell("update ages.csv --key name --add-label Q").status == 0
    found = shell("vertices --label Q --where born:date>1990-01-01").out
    assert found == 'ann\tP,Q\t{"born": "1990-04-01", "age": 31}\t{"born": "date"}\n'


def test_indexes(shell, graph, people):
    line = "Person_age\tvertices\tPerson\tage\tunique\n"
    assert shell("create-index Person age --unique").out == line
    created = shell("create-index knows since note --of-edges --name k --json").json
    assert (created["properties"], created["of_edges"]) == (["since", "note"], True)
    assert shell("indexes").out == f"{line}k\tedges\tknows\tsince,note\n"
    assert "'ann' already has age = 31" in shell("update-vertex bob --set age=31").error
    assert shell("drop-index Person_age").out == "ok\n"
    assert shell("indexes --json").json == [created]
    assert "no index 'Person_age'" in shell("drop-index Person_age").error


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("add-vertex a --set age", "not a name followed by"),
        ("add-vertex a --set age>3", "set with ="),
        ("add-vertex a --set x=1 --set x=2", "set twice"),
        ("add-vertex a --set x=[1,", "not JSON"),
        ("add-vertex a --set x=[NaN]", "not JSON"),
        ("add-vertex a --set x:day=1", "none of the types"),
        ("add-vertex a --set x:date=2023-02-29", "not a date"),
        ("add-edge a b --set x:bytes=é", "not Base64"),
        ("vertices --where x!=1", "not a name followed by"),
        ("vertices --where x==1", "alone between"),
        ("vertices --where 'x > 1'", "alone between"),
        ("vertices --where x=1 --where x>0", "one value"),
        ("vertices --where x>1 --where x>2", "one value"),
        ("edges --where x>null --where x<3", "no bound"),
        ("update-vertex a", "give --set"),
        ("update-edge 1", "give --set"),
        ("create-index Person", "PROPERTY"),
    ],
)
def test_wrong_usage_makes_no_store(run, tmp_path, command, message):
    outcome = run(*shlex.split(command), "--db", "db")
    assert (outcome.status, outcome.out) == (2, "") and message in outcome.err
    assert list(tmp_path.iterdir()) == []


def test_adding_makes_the_store_and_the_graph(run):
    where = "--db", "db", "--graph", "new"
    edge = run("add-edge", "a", "b", *where).out.strip()
    assert run("edges", *where).out == f"{edge}\ta\t->\tb\t1.0\n"
    assert "read-only" in run("add-vertex", "c", *where, "--read-only").error
