"""`check()` must notice damage. Each test plants some behind the master's back."""

import pytest

import ultrashard
from ultrashard.bus import mutations
from ultrashard.columns.arrays import ints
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


def test_a_broken_index_is_named(damaged):
    g, graphs, number = damaged
    readable(graphs[number]).spu.delete(EDGE_INDEX, 2)
    with pytest.raises(
        ultrashard.InconsistencyError, match="shard 1: the index of global edge ids"
    ):
        g.check()
