"""Transactions whose processes are killed or forked under them."""

import itertools
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import ultrashard
from tests.support.cluster import Cluster, eventually
from ultrashard import ConflictError, UnavailableError, UnknownOutcomeError

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def own_cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("restarts"), 2) as running:
        yield running


def test_a_restart_ends_open_transactions_with_a_conflict(own_cluster):
    with ultrashard.connect(own_cluster.url, failover_s=60) as db:
        g = db.graph("open")
        g.add_edge("a", "b")
        g.move({"a": 0, "b": 1})
        reading, walking, elsewhere = (g.transaction() for _ in range(3))
        for key, tx in enumerate([reading, walking]):
            tx.add_edge("a", key)
            assert tx.neighbors("a") == ["b", key]
        elsewhere.update_vertex("b", {"n": len(elsewhere.vertex("b").properties)})
        own_cluster.restart_node(0)
        eventually(lambda: all(node.up for node in db.status().nodes) and g.degree("a"))
        for call in (lambda: reading.vertex("a"), walking.commit):
            with pytest.raises(ConflictError, match="restarted"):
                call()
        elsewhere.commit()

        (tx := g.transaction()).add_vertex("c")
        own_cluster.restart_master()
        for call in (lambda: tx.vertex("a"), lambda: tx.add_vertex("d"), tx.commit):
            with pytest.raises(ConflictError, match="has stopped"):
                call()
        assert [vertex.properties for vertex in g.vertices()] == [{}, {"n": 0}]


@pytest.mark.parametrize("failover_s", [None, 60])
def test_commits_apply_once_while_the_master_is_killed(own_cluster, failover_s):
    done, unknown, numbers, stop = [], [], itertools.count(), threading.Event()

    def work():
        while not stop.is_set():
            number = next(numbers)

            def count(tx, number=number):
                tx.update_vertex("total", {"n": tx.vertex("total").properties["n"] + 1})
                tx.add_edge("total", number)

            try:
                g.run_transaction(count, retry_s=120)
                done.append(number)
            except UnknownOutcomeError:
                unknown.append(number)
            except UnavailableError:
                assert not failover_s
                stop.wait(0.05)

    def carry_on():
        goal = len(done) + 10
        eventually(lambda: len(done) >= goal or any(worker.done() for worker in workers))

    with (
        ultrashard.connect(own_cluster.url, failover_s=failover_s) as db,
        ThreadPoolExecutor() as pool,
    ):
        g = db.graph(f"killed {failover_s}")
        g.add_vertex("total", properties={"n": 0})
        workers = [pool.submit(work) for _ in range(3)]
        try:
            for _ in range(2):
                carry_on()
                own_cluster.restart_master()
            carry_on()
        finally:
            stop.set()
        assert [worker.exception() for worker in workers] == [None] * 3
        stored = [edge.targets[0] for edge in g.edges()]
        assert len(set(stored)) == len(stored) == g.vertex("total").properties["n"]
        assert set(done) <= set(stored) <= {*done, *unknown} and not (failover_s and unknown)
        g.check()


FORKING = """
import os, sys, ultrashard

g = ultrashard.connect(sys.argv[1]).graph("forked")
try:
    with g.transaction() as tx:
        tx.add_edge(1, 2)
        if child := os.fork():
            assert os.waitpid(child, 0)[1] == 0 and not list(g.edges())
except ultrashard.UnavailableError:
    tx.rollback()
    os._exit(child)
assert child and g.neighbors(1) == [2]
"""


@pytest.mark.parametrize("place", ["memory", "folder", "remote"])
def test_a_forked_child_neither_commits_nor_ends_its_parents_transaction(
    own_cluster, tmp_path, place
):
    target = {"memory": ":memory:", "folder": tmp_path, "remote": own_cluster.url}[place]
    subprocess.run([sys.executable, "-c", FORKING, target], check=True, timeout=120)
