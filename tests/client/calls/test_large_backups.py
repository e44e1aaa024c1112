"""Whatever many writes have built up, each within the limits, is restored."""

import shutil
from dataclasses import replace

import pytest

import ultrashard
from tests.support.cluster import Cluster, eventually, kill
from ultrashard import InvalidArgumentError, LimitError, StorageError
from ultrashard.client.calls import backups
from ultrashard.columns.properties import from_documents
from ultrashard.service.writes import Reservation
from ultrashard.wire.codec import Empty

pytestmark = pytest.mark.long

SMALL_CHUNK_BYTES = 20_000
SMALL_MESSAGE_BYTES = 16 * SMALL_CHUNK_BYTES


def state(graph):
    return repr((list(graph.vertices()), list(graph.edges()), graph.placement()))


@pytest.mark.parametrize("value", ["x" * 600_000, "\0" * 100_000, ["x" * 9000, []] * 70], ids=len)
def test_properties_merged_past_the_limit_of_a_write(db, tmp_path, value):
    g = db.graph("merged", placement="hash")
    edge = g.add_edge(1, 2)
    for name in "ab":
        g.add_vertex(1, "Large", {name: value})
        g.update_edge(edge, properties={name: value})
    g.move({1: (g.shard_of(1) + 1) % db.shards})
    before = state(g)
    db.backup(tmp_path / "backup")
    db.drop_graph("merged")
    db.restore(tmp_path / "backup")
    assert state(g) == before
    assert g.to_tables().vertices.num_columns == 4
    for name in "g.csv", "g.parquet", "g.graphml", "g.hif":
        assert g.export(tmp_path / name).vertices == 2


def test_merged_properties_are_copied_to_a_replica(tmp_path):
    properties = dict.fromkeys("abc", "x" * 600_000)
    with Cluster(tmp_path, 2, "--replicas", "2") as cluster, ultrashard.connect(cluster.url) as db:
        g = db.graph(placement="hash")
        for name, value in properties.items():
            g.add_vertex(1, properties={name: value})
        g.compact()
        kill(cluster.nodes[1])
        shutil.rmtree(tmp_path / "shard-1")
        g.add_vertex(2)
        cluster.restart_node(1)
        eventually(lambda: all(node.up and not node.lag for node in db.status().nodes))
        kill(cluster.nodes[0])
        assert g.vertex(1).properties == properties


@pytest.fixture
def store():
    with ultrashard.connect(":memory:", shards=2) as database:
        yield database


def shrink_messages(monkeypatch):
    monkeypatch.setattr("ultrashard.limits.MAX_MESSAGE_BYTES", SMALL_MESSAGE_BYTES)
    for module in "limits", "columns.fragment":
        monkeypatch.setattr(f"ultrashard.{module}.CHUNK_BYTES", SMALL_CHUNK_BYTES)


def many_properties(graph):
    for number in range(40):
        graph.add_vertex("large", "Large", {f"p{39 - number}": "é" * 5000})


def long_keys(graph):
    keys = [f"{number:x<4000}" for number in range(100)]
    for start in range(0, len(keys), 10):
        graph.add_hyperedge(keys[start : start + 9], [keys[start + 9]], start, f"l{start}")


@pytest.mark.parametrize("fill", [many_properties, long_keys])
def test_a_page_that_outgrows_a_message_is_cut(store, tmp_path, monkeypatch, fill):
    """First in a file that was written with whole pages, and then as the master sends it."""
    fill(graph := store.graph(placement="hash"))
    before = state(graph)
    header, *pages = store._store.take_backup(Empty())
    assert max(page.fragment.size_bytes() for page in pages[:-1]) > SMALL_MESSAGE_BYTES
    backups.write_backup(tmp_path / "whole", [header, *pages])
    shrink_messages(monkeypatch)
    for cut in (
        list(backups.read_backup(tmp_path / "whole")),
        list(store._store.take_backup(Empty())),
    ):
        counted = (
            cut[1:-1] if fill is many_properties else [p for p in cut[1:-1] if p.shards is None]
        )
        assert max(page.fragment.size_bytes() for page in counted) < SMALL_MESSAGE_BYTES // 2
        if fill is long_keys:  # no page of vertices outgrows a real message
            monkeypatch.setattr("ultrashard.limits.MAX_MESSAGE_BYTES", 4 * SMALL_MESSAGE_BYTES)
        with ultrashard.connect(":memory:", shards=2) as copy:
            copy._store.restore(cut)
            assert state(copy.graph()) == before
            copy.graph().check()


