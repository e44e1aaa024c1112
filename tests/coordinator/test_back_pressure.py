import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import ultrashard
from ultrashard import BusyError, LimitError


def test_a_query_beyond_the_limit_waits_and_is_then_refused(monkeypatch):
    monkeypatch.setattr("ultrashard.master.master.MAX_CONCURRENT_QUERIES", 1)
    monkeypatch.setattr("ultrashard.limits.BUSY_WAIT_S", 0.05)
    with ultrashard.connect(":memory:", shards=1) as db, ThreadPoolExecutor() as pool:
        g, node = db.graph(), db._store.ledger.nodes._transport.nodes[0, 0]
        g.add_edges([(1, 2), (2, 1)])
        unread = g.cycles()  # holds no place
        entered, released, search = threading.Event(), threading.Event(), node.search
        node.search = lambda step: (entered.set(), released.wait(60), search(step))[-1]
        slow = pool.submit(g.distances, 1)
        assert entered.wait(60)
        with pytest.raises(BusyError, match="busy with 1 queries"):
            g.components()
        released.set()
        assert (slow.result(), list(unread)) == ({1: 0, 2: 1}, [(1, 2)])


def test_oversized_batches_and_hyperedges_are_refused(monkeypatch):
    monkeypatch.setattr("ultrashard.limits.MAX_WRITE_BYTES", 10_000)
    monkeypatch.setattr("ultrashard.limits.MAX_HYPEREDGE_MEMBERS", 5)
    with ultrashard.connect(":memory:") as db:
        g = db.graph()
        with pytest.raises(LimitError, match="one batch or load can have 10,000 bytes"):
            g.add_edges([(n, n) for n in range(1000)])
        with pytest.raises(LimitError, match="a hyperedge has 6 members"):
            g.add_hyperedge(range(6))
        assert g.stats().vertices == 0
