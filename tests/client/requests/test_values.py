"""Enums, UUIDs, NumPy's times and a multigraph's keys are stored as what they stand for."""

import enum
import uuid

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet
import pytest

import ultrashard
from ultrashard import InvalidArgumentError, Vertex


class Mixed(str, enum.Enum):  # noqa: UP042
    PORT = "port"


class Modern(enum.StrEnum):
    PORT = "port"


class Bare(enum.Enum):
    PORT = "port"


class Loud(str):
    def __str__(self):
        return self.upper()


class Level(enum.IntEnum):
    HIGH = 7


class Rank(int, enum.Enum):
    HIGH = 7


class Grade(enum.Enum):
    HIGH = 7


PORTS = [Mixed.PORT, Modern.PORT, Bare.PORT, Loud("port")]
ID = uuid.UUID(int=2**100 + 5)
KEYS = [
    *((port, "port") for port in PORTS),
    *((seven, 7) for seven in (Level.HIGH, Rank.HIGH, Grade.HIGH)),
    (ID, str(ID)),
    (np.datetime64("2024-02-01T03:04:05", "ns"), "2024-02-01T03:04:05"),
]


@pytest.fixture
def graph():
    with ultrashard.connect(":memory:", shards=2) as database:
        yield database.graph(placement="hash")


@pytest.mark.parametrize("port", PORTS, ids=lambda port: type(port).__name__)
@pytest.mark.long
def test_a_kind_of_string_is_its_value_everywhere(db, port):
    g = db.graph(port, placement="hash")
    g.add_vertex(port, port, {port: [port, Rank.HIGH]})
    g.add_edges([(port, 1)], label=port)
    g.add_graph(nx.DiGraph([(port, 2, {"label": port, port: port})]))
    assert db.graphs() == ["port"]
    assert g.vertex("port") == Vertex("port", "port", {"port": ["port", 7]})
    assert [(edge.label, edge.properties) for edge in g.edges(port)] == [
        ("port", {}),
        ("port", {"port": "port"}),
    ]
    assert g.neighbors(port, label=port) == [1, 2]
    pattern = nx.DiGraph([("a", "b", {"label": port, "properties": {port: port}})])
    assert list(g.match(pattern)) == [{"a": "port", "b": 2}]
    db.drop_graph(port)


@pytest.mark.parametrize(("key", "stored"), KEYS, ids=lambda key: type(key).__name__)
def test_a_key_is_the_same_by_every_way_in(graph, key, stored):
    graph.add_edge(key, 0)
    graph.add_hyperedge([key], [0])
    graph.add_edges([(key, 0)])
    graph.add_edges(np.array([(key, 0)], object))
    graph.add_edges(pd.DataFrame({"source": pd.Series([key], dtype=object), "target": [0]}))
    graph.add_edges(pd.DataFrame({"source": [[key]], "target": [0]}))
    graph.add_edges(pl.DataFrame({"source": pl.Series([key], dtype=pl.Object), "target": [0]}))
    graph.add_graph(nx.DiGraph([(key, 0)]))
    assert [repr(edge.sources) for edge in graph.edges(key)] == [repr((stored,))] * 8
    assert graph.shortest_path(key, 0).vertices == [stored, 0]
    graph.move({key: 1})
    assert graph.shard_of(key) == graph.placement()[stored] == 1
    graph.remove_vertex(key)
    assert [vertex.key for vertex in graph.vertices()] == [0]


def test_a_column_of_uuids_holds_their_texts(graph):
    ids = pa.array([ID.bytes], pa.binary(16)).cast(pa.uuid())
    lists = pa.ListArray.from_arrays([0, 1], ids)
    graph.add_edges(pa.table({"source": ids, "target": ids, "owner": ids, "all": lists}))
    graph.add_edges(pa.table({"source": lists, "target": [1]}))
    first, second = graph.edges(ID)
    assert first.targets == second.sources == (str(ID),)
    assert first.properties == {"owner": str(ID), "all": [str(ID)]}


