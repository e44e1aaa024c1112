"""Tables of vertices and of changes, and the types that a load keeps when it is asked to."""

import math
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import networkx as nx
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet
import pytest

import ultrashard
from ultrashard import (
    Date,
    DateTime,
    Duration,
    FormatError,
    InvalidArgumentError,
    NotFoundError,
    Time,
)

PEOPLE = [
    {"age": 31, "email": "ann", "born": date(1990, 4, 1), "type": "a"},
    {"age": None, "email": "bob", "born": None, "type": None},
]
OSLO = ZoneInfo("Europe/Oslo")


@pytest.fixture
def graph():
    with ultrashard.connect(":memory:", shards=2) as database:
        yield database.graph(placement="hash")


def described(graph):
    return {vertex.key: (vertex.labels, vertex.properties) for vertex in graph.vertices()}


@pytest.mark.parametrize("form", ["dicts", "arrow", "pandas", "polars", "parquet", "csv"])
def test_vertices_come_from_any_table(graph, tmp_path, form):
    table = pa.Table.from_pylist(PEOPLE)
    pyarrow.parquet.write_table(table, tmp_path / "parquet")
    (tmp_path / "csv").write_text("age,email,born:date,type\n31,ann,1990-04-01,a\n,bob,,\n")
    in_memory = {
        "dicts": PEOPLE,
        "arrow": table,
        "pandas": pd.DataFrame(PEOPLE).astype({"age": "Int64"}),
        "polars": pl.DataFrame(PEOPLE),
    }
    graph.add_vertex("bob", "Old", {"age": 7})
    graph.add_vertices(in_memory.get(form, tmp_path / form), "Person", labels="User", key="email")
    assert described(graph) == {
        "ann": (("Person", "User"), {"age": 31, "born": date(1990, 4, 1), "type": "a"}),
        "bob": (("Person", "User"), {"age": 7}),
    }


@pytest.mark.long
def test_an_update_changes_only_what_it_names(db):
    graph = db.graph()
    graph.add_vertices([{"id": key, "a": key, "b": 0} for key in range(200)], labels=["A", "B"])
    changes = [{"id": 1, "a": "one", "labels": ["D"]}, {"id": 2}, {"id": 3, "a": 0.5, "c": [b"x"]}]
    graph.update_vertices(changes, remove="b", add_labels="C", remove_labels="A")
    assert [described(graph)[key] for key in range(4)] == [
        (("A", "B"), {"a": 0, "b": 0}),
        (("B", "C", "D"), {"a": "one"}),
        (("B", "C"), {"a": 2}),
        (("B", "C"), {"a": 0.5, "c": [b"x"]}),
    ]


def test_the_first_row_of_a_file_is_its_header(graph, tmp_path):
    (tmp_path / "a.csv").write_text("email,town\nann,Oslo\n")
    graph.add_vertices(tmp_path / "a.csv")
    assert described(graph) == {"ann": ((), {"town": "Oslo"})}


def test_edges_are_updated_by_id(graph):
    first, second = (graph.add_edge(1, 2, 5, properties={"old": 1}) for _ in range(2))
    changes = {"edge": [first, second], "weight": [2, None], "took": [None, timedelta(1)]}
    graph.update_edges(pa.table(changes), id="edge", remove=["old"])
    found = [(edge.weight, edge.properties) for edge in graph.edges()]
    assert found == [(2, {}), (5, {"took": timedelta(1)})]


def test_a_batch_and_a_transaction_take_tables(graph):
    for key, writer in enumerate([graph.batch, graph.transaction]):
        with writer() as writes:
            writes.add_vertices([{"id": key, "a": 1}])
            writes.update_vertices([{"id": key, "b": 2}])
            writes.update_vertices([])
            assert key not in described(graph)
        assert described(graph)[key] == ((), {"a": 1, "b": 2})


@pytest.mark.parametrize(
    ("call", "rows", "error", "cause"),
    [
        ("update_vertices", [{"id": 1, "a": 1}, {"id": 9}], NotFoundError, "9"),
        ("add_vertices", [{"id": 1, "a": 1}, {"a": 2}], InvalidArgumentError, "row 1: the key is"),
        ("add_vertices", [{"id": 1, "a": {1}}], InvalidArgumentError, "is a set"),
        ("add_vertices", [{"id": 1, "label": ["a", 1]}], InvalidArgumentError, "is a string"),
        ("add_vertices", [(1, 2)], InvalidArgumentError, "row 0 is not a dict"),
        ("add_vertices", {"id": [1]}, InvalidArgumentError, "must be a table"),
        ("update_edges", [{"id": "a"}], InvalidArgumentError, "an edge id must be an integer"),
        ("update_edges", [{"edge": 1}], InvalidArgumentError, "no column 'id'"),
        ("update_edges", [{"id": 1, "label": "x"}], InvalidArgumentError, "cannot be changed"),
    ],
)
def test_a_bad_table_changes_nothing(graph, call, rows, error, cause):
    graph.add_vertex(1)
    with pytest.raises(error, match=cause):
        getattr(graph, call)(rows)
    assert described(graph) == {1: ((), {})}


