"""Real processes, killed with SIGKILL at seeded moments of writes, loads and moves."""

import itertools
import random
import signal
import subprocess
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import ultrashard
from tests.support.cluster import Cluster, eventually, freeze, kill
from tests.support.workload import LOAD_EDGES, work
from ultrashard import StorageError, UnavailableError
from ultrashard.wire.channel import is_healthy

pytestmark = pytest.mark.long


def assert_whole(g, acknowledged):
    """Every acknowledged round is there, and any other round is there wholly or not at all."""
    g.check()
    counts = Counter(int(edge.weight) for edge in g.edges())
    assert set(acknowledged) <= set(counts)
    assert all(count == (LOAD_EDGES if number % 2 else 1) for number, count in counts.items())


def test_an_embedded_store_survives_kill_9(tmp_path):
    rng, acknowledged = random.Random(0), []
    for life in range(4):
        command = [sys.executable, "-m", "tests.support.workload", tmp_path, str(1000 * life)]
        root = Path(__file__).parents[2]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=root) as child:
            acknowledged += [int(child.stdout.readline()) for _ in range(rng.randint(2, 6))]
            time.sleep(rng.uniform(0, 0.2))
            child.kill()
            acknowledged += map(int, child.stdout)
    with ultrashard.connect(tmp_path) as db:
        assert_whole(db.graph(), acknowledged)


def test_a_cluster_survives_kill_9_of_any_process(tmp_path):
    rng, acknowledged, stop = random.Random(1), [], threading.Event()
    with Cluster(tmp_path, 2) as cluster, ultrashard.connect(cluster.url) as db:
        g = db.graph(placement="hash")

        def keep_working():
            for number in itertools.takewhile(lambda _: not stop.is_set(), itertools.count()):
                try:
                    work(g, number, 2, acknowledged.append)
                except UnavailableError:
                    time.sleep(0.05)

        worker = threading.Thread(target=keep_working)
        worker.start()
        try:
            for victim in (0, "master", 1, "master"):
                goal = len(acknowledged) + 3
                eventually(lambda goal=goal: len(acknowledged) >= goal)
                time.sleep(rng.uniform(0, 0.2))
                cluster.restart_master() if victim == "master" else cluster.restart_node(victim)
        finally:
            stop.set()
            worker.join()
        assert_whole(g, acknowledged)


@pytest.fixture
def split(tmp_path):
    """A cluster with the edge 1→2 on shard 0, and 3→4 on shard 1."""
    with Cluster(tmp_path, 2) as cluster, ultrashard.connect(cluster.url) as db:
        g = db.graph(placement="hash")
        g.add_edges([(1, 2), (3, 4)])
        g.move({1: 0, 2: 0, 3: 1, 4: 1})
        yield cluster, g


def test_a_dead_node_is_named_while_the_others_serve(split):
    cluster, g = split
    kill(cluster.nodes[1])
    complaint = f"shard 1 is unavailable: the node at {cluster.addresses[1]} is unreachable"
    for call in (g.stats, lambda: g.vertex(3), lambda: g.add_edge(1, 3), lambda: g.edge(2)):
        with pytest.raises(UnavailableError, match=complaint):
            call()
    eventually(lambda: not is_healthy(cluster.address))
    g.set_weight(g.add_edge(2, 1), 5)
    g.remove_vertex(2)
    assert g.neighbors(1) == []

    cluster.restart_node(1)
    assert (g.stats().vertices, g.stats().edges) == (3, 1)
    g.check()

    g.compact()
    cluster.restart_node(1, folder_of="empty")
    with pytest.raises(StorageError, match=r"shard 1 is unavailable: .* lost data"):
        g.vertex(3)


def test_a_frozen_node_is_an_error_and_not_a_hang(split):
    cluster, g = split
    freeze(cluster.nodes[1])
    with pytest.raises(UnavailableError, match="shard 1 is unavailable"):
        g.vertex(3)
    cluster.nodes[1].process.send_signal(signal.SIGCONT)
    eventually(lambda: is_healthy(cluster.address))
    assert g.neighbors(3) == [4]


def test_new_vertices_are_taken_while_a_node_is_dead(split):
    cluster, _ = split
    with ultrashard.connect(cluster.url) as db:
        g = db.graph("placed")
        kill(cluster.nodes[1])
        eventually(lambda: not is_healthy(cluster.address))
        for key in range(50):
            g.add_vertex(key)
        assert set(g.placement().values()) == {0}
        cluster.restart_node(1)
        g.check()


def test_a_frozen_node_stops_neither_other_writes_nor_sigterm(split):
    cluster, g = split
    stop, refusals = threading.Event(), []

    def keep_trying():
        while not stop.is_set():
            with pytest.raises(UnavailableError) as refusal:
                g.add_edge(3, 4)
            refusals.append(str(refusal.value))

    freeze(cluster.nodes[1])
    eventually(lambda: not is_healthy(cluster.address))
    with ThreadPoolExecutor() as pool:
        clients = [pool.submit(keep_trying) for _ in range(4)]
        try:
            eventually(lambda: len(refusals) >= 4)
            # If each waited for a dial, these would take minutes.
            pool.submit(lambda: [g.set_weight(g.add_edge(2, 1), 2) for _ in range(50)]).result(60)
            assert all("shard 1 is unavailable" in refusal for refusal in refusals)
            cluster.master.process.terminate()
            assert cluster.master.process.wait(60) == 0
        finally:
            stop.set()
        for client in clients:
            client.result()
    cluster.nodes[1].process.send_signal(signal.SIGCONT)
    cluster.restart_master()
    with ultrashard.connect(cluster.url) as db:
        assert db.graph().stats().edges == 52
        db.graph().check()