MOMENT = "2024-02-01T03:04:05"
TIMES = [
    *((np.datetime64("2024-02-01", unit), "2024-02-01") for unit in "MD"),
    *((np.datetime64("2024-02-01T03", unit), "2024-02-01T03:00:00") for unit in "hm"),
    *((np.datetime64(MOMENT, unit), MOMENT) for unit in ("s", "ms", "us", "ns")),
    *((np.datetime64(f"{MOMENT}.25", unit), f"{MOMENT}.250000") for unit in ("ms", "us", "ns")),
    (np.datetime64(f"{MOMENT}.000000001"), f"{MOMENT}.000000001"),
    (np.datetime64(1, "ps"), "1970-01-01T00:00:00.000000000001"),
    *((np.timedelta64(2, "W").astype(f"m8[{u}]"), 1209600.0) for u in ("W", "h", "s", "us", "ns")),
    (np.timedelta64(3, "500ms"), 1.5),
    (np.timedelta64(1, "ns"), 1e-9),
]


@pytest.mark.parametrize(("time", "stored"), TIMES, ids=repr)
def test_a_time_is_the_same_in_any_unit(graph, time, stored, tmp_path):
    graph.add_graph(nx.Graph([(1, 2, {"at": time})]))
    if np.datetime_data(time.dtype) in [(unit, 1) for unit in ("s", "ms", "us", "ns")]:
        columns = {"source": [1], "target": [2], "at": np.array([time])}
        pyarrow.parquet.write_table(pa.table(columns), tmp_path / "g.parquet")
        graph.load(tmp_path / "g.parquet")
        graph.add_edges(pd.DataFrame(columns))
    assert {repr(edge.properties) for edge in graph.edges()} == {repr({"at": stored})}


@pytest.mark.parametrize("zone", ["UTC", "Asia/Kolkata", "America/Lima"])
@pytest.mark.parametrize("fraction", ["", ".5", ".000001", ".000000001"])
def test_a_column_keeps_its_time_zone(graph, zone, fraction):
    moment = pd.Timestamp(MOMENT + fraction, tz=zone)
    graph.add_edges(pd.DataFrame({"source": [moment], "target": [moment.time()]}))
    assert graph.neighbors(moment.isoformat()) == [moment.time().isoformat()]


@pytest.mark.parametrize(
    "missing", [np.datetime64("NaT", "ns"), np.timedelta64("NaT", "s"), pd.NaT]
)
def test_not_a_time_is_no_value(graph, missing):
    graph.add_edge(1, 2, properties={"at": missing})
    graph.add_graph(nx.Graph([(1, 2, {"at": missing})]))
    graph.add_edges(pd.DataFrame({"source": [1], "target": [2], "at": [missing]}))
    assert [edge.properties for edge in graph.edges()] == [{"at": None}, {}, {}]
    with pytest.raises(InvalidArgumentError, match="row 1: a key is"):
        graph.add_edges([(1, 2), (missing, 2)])


def test_a_duration_weighs_its_seconds_and_is_no_count(graph):
    took = np.timedelta64(1_500_000_000, "ns")
    graph.add_edge(1, 2, took)
    graph.add_edges([(1, 2, took)])
    graph.add_edges(pd.DataFrame({"source": [1], "target": [2], "weight": [took]}))
    graph.add_graph(nx.Graph([(1, 2, {"weight": took})]))
    assert [edge.weight for edge in graph.edges()] == [1.5] * 4
    with pytest.raises(InvalidArgumentError, match="not timedelta64"):
        graph.add_edges(np.array([[took, took]]))
    with pytest.raises(InvalidArgumentError, match="no fixed number of seconds"):
        graph.add_edge(1, 2, np.timedelta64(1, "Y"))


@pytest.mark.parametrize("kind", [nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("keys", [["bus", "train"], [1, 0], [("a", 1), 2.5], ["only"]])
def test_the_keys_of_a_multigraph_come_back(graph, kind, keys):
    original = kind([(1, 2, key, {"key": number}) for number, key in enumerate(keys)])
    graph.add_graph(original)
    back = graph.to_networkx()
    assert type(back) is kind
    assert list(back.edges(keys=True, data=True)) == list(original.edges(keys=True, data=True))


def test_keys_that_networkx_gives_are_not_stored(graph):
    graph.add_graph(nx.MultiGraph([(1, 2), (2, 1), (2, 3)]))
    assert [edge.properties for edge in graph.edges()] == [{}] * 3


def test_no_edge_replaces_another_of_the_same_key(graph):
    graph.add_edge(1, 2)
    for _ in range(2):
        graph.add_graph(nx.MultiDiGraph([(1, 2, 0, {}), (1, 2, "bus", {})]))
    edges = graph.to_networkx()[1][2]
    assert (len(edges), edges["bus"]) == (5, {})
