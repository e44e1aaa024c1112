import shutil
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import pytest

import ultrashard
from tests.support.cluster import Cluster, eventually, kill
from ultrashard import CancelledError, InvalidArgumentError, StorageError, UnavailableError
from ultrashard.hosting.servers import local_cluster
from ultrashard.wire.server import Endpoint

CAVES = nx.ring_of_cliques(72, 10)


def caves(db, name="default"):
    g = db.graph(name)
    g.add_edges(CAVES.edges, directed=False)
    g.rebalance()
    return g


def test_eight_shards_grow_to_nine_by_structure_and_shrink_again(tmp_path):
    with ultrashard.connect(tmp_path, shards=8) as db:
        g, other = caves(db), caves(db, "other")
        before = g.placement()
        assert db.add_shard() == 8
        assert sum(before[key] != shard for key, shard in g.placement().items()) <= 1.5 * 720 / 9
        for stats in (g.stats(), other.stats()):
            assert stats.max_load <= 1.03 and stats.shard_sizes[8] > 0
            assert stats.cut_edges <= 18  # no cave is broken
        assert db.drain_shard(2) >= 2 * 78
    shutil.rmtree(tmp_path / "shard-2")
    with ultrashard.connect(tmp_path, shards=8) as db:
        g = db.graph()
        assert db.shard_numbers() == [0, 1, 3, 4, 5, 6, 7, 8]
        g.add_edges([(f"new{n}", n) for n in range(50)])
        assert g.stats().shard_sizes[2] == 0 and g.stats().max_load <= 1.03
        with pytest.raises(InvalidArgumentError, match="no shard 2 in service"):
            g.move({0: 2})
        g.check()


def test_impossible_resizes_are_named():
    with ultrashard.connect(":memory:", shards=1) as db:
        with pytest.raises(InvalidArgumentError, match="shard 0 is the last one"):
            db.drain_shard(0)
        with pytest.raises(InvalidArgumentError, match="no shard 5"):
            db.drain_shard(5)
        with pytest.raises(InvalidArgumentError, match="embedded store holds its own shards"):
            db.add_shard("127.0.0.1:1")
        assert db.shards == 1


@pytest.mark.long
def test_a_drain_can_be_cancelled_and_carries_on_after_a_crash(tmp_path):
    with ultrashard.connect(tmp_path / "db", shards=3) as db, ThreadPoolExecutor() as pool:
        g = caves(db)
        draining = pool.submit(db.drain_shard, 1, moves_per_s=200)
        eventually(lambda: (state := g.rebalance_status()) and state.moved)
        with db._store.ledger._writing:
            shutil.copytree(tmp_path / "db", tmp_path / "crashed")
        g.cancel_rebalance()
        with pytest.raises(CancelledError, match="still in service"):
            draining.result()
        assert db.shard_numbers() == [0, 1, 2]
    with ultrashard.connect(tmp_path / "crashed") as db:
        eventually(lambda: db._store.ledger.catalog.live == [0, 2])
        assert db.graph().stats().shard_sizes[1] == 0
        assert db.graph().stats().edges == CAVES.number_of_edges()
        db.graph().check()


@pytest.mark.long
def test_a_running_cluster_takes_a_node_and_lets_one_go(tmp_path):
    with Cluster(tmp_path, 2) as cluster, ultrashard.connect(cluster.url) as db:
        g = caves(db)
        with pytest.raises(InvalidArgumentError, match="needs the address"):
            db.add_shard()
        with pytest.raises(StorageError, match="holds shard 0, not 2"):
            db.add_shard(cluster.addresses[0])
        cluster.nodes.append(cluster.new_node(2))
        assert db.add_shard(cluster.nodes[2].address) == 2
        db.drain_shard(0)
        kill(cluster.nodes[0])
        with pytest.raises(UnavailableError, match="unreachable"):
            db.add_shard(cluster.addresses[0])
        cluster.restart_master()
        with ultrashard.connect(cluster.url) as again:
            assert again.shard_numbers() == [1, 2]
            assert again.graph().stats().max_load <= 1.03
            again.graph().check()
        assert g.shortest_path(0, 355).cost == nx.shortest_path_length(CAVES, 0, 355)


@pytest.mark.long
def test_a_local_cluster_starts_the_new_node_itself(tmp_path):
    with (
        local_cluster(tmp_path, 1, Endpoint()) as serving,
        ultrashard.connect(f"grpc://{serving.address}") as db,
    ):
        db.graph().add_edges([(1, 2), (3, 4)])
        db.add_shard()
    with ultrashard.connect(tmp_path, shards=2) as db:
        assert (db.graph().stats().shard_sizes, db.graph().stats().cut_edges) == ([2, 2], 0)
