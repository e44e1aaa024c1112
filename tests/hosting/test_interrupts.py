"""Ctrl-C at any moment leaves a write whole or absent, and the store working."""

import signal
import sqlite3
import subprocess
import sys
import threading

import pytest

import ultrashard
from tests.support.cluster import eventually

pytestmark = pytest.mark.long

# In a process of its own, so that a hang is a failure and the timer is not pytest's.
PROGRAM = """
import random, signal, sys, time
import ultrashard

target, work, rounds = sys.argv[1], sys.argv[2], int(sys.argv[3])
dice, interrupts = random.Random(1), 0
signal.signal(signal.SIGALRM, signal.default_int_handler)

def ends(call, within_s):
    global interrupts
    try:
        try:
            signal.setitimer(signal.ITIMER_REAL, dice.uniform(1e-6, within_s))
            call()
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
        return True
    except KeyboardInterrupt:
        interrupts += 1
        return False

def add_edge(n):
    g.add_edge(n, -n)

def batch(n):
    with g.batch() as b:
        b.add_edge(n, -n)
        b.remove_edge(b.add_edge(n, n))

def transaction(n):
    with g.transaction() as tx:
        tx.remove_edge(tx.add_edge(n, n))
        tx.add_edge(n, -n)
        assert tx.neighbors(n) == [-n]

def query(n):
    g.add_edge(n, -n)
    assert g.neighbors(n) == [-n] and g.shortest_path(n, -n).cost == 1
    next(g.edges())

def reopen(n):
    with ultrashard.connect(target + "-other", 2) as other:
        other.graph().add_edge(n, -n)
    g.add_edge(n, -n)

with ultrashard.connect(target) as db:
    g, work, acknowledged, took_s = db.graph(work), globals()[work], set(), []
    for n in range(1, 6):
        started_at = time.monotonic()
        work(n)
        took_s.append(time.monotonic() - started_at)
    for n in range(6, rounds):
        if ends(lambda: work(n), 1.5 * sorted(took_s)[2]):
            acknowledged.add(n)
    g.add_edge(rounds, -rounds)
    stored = sorted(edge.sources + edge.targets for edge in g.edges())
    written = {n for n, _ in stored}
    assert stored == [(n, -n) for n in sorted(written)] and written >= acknowledged
    assert {v.key for v in g.vertices()} == {key for pair in stored for key in pair}
    g.check()
with ultrashard.connect(target) as db:
    assert sorted(edge.sources + edge.targets for edge in db.graph(g.name).edges()) == stored
    db.graph(g.name).check()
assert interrupts > rounds // 20, interrupts
"""


def run_interrupted(target, work, rounds):
    command = [sys.executable, "-c", PROGRAM, str(target), work, str(rounds)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("work", "rounds"),
    [
        ("add_edge", 200),
        pytest.param("add_edge", 6000, marks=pytest.mark.long),
        pytest.param("batch", 1000, marks=pytest.mark.long),
        pytest.param("transaction", 500, marks=pytest.mark.long),
        pytest.param("query", 1000, marks=pytest.mark.long),
        pytest.param("reopen", 300, marks=pytest.mark.long),
    ],
)
def test_interrupts_at_random_moments_lose_nothing(tmp_path, work, rounds):
    run_interrupted(tmp_path / "db", work, rounds)


def interrupt():
    """On the calling thread, which is the hard case: the main thread's wait goes on."""
    signal.raise_signal(signal.SIGINT)


@pytest.fixture
def g():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with ultrashard.connect(":memory:", shards=2) as db:
        yield db.graph(placement="hash")
    signal.signal(signal.SIGINT, before)


def test_an_interrupt_before_the_commit_returns_at_once_and_drops_the_write(g):
    g.add_edge(1, 2)
    ledger = g._store.ledger
    with ledger._writing, pytest.raises(KeyboardInterrupt):
        threading.Timer(0.05, interrupt).start()
        g.add_edge(3, 4)
    assert g.stats().edges == 1


def test_the_call_after_an_interrupt_finds_the_write_settled(g, monkeypatch):
    node, interrupted = g._store.ledger.nodes._transport.nodes[1, 0], threading.Event()
    deliver = node.deliver

    def deliver_late(delivery):
        monkeypatch.undo()
        interrupt()
        interrupted.wait()
        return deliver(delivery)

    monkeypatch.setattr(node, "deliver", deliver_late)
    with pytest.raises(KeyboardInterrupt):
        g.add_edges([(n, n + 1) for n in range(9)])
    threading.Timer(0.05, interrupted.set).start()
    assert g.shortest_path(0, 9).cost == 9


def test_an_interrupt_stops_an_endless_query(g):
    g.add_edges([(a, b) for a in range(30) for b in range(30) if a != b])
    sessions = g._store.ledger.nodes._transport.nodes[0, 0]._sessions
    with pytest.raises(KeyboardInterrupt):
        threading.Thread(target=lambda: eventually(lambda: len(sessions)) and interrupt()).start()
        g.count_cycles()
    assert g.stats().edges == 870


def test_rows_are_drawn_on_the_callers_thread_and_may_use_the_store(g, monkeypatch):
    monkeypatch.setattr("ultrashard.client.requests.edges.CHUNK_ROWS", 2)
    g.add_edge("a", "b")
    source = sqlite3.connect(":memory:")  # refuses any other thread

    def rows():
        for n in range(9):
            yield source.execute("SELECT ?", [n]).fetchone()[0], g.neighbors("a")[0]

    assert len(g.add_edges(rows())) == 9
    assert sorted(g.neighbors("b", direction="in"), key=str) == [*range(9), "a"]
