"""A table in memory means what the same columns mean in a file."""

import datetime
import decimal
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ultrashard
from ultrashard import FormatError, InvalidArgumentError, LimitError
from ultrashard.client.exchange.sources import graph_fragments
from ultrashard.client.requests.edges import fragments_of
from ultrashard.client.results.records import edges_in, vertices_in
from ultrashard.formats import read_graph

LIBRARIES = {"arrow": pa.table, "pandas": pd.DataFrame, "polars": pl.DataFrame}


@pytest.fixture(params=LIBRARIES)
def frame(request):
    return LIBRARIES[request.param]


@pytest.fixture
def graph():
    with ultrashard.connect(":memory:", shards=2) as database:
        yield database.graph(placement="hash")


def rows(graph):
    return [(*e.sources, *e.targets, e.weight, e.properties) for e in graph.edges()]


def in_a_batch(graph, table):
    with graph.batch() as batch:
        batch.add_edges(table)


WAYS_IN = [
    ultrashard.Graph.add_edges,
    ultrashard.Graph.add_graph,
    ultrashard.Graph.load,
    in_a_batch,
]


@pytest.mark.parametrize("way", WAYS_IN)
def test_names_say_which_end_is_which(graph, frame, way):
    way(graph, frame({"to": [2], "from": [1]}))
    way(graph, frame({"dst": [4], "src": [3]}))
    way(graph, frame({"id": [9], "src": [5], "dst": [6]}))
    assert rows(graph) == [(1, 2, 1, {}), (3, 4, 1, {}), (5, 6, 1, {"id": 9})]


@pytest.mark.parametrize("form", ["frame", "arrow", "parquet"])
def test_a_named_index_comes_before_the_columns(graph, form, tmp_path):
    counts = pd.DataFrame({"u": [1, 1], "v": [7, 7]}).groupby(["u", "v"]).size().to_frame("n")
    counted = pd.DataFrame({"v": [8, 9]}, pd.RangeIndex(2, 6, 2, name="u"))
    unnamed = pd.DataFrame({"u": [5], "v": [6]}, [33])
    for table in counts, counted, unnamed:
        if form == "parquet":
            table.to_parquet(tmp_path / "g.parquet")
            graph.load(tmp_path / "g.parquet")
        else:
            graph.add_edges(table if form == "frame" else pa.table(table))
    assert rows(graph) == [(1, 7, 1, {"n": 2}), (2, 8, 1, {}), (4, 9, 1, {}), (5, 6, 1, {})]


@pytest.mark.parametrize("convert", [pd.DataFrame, pa.table])
def test_an_index_holds_the_keys_of_vertices(graph, convert):
    people = pd.DataFrame({"age": [31]}, pd.Index(["ann"], name="person"))
    graph.add_graph((pd.DataFrame({"from": ["ann"], "to": ["bob"]}), convert(people)))
    assert graph.vertex("ann").properties == {"age": 31}


def test_a_null_key_blames_its_own_row(graph, frame):
    with pytest.raises(InvalidArgumentError, match="row 2: the target key is empty"):
        graph.add_edges(frame({"source": [1, 2, 3], "target": [4, 5, None]}))
    with pytest.raises(InvalidArgumentError, match="vertices, row 1: the key is empty"):
        graph.add_graph((frame({"source": [1], "target": [2]}), frame({"id": [1, None]})))


def test_a_masked_key_blames_its_own_row(graph):
    with pytest.raises(InvalidArgumentError, match="row 1: a key is missing"):
        graph.add_edges(np.ma.masked_invalid([[1, 2], [3, np.nan]]))


def test_two_or_three_columns_may_go_by_position(graph, frame, caplog):
    graph.add_edges(frame({"u": [1], "v": [2], "km": [2.5]}))
    assert "took 'km' as the weight" in caplog.text
    graph.add_edges(frame({"id": [3], "other": [4]}))
    graph.add_edges(frame({"source": [5], "target": [6], "km": [2.5]}))
    graph.load(frame({"u": [7], "v": [8], "km": [2.5]}))
    km = {"km": 2.5}
    assert rows(graph) == [(1, 2, 2.5, {}), (3, 4, 1, {}), (5, 6, 1, km), (7, 8, 1, km)]


def test_load_takes_the_options_that_name_columns(graph, frame):
    table = frame({"a": [1], "b": [2], "km": [3]})
    report = graph.load(table, frame({"id": [9]}), False, weight="km", source="b", target="a")
    assert (report.edges, report.vertices, report.directed) == (1, 3, False)
    assert rows(graph) == [(2, 1, 3, {})]
    with pytest.raises(InvalidArgumentError, match="`delimiter` is for files"):
        graph.load(table, delimiter=";")


