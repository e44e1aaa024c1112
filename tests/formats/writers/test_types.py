"""Every type of value, and several labels, come back from an export."""

import math
from datetime import UTC, date, datetime, time, timedelta, timezone
from zoneinfo import ZoneInfo

import networkx as nx
import pyarrow as pa
import pytest

from ultrashard import Date, DateTime, Duration, InvalidArgumentError, Time

MOMENT = datetime(2024, 10, 27, 2, 30, 0, 250)
EXACT = DateTime(Date(2024, 1, 2), Time(3, 4, 5, 6, 3600), "Europe/Oslo")
VALUES = {
    "count": [1, -(2**63)],
    "ratio": [0.5, math.nan, math.inf, -math.inf],
    "staff": [True, False],
    "name": ["ann", "2024-01-02", "!["],
    "photo": [b"\xfb\xff\x00", b"a"],
    "blank": [b"", b"a"],
    "born": [date(1990, 4, 1), date(1, 1, 1)],
    "founded": [date(1990, 4, 1), Date(-44, 3, 15)],
    "wakes": [time(7, 30), time(0, 0, 0, 1)],
    "calls": [time(7, tzinfo=UTC), Time(1, 2, 3, 4)],
    "seen": [MOMENT, datetime.max],
    "sent": [MOMENT.replace(tzinfo=ZoneInfo("Europe/Oslo"), fold=fold) for fold in (0, 1)],
    "landed": [MOMENT.replace(tzinfo=timezone(timedelta(hours=5.5)))],
    "logged": [MOMENT, MOMENT.replace(tzinfo=UTC), EXACT],
    "took": [timedelta(seconds=-1.5), timedelta(days=3)],
    "term": [Duration(months=14), timedelta(0), Duration(nanoseconds=1)],
    "mixed": [1, "1", date(2000, 1, 1), None, [math.nan, {"a": b"b"}], 2**70],
    "label": [date(2000, 1, 1)],
    "ultrashard.types": [math.inf],
    "ultrashard.labels": [["x"]],
}
LABELS = [(), ("Person",), ("Person", "Actor"), ("a;b", "[1]", "Person")]
ROWS = [6, pytest.param(70, marks=pytest.mark.long)]  # a shard keeps 64 or more in columns


def filled(graph, rows):
    with graph.batch() as batch:
        for row in range(rows):
            values = {name: each[row % len(each)] for name, each in VALUES.items()}
            values.pop(list(VALUES)[row % len(VALUES)])
            batch.add_vertex(row, labels=LABELS[row % len(LABELS)], properties=values)
            batch.add_edge(row, (row + 1) % rows, label="NEXT", properties=values)
    graph.move(dict.fromkeys(range(rows), 0))
    return graph


def contents(graph):
    def text(*parts, properties):
        return repr((parts, sorted(properties.items())))

    vertices = (text(v.key, v.labels, properties=v.properties) for v in graph.vertices())
    edges = (text(e.sources, e.targets, e.label, properties=e.properties) for e in graph.edges())
    return sorted([*vertices, *edges])


@pytest.mark.parametrize("rows", ROWS)
@pytest.mark.parametrize("suffix", ["csv", "parquet", "graphml", "hif"])
def test_a_file_comes_back_without_being_asked(graph, reloaded, tmp_path, suffix, rows):
    path = tmp_path / f"g.{suffix}"
    assert filled(graph, rows).export(path).lost == []
    copy = reloaded(path)
    assert contents(copy) == contents(graph)
    copy.export(path)  # now from the columns of a load
    assert contents(reloaded(path)) == contents(graph)


@pytest.mark.parametrize("rows", ROWS)
@pytest.mark.parametrize("library", ["arrow", "pandas", "polars", "networkx", "xgi"])
def test_another_library_gives_it_back(graph, new_graph, library, rows):
    filled(graph, rows)
    call = getattr(graph, f"to_{library}", None)
    copy = new_graph()
    copy.add_graph(call() if call else graph.to_tables(library), typed=library != "arrow")
    assert contents(copy) == contents(graph)


def test_a_table_has_arrows_own_types(graph):
    vertices = filled(graph, 6).to_tables().vertices
    types = {name: vertices.schema.field(name).type for name in ("born", "sent", "label")}
    assert types == {
        "born": pa.date32(),
        "sent": pa.timestamp("us", "Europe/Oslo"),
        "label": pa.list_(pa.large_string()),
    }


def test_other_tools_read_the_first_label_and_iso_text(graph, tmp_path):
    graph.add_vertex("ann", labels=["Person", "Actor"], properties={"born": date(1990, 4, 1)})
    graph.export(tmp_path / "g.graphml")
    ann = nx.read_graphml(tmp_path / "g.graphml").nodes["ann"]
    assert (ann["label"], ann["born"]) == ("Person", "1990-04-01")
    graph.export(tmp_path / "g.csv")
    assert (tmp_path / "g.vertices.csv").read_text().splitlines() == [
        '"id","label:json","born:date{typed:true}"',
        '"ann","[""Person"",""Actor""]","1990-04-01"',
    ]


def test_metis_says_what_it_would_lose(graph, tmp_path):
    graph.add_vertex(1, labels=["A", "B"], properties={"weight": timedelta(1)})
    with pytest.raises(InvalidArgumentError, match="labels of 1 vertex; the properties of 1 "):
        graph.export(tmp_path / "g.graph")