NANOSECOND = DateTime(Date(1970, 1, 1), Time(1, 0, 0, 1, 3600), "Europe/Oslo")
COLUMNS = [
    (pa.date64(), 86_400_000, "1970-01-02", date(1970, 1, 2)),
    (pa.time32("s"), 60, "00:01:00", time(0, 1)),
    (pa.time64("ns"), 1, "00:00:00.000000001", Time(0, 0, 0, 1)),
    (
        pa.timestamp("ns"),
        -1000,
        "1969-12-31T23:59:59.999999",
        datetime(1969, 12, 31, 23, 59, 59, 999999),
    ),
    (
        pa.timestamp("ms", "+00:00"),
        0,
        "1970-01-01T00:00:00+00:00",
        datetime(1970, 1, 1, tzinfo=UTC),
    ),
    (pa.timestamp("ns", "Europe/Oslo"), 1, "1970-01-01T01:00:00.000000001+01:00", NANOSECOND),
    (pa.duration("ms"), 1500, 1.5, timedelta(seconds=1.5)),
    (pa.duration("ns"), 1, 1e-9, Duration(nanoseconds=1)),
    (pa.binary(), b"a", "a", b"a"),
    (pa.list_(pa.date32()), [1], ["1970-01-02"], [date(1970, 1, 2)]),
    (pa.uint64(), 2**63, 2**63, 2**63),
]


@pytest.mark.parametrize(("native", "cell", "plain", "kept"), COLUMNS, ids=lambda v: str(v)[:24])
def test_a_column_keeps_its_type_if_asked(graph, tmp_path, native, cell, plain, kept):
    table = pa.table({"source": [1, 1], "target": [2, 2], "a": pa.array([cell, None], native)})
    pyarrow.parquet.write_table(table, tmp_path / "g.parquet")
    for typed in False, True:
        graph.add_edges(table, typed=typed)
        graph.load(tmp_path / "g.parquet", typed=typed)
    wanted = [{"a": plain}, {}] * 2 + [{"a": kept}, {}] * 2
    assert repr([edge.properties for edge in graph.edges()]) == repr(wanted)


def test_attributes_keep_their_types_if_asked(graph):
    values = {"on": [date(2024, 1, 2)], "far": math.inf, "none": math.nan}
    for typed in False, True:
        graph.add_graph(nx.Graph([(1, 2, values | {"weight": timedelta(seconds=2)})]), typed=typed)
    wanted = [(2.0, {"on": ["2024-01-02"], "far": "inf"}), (2.0, values)]
    assert repr([(edge.weight, edge.properties) for edge in graph.edges()]) == repr(wanted)


@pytest.mark.parametrize(
    ("header", "cell", "kept"),
    [
        ("date", "2024-01-02", date(2024, 1, 2)),
        ("Date", "2024-01-02T00:00:00Z", datetime(2024, 1, 2, tzinfo=UTC)),
        ("localtime", "07:30", time(7, 30)),
        ("localdatetime", "2024-01-02T03:04", datetime(2024, 1, 2, 3, 4)),
        ("datetime", "2024-01-02T03:04[Europe/Oslo]", datetime(2024, 1, 2, 3, 4, tzinfo=OSLO)),
        ("datetime{timezone:Europe/Oslo}", "2024-01-02T03", datetime(2024, 1, 2, 3, tzinfo=OSLO)),
        ("duration", "P1Y2D", Duration(12, 2)),
    ],
)
def test_a_declared_type_is_kept_if_asked(graph, tmp_path, header, cell, kept):
    path = tmp_path / "people.csv"
    path.write_text(f":ID,a:{header}\n1,{cell}\n2,\n")
    for typed, wanted in (False, cell), (True, kept):
        graph.load(vertices=path, typed=typed)
        assert repr(graph.vertex(1).properties) == repr({"a": wanted})
    path.write_text(f":ID,a:{header}\n1,{cell}\n2,soon\n")
    with pytest.raises(FormatError, match="line 3: the a value 'soon' cannot be read"):
        graph.load(vertices=path, typed=True)


def test_a_vertex_may_have_several_labels(graph, tmp_path):
    (tmp_path / "a.csv").write_text(":ID,:LABEL\n1,Person;Actor;Person\n2,Film\n3,\n")
    (tmp_path / "b.csv").write_text("id,label\n4,a;b\n")
    graph.load(vertices=[tmp_path / "a.csv", tmp_path / "b.csv"])
    graph.load(vertices=pa.table({"id": [5, 6, 7], "labels": [["A", None, "B"], [], None]}))
    labels = [graph.vertex(key).labels for key in range(1, 8)]
    assert labels == [("Person", "Actor"), ("Film",), (), ("a;b",), ("A", "B"), (), ()]