def test_a_table_is_held_to_the_limits_of_the_store_alone(graph, frame):
    with pytest.raises(LimitError, match="row 1: the source key has 5,000 bytes"):
        graph.add_edges(frame({"source": ["a", "a" * 5000], "target": [1, 2]}))
    with pytest.raises(InvalidArgumentError, match="not an exact integer"):
        graph.add_edges(frame({"source": np.float32([2**24 + 1]), "target": [1]}))
    graph.add_edges(frame({"source": [1], "target": [2], "label": [""], "n" * 300: [3]}))
    assert [(edge.label, edge.properties) for edge in graph.edges()] == [("", {"n" * 300: 3})]


def test_categories_are_their_values(graph):
    graph.add_edges(pl.DataFrame({"to": ["b"], "from": ["a"]}).cast(pl.Categorical))
    graph.add_edges(pd.DataFrame({"to": ["d"], "from": [3]}).astype("category"))
    graph.add_edges(pd.DataFrame({"to": ["f", 6], "from": [5, "e"]}))
    assert [row[:2] for row in rows(graph)] == [("a", "b"), (3, "d"), (5, "f"), ("e", 6)]


def test_an_extension_type_is_what_it_stores(graph):
    graph.add_edges(pd.DataFrame({"source": [1], "target": [2], "band": pd.cut([3], [0, 5])}))
    assert rows(graph) == [(1, 2, 1, {"band": {"left": 0, "right": 5}})]


KEYS = st.sampled_from([st.integers(-3, 9), st.sampled_from(["a", "b c", "7", "007", "é"])])
ENDS = [
    *[("source", "target"), ("from", "to"), ("src", "dst"), ("FromNodeId", "ToNodeId")],
    *[("src_ip", "dst_ip"), ("user1", "user2"), (":START_ID", ":END_ID"), ("u", "v")],
]
IN_TEXT = {
    "id": st.integers(0, 99),
    "Weight": st.floats(-9, 9, allow_subnormal=False),
    "label": st.sampled_from(["road", "rail"]),
    "type": st.sampled_from(["x", "y"]),
    "directed": st.booleans(),
    "name": st.sampled_from(["ann", "bob"]),
    "tags:json": st.sampled_from(["[1]", '{"a":null}']),
    "day": st.dates(datetime.date(2000, 1, 1)),
}
TYPED = {
    "at": st.datetimes(datetime.datetime(2000, 1, 1), datetime.datetime(2100, 1, 1)),
    "took": st.timedeltas(datetime.timedelta(0), datetime.timedelta(9)),
    "price": st.just(decimal.Decimal("1.25")),
    "words": st.lists(st.sampled_from("ab"), min_size=1, max_size=2),
}


@st.composite
def tables(draw, keys, others):
    count = draw(st.integers(1, 4))
    cells = {name: draw(KEYS) for name in draw(st.sampled_from(keys))}
    for name in draw(st.lists(st.sampled_from(sorted(others)), unique=True, max_size=4)):
        cells.setdefault(name, st.none() | others[name])
    names = draw(st.permutations(list(cells)))
    return pa.table({n: draw(st.lists(cells[n], min_size=count, max_size=count)) for n in names})


def outcome(read):
    try:
        return [row for part in read() for row in (*edges_in(part), *vertices_in(part))]
    except (FormatError, InvalidArgumentError):
        return "refused"


def forms_of(table):
    return table, table.to_pandas(types_mapper=pd.ArrowDtype), pl.from_arrow(table)


def written(table, path):
    (pyarrow.csv.write_csv if path.suffix == ".csv" else pyarrow.parquet.write_table)(table, path)
    return path


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@settings(max_examples=60, deadline=None)
@given(data=st.data())
@pytest.mark.long
def test_edges_are_those_of_the_same_columns_in_a_file(suffix, data):
    others = IN_TEXT if suffix == "csv" else IN_TEXT | TYPED
    table = data.draw(tables(ENDS[:-1] if suffix == "csv" else ENDS, others))
    if table.num_columns < 4:  # beyond the reach of position
        table = table.append_column("p", [[1] * len(table)]).append_column("q", [[2] * len(table)])
    with tempfile.TemporaryDirectory() as folder:
        path = written(table, Path(folder, f"g.{suffix}"))
        expected = outcome(lambda: read_graph(path))
    for form in forms_of(table):
        assert outcome(lambda form=form: fragments_of(form, True, None)) == expected


@settings(max_examples=40, deadline=None)
@given(tables([("id",), ("key",), ("node",), (":ID",), ("person",)], IN_TEXT | TYPED))
def test_vertices_are_those_of_the_same_columns_in_a_file(table):
    edges = pa.table({"source": [1], "target": [2]})
    with tempfile.TemporaryDirectory() as folder:
        written(table, Path(folder, "g.vertices.parquet"))
        expected = outcome(lambda: read_graph(written(edges, Path(folder, "g.parquet"))))
    for form in forms_of(table):
        assert outcome(lambda form=form: graph_fragments((edges, form), None, None)) == expected
