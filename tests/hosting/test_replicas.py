import shutil

import numpy as np
import pytest

import ultrashard
from tests.support.cluster import Cluster, eventually, kill
from ultrashard import InconsistencyError, UnavailableError
from ultrashard.bus.mutations import SendWeights
from ultrashard.columns.arrays import ints
from ultrashard.storage_node.apply import apply

pytestmark = pytest.mark.long


def all_up(db):
    return all(node.up and not node.lag for node in db.status().nodes)


def test_replicas_fail_over_and_catch_up(tmp_path):
    """Nodes 0 and 1 hold shard 0, and nodes 2 and 3 hold shard 1."""
    with Cluster(tmp_path, 4, "--replicas", "2") as cluster, ultrashard.connect(cluster.url) as db:
        g = db.graph(placement="hash")
        g.add_edges(np.random.default_rng(0).integers(0, 30_000, (60_000, 2)))
        g.add_edges([("a", "b"), ("c", "d")])
        g.move({"a": 0, "b": 0, "c": 1, "d": 1})

        kill(cluster.nodes[0])
        g.add_edge("b", "c")
        assert g.shortest_path("a", "d").cost == 3
        assert [(node.up, node.lag > 0) for node in db.status().nodes[:2]] == [
            (False, True),
            (True, False),
        ]
        cluster.restart_node(0)  # from the journal
        eventually(lambda: all_up(db))

        g.compact()
        kill(cluster.nodes[1])
        shutil.rmtree(tmp_path / "shard-1")
        cluster.restart_node(1)  # empty, so from its peer
        kill(cluster.nodes[2])
        array = next((tmp_path / "shard-2").glob("*.array"))
        array.write_bytes(array.read_bytes()[:-1] + b"\xff")
        cluster.restart_node(2)  # damaged, so from its peer
        g.add_edge("d", "a")
        eventually(lambda: all_up(db))
        assert (tmp_path / "shard-2/damaged" / array.name).exists()
        g.check()

        kill(cluster.nodes[0])
        kill(cluster.nodes[3])
        assert g.stats().edges == 60_004  # from the two that were rebuilt
        kill(cluster.nodes[2])
        with pytest.raises(UnavailableError, match="shard 1 is unavailable"):
            g.vertex("c")
        g.add_edge("b", "a")
        assert g.neighbors("a", "in") == ["b", "d"]
        assert not db.status().healthy


@pytest.fixture
def replicated(tmp_path):
    (tmp_path / "shard-0.1").mkdir()
    with ultrashard.connect(tmp_path, shards=2) as db:
        g = db.graph(placement="hash")
        g.add_edges([(n, (n + 1) % 40) for n in range(40)])
        eventually(lambda: all_up(db))
        yield g, db._store.ledger.nodes._transport.nodes


def test_a_query_that_loses_its_node_starts_again_on_the_other(replicated, monkeypatch):
    g, nodes = replicated
    for node in (nodes[0, 0], nodes[0, 1]):

        def fail_once(request, search=node.search):
            if request.turn.sequence == 2:
                monkeypatch.undo()
                raise UnavailableError("gone")
            return search(request)

        monkeypatch.setattr(node, "search", fail_once)
    assert g.shortest_path(0, 39).vertices == list(range(40))
    assert "search" not in vars(nodes[0, 0])


def test_check_notices_replicas_that_differ(replicated):
    g, nodes = replicated
    graphs = nodes[0, 1]._history._head.graphs
    for number, shard in graphs.items():
        graphs[number] = apply(shard, [SendWeights(ints(range(1, 41)), np.full(40, 2.0))])
    with pytest.raises(InconsistencyError, match=r"replicas \[0, 1\] of shard 0 differ"):
        g.check()
