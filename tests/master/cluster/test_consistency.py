"""`check()` must notice damage. Each test plants some behind the master's back."""

import pytest

import ultrashard
from ultrashard.bus import mutations
from ultrashard.columns.arrays import ints
from ultrashard.columns.keys import Keys
from ultrashard.columns.rows import Vertices
from ultrashard.storage_node.apply import apply
from ultrashard.storage_node.shard import EDGE_INDEX
from ultrashard.storage_node.storing import readable


@pytest.fixture
def damaged():
    """Vertices a, b and c have the ids 1, 2 and 3, and live on shards 0, 1 and 1."""
    with ultrashard.connect(":memory:", shards=2) as db:
        g = db.graph()
        g.add_edges([("a", "b"), ("b", "c")])
        g.move({"a": 0, "b": 1, "c": 1})
        g.check()
        graphs = db._store.ledger.nodes._transport.nodes[1, 0]._history._head.graphs
        yield g, graphs, next(iter(graphs))


@pytest.mark.parametrize(
    ("mutation", "complaint"),
    [
        (mutations.SendRemoveNode(ints([3])), "puts vertex 'c' on shard 1, which does not have it"),
        (mutations.SendAddNode(Vertices.bare(ints([9]))), "vertex id 9 on shard 1, .* nowhere"),
        (mutations.AnnounceAdd(ints([1]), ints([5])), "vertex 'a' on shard 5, .* on shard 0"),
        (mutations.SendRemoveEdges(ints([1])), "shares edge 1 with shard 1, which lacks it"),
        (mutations.SendWeights(ints([1]), ints([2]) * 1.0), "different copies of edge 1"),
    ],
)
def test_a_shard_that_strays_is_named(damaged, mutation, complaint):
    g, graphs, number = damaged
    graphs[number] = apply(graphs[number], [mutation])
    with pytest.raises(ultrashard.InconsistencyError, match=complaint):
        g.check()


def rename(shard, vertex, key):
    shard.keys.texts.delete(ints([vertex]))
    shard.keys.texts.add(ints([vertex]), Keys.from_list([key]).texts)


def renumber(shard, vertex, key):
    shard.table = shard.table.with_numbers(shard.local_vertices(ints([vertex])), ints([key]))


@pytest.mark.parametrize("replica", [0, 1])
@pytest.mark.parametrize(
    ("harm", "complaint"),
    [
        (lambda shard: rename(shard, 1, "b"), "wrong key for vertex 'a'"),
        (lambda shard: rename(shard, 2, "x"), "wrong key for vertex 'b'"),
        (lambda shard: renumber(shard, 3, 0), "wrong key for vertex 7"),
        (lambda shard: shard.keys.unfile(ints([3]), Keys.from_list([7])), "wrong key for vertex 7"),
        (
            lambda shard: shard.keys.file(ints([1]), Keys.from_list(["a"])),
            "wrong key for vertex 'a'",
        ),
        (lambda shard: shard.keys.file(ints([3]), Keys.from_list([8])), "does not live there"),
        (lambda shard: rename(shard, 9, "x"), "a key of no vertex"),
    ],
)
def test_a_wrong_key_on_any_replica_is_named(tmp_path, replica, harm, complaint):
    (tmp_path / "shard-0.1").mkdir()
    with ultrashard.connect(tmp_path, shards=2) as db:
        g = db.graph()
        g.add_edges([("a", "b")])
        g.add_edge("b", 7)
        g.move({"a": 0, "b": 1, 7: 1})
        g.check()
        (shard,) = db._store.ledger.nodes._transport.nodes[
            1, replica
        ]._history._head.graphs.values()
        harm(readable(shard))
        with pytest.raises(ultrashard.InconsistencyError, match=complaint):
            g.check()


def test_a_broken_index_is_named(damaged):
    g, graphs, number = damaged
    readable(graphs[number]).spu.delete(EDGE_INDEX, 2)
    with pytest.raises(
        ultrashard.InconsistencyError, match="shard 1: the index of global edge ids"
    ):
        g.check()