def test_shrunken_hyperedges_and_late_ids_are_restored(store, tmp_path):
    graph = store.graph(placement="hash")
    graph.add_hyperedge([1, 2])
    graph.add_hyperedge([1, 2], [2, 3], -0.0, "")
    for _ in range(17):
        store._store.reserve_edge_ids(Reservation(graph.name, 2**28))
    last = graph.add_edge(1, 1, 1.7e308, directed=False)
    graph.remove_vertex(2)
    store.backup(tmp_path / "backup")
    with ultrashard.connect(":memory:", shards=2) as copy:
        copy.restore(tmp_path / "backup")
        assert state(copy.graph()) == state(graph)
        assert copy.graph().add_edge(1, 1) == last + 1 > 2**32


LONG = '"' + "x" * 2**20 + '"'


@pytest.mark.parametrize(
    ("rows", "text", "error"),
    [
        ("vertices", '{"a":' + LONG, InvalidArgumentError),
        ("vertices", LONG, InvalidArgumentError),
        ("vertices", '{"a":' + LONG + ',"b":"\\ud800"}', InvalidArgumentError),
        ("vertices", '{"a":' + LONG + ',"b":' + "[" * 70 + "]" * 70 + "}", LimitError),
        ("edges", '{"a":' + LONG + ',"b":' + "[" * 70 + "]" * 70 + "}", LimitError),
    ],
    ids=["unclosed", "no object", "surrogate", "deep", "edge"],
)
@pytest.mark.parametrize("cut", [False, True])
def test_what_no_writes_could_make_is_refused(store, tmp_path, monkeypatch, rows, text, error, cut):
    def spoiled(page):
        if page.fragment is None or not len(held := getattr(page.fragment, rows)):
            return page
        changed = {rows: replace(held, properties=from_documents([text]))}
        return replace(page, fragment=replace(page.fragment, **changed))

    store.graph(placement="hash").add_edge(1, 1)
    backups.write_backup(tmp_path / "backup", map(spoiled, store._store.take_backup(Empty())))
    store.drop_graph("default")
    if cut:
        monkeypatch.setattr("ultrashard.limits.CHUNK_BYTES", SMALL_CHUNK_BYTES)
    with pytest.raises(error):
        store.restore(tmp_path / "backup")
    assert store.graphs() == []


def test_a_damaged_page_size_is_refused(store, tmp_path):
    store.backup(path := tmp_path / "backup")
    whole = path.read_bytes()
    path.write_bytes(whole[:16] + (2**31 - 1).to_bytes(8, "little") + whole[24:])
    with pytest.raises(StorageError, match="damaged or cut short, at page 1"):
        store.restore(path)


def test_graphs_that_fit_their_shards_are_restored(store, tmp_path, monkeypatch):
    """Neither a ghost in many pages nor another graph's edges count against a shard."""
    for name in "ab":
        graph = store.graph(name, placement="hash")
        graph.add_edges([(key, key + 1) for key in range(0, 60, 2)] + [(0, 59)] * 100)
        graph.move({key: key // 30 for key in range(60)})
    monkeypatch.setattr("ultrashard.coordinator.lookups.PAGE_ROWS", 2)
    store.backup(tmp_path / "backup")
    monkeypatch.setattr("ultrashard.limits.MAX_SHARD_EDGES", 115)
    with ultrashard.connect(":memory:", shards=2) as copy:
        monkeypatch.setattr("ultrashard.limits.MAX_SHARD_VERTICES", 30)
        with pytest.raises(LimitError, match="is full"):
            copy.restore(tmp_path / "backup")
        monkeypatch.setattr("ultrashard.limits.MAX_SHARD_VERTICES", 31)
        for name in copy.restore(tmp_path / "backup"):
            assert state(copy.graph(name)) == state(store.graph(name))


def test_an_export_counts_keys_in_the_size_of_its_pages(store, monkeypatch):
    long_keys(graph := store.graph(placement="hash"))
    edges = list(graph.edges())
    shrink_messages(monkeypatch)
    pages = [page for page in graph._dump() if len(page.edges)]
    assert max(page.size_bytes() for page in pages) < SMALL_MESSAGE_BYTES // 2
    assert list(graph.edges()) == edges
