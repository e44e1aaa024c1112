"""A node that is dead, frozen or catching up holds up only the work that needs it."""

import threading

import pytest

from tests.support.cluster import eventually
from tests.support.outages import HANG_S, Node
from ultrashard import StorageError, UnavailableError

pytestmark = pytest.mark.long


def split(stage, placement="hash"):
    """The edges 1: a→b on shard 0, and 2: c→d on shard 1."""
    g = stage.db.graph(placement=placement)
    g.add_edges([("a", "b"), ("c", "d")])
    g.move({"a": 0, "b": 0, "c": 1, "d": 1})
    return g


def batch_at(g, key):
    with g.batch() as batch:
        batch.add_edge(key, key)
        batch.set_weight(1 if key == "a" else 2, 3)


NEEDING_SHARD_1 = {
    "an addition": lambda g: g.add_edge("c", "d"),
    "a weight": lambda g: g.set_weight(2, 5),
    "a removal": lambda g: g.remove_vertex("d"),
    "a batch": lambda g: batch_at(g, "c"),
    "a move": lambda g: g.move({"c": 2}),
    "a query": lambda g: g.neighbors("c"),
    "an edge": lambda g: g.edge(2),
}
each_call = pytest.mark.parametrize("call", NEEDING_SHARD_1.values(), ids=NEEDING_SHARD_1)


def use_shard_0(g):
    g.set_weight(g.add_edge("b", "a"), 2)
    batch_at(g, "a")
    assert (g.edge(1).weight, set(g.neighbors("a")) - {"a"}) == (3, {"b"})


@each_call
def test_a_call_that_dials_a_node_holds_nothing_that_others_need(stage, monkeypatch, call):
    monkeypatch.setattr("ultrashard.master.master.MAX_CONCURRENT_QUERIES", 1)
    monkeypatch.setattr("ultrashard.master.master.MAX_CONCURRENT_LOADS", 1)
    stage = stage()
    g = split(stage)
    stage.kill(1)
    dial = stage.hold("attach", 1)
    waiting = stage.start(call, g)
    dial.wait()
    stage.completes(use_shard_0, g)
    dial.release()
    with pytest.raises(UnavailableError, match="shard 1 is unavailable"):
        waiting.result(HANG_S)


@each_call
def test_a_call_does_not_wait_out_a_node_that_has_timed_out(stage, monkeypatch, call):
    monkeypatch.setattr("ultrashard.master.cluster.links._SILENCE_S", 0, raising=False)
    stage = stage()
    g = split(stage)
    stage.kill(1)
    stage.hold("attach", 1)
    with pytest.raises(UnavailableError, match="shard 1 is unavailable"):
        stage.completes(call, g)


@each_call
def test_a_call_just_after_a_node_is_back_succeeds(stage, call):
    stage = stage()
    g = split(stage)
    stage.kill(1)
    stage.kill(2)
    stage.node(1).dead = stage.node(2).dead = False
    call(g)


def test_a_write_too_large_to_plan_twice_succeeds_just_after_a_node_is_back(stage, monkeypatch):
    monkeypatch.setattr("ultrashard.master.handlers.writes.CHUNK_BYTES", 0, raising=False)
    stage = stage()
    g = split(stage)
    stage.kill(1)
    stage.node(1).dead = False
    batch_at(g, "c")
    assert (g.stats().edges, g.edge(2).weight) == (3, 3)


def test_a_write_survives_a_restart_that_nobody_has_noticed(stage):
    stage = stage()
    g = split(stage)
    stage.node(1).real = Node().real
    g.set_weight(2, 7)
    assert g.edge(2).weight == 7


def test_a_call_takes_the_replica_that_is_back_while_the_other_hangs(stage):
    stage = stage(2, replicas=2)
    g = split(stage)
    stage.kill(1, 0)
    stage.kill(1, 1)
    stage.hold("attach", 1, 0)
    stage.node(1, 1).dead = False
    assert stage.completes(g.add_edge, "d", "c") == 3


def test_a_lost_shard_does_not_fail_the_edges_of_others(stage):
    stage = stage()
    g = split(stage)
    stage.ledger.checkpoint()
    real, stage.node(1).real = stage.node(1).real, Node().real
    with pytest.raises(StorageError, match="lost data"):
        g.vertex("c")
    use_shard_0(g)
    stage.node(1).real = real


def test_a_new_shards_node_is_dialled_while_writes_go_on(stage):
    stage = stage()
    g, dial = split(stage), stage.hold()
    stage.transport.nodes[3, 0] = node = Node()
    node.before["attach"] = dial
    adding = stage.start(stage.db.add_shard)
    dial.wait()
    stage.completes(use_shard_0, g)
    dial.release()
    assert adding.result() == 3


@pytest.mark.parametrize("rule", ["fennel", "ldg"])
def test_new_vertices_go_evenly_to_the_shards_that_are_up(stage, rule):
    stage = stage()
    g = stage.db.graph(placement=rule)
    g.add_edges([(n, n + 1) for n in range(29)])
    before = g.stats().shard_sizes
    stage.kill(1)
    for n in range(50):
        g.add_vertex(f"alone {n}")
    g.add_edges([(f"v{n}", f"v{n + 1}") for n in range(129)])
    stage.heal()
    first, second, third = g.stats().shard_sizes
    assert (before, second, first + third) == ([10, 10, 10], 10, 200)
    assert max(first, third) <= 103


def test_a_hash_names_the_same_shard_whatever_is_down(stage):
    stage = stage()
    healthy, g = (stage.db.graph(name, placement="hash") for name in ("healthy", "g"))
    healthy.add_edges([(n, n) for n in range(12)])
    stage.kill(1)
    for key, shard in healthy.placement().items():
        if shard == 1:
            with pytest.raises(UnavailableError, match="shard 1 is unavailable"):
                g.add_vertex(key)
        else:
            g.add_vertex(key)
    assert g.placement() == {key: at for key, at in healthy.placement().items() if at != 1}


def test_new_vertices_are_placed_when_every_node_has_just_come_back(stage):
    stage = stage()
    g = stage.db.graph()
    for shard in range(3):
        stage.kill(shard)
    with pytest.raises(UnavailableError, match="is unavailable"):
        g.add_vertex("refused")
    for shard in range(3):
        stage.node(shard).dead = False
    g.add_edges([(n, n) for n in range(9)])
    assert g.stats().shard_sizes == [3, 3, 3]


def behind(stage, records=20):
    """A graph whose replica 1 of shard 1 has missed some records, and is ready to return."""
    g = split(stage)
    stage.kill(1, 1)
    for _ in range(records):
        g.add_edge("c", "d")
    stage.node(1, 1).dead = False
    return g


def test_writes_and_a_trim_go_on_during_a_replay_which_then_ends(stage):
    stage = stage(2, replicas=2)
    g, replay = behind(stage), stage.hold("deliver", 1, 1)
    stage.node(1, 0).before["send_copy"] = lambda: pytest.fail("the journal was enough")
    returning = stage.start(stage.ledger.nodes.heartbeat, True)
    replay.wait()
    stage.completes(use_shard_0, g)
    stage.completes(g.add_edge, "d", "c")
    stage.completes(stage.ledger.checkpoint)
    replay.release()
    returning.result(HANG_S)
    assert stage.all_up()
    assert len({node.checkpoint_position for node in stage.db.status().nodes[2:]}) == 1

    assert stage.ledger.journal.last_position()
    stage.ledger.checkpoint()
    assert stage.ledger.journal.last_position() == 0  # nothing holds the trim back now


def test_a_copy_is_not_wasted_by_a_trim(stage):
    stage = stage(2, replicas=2)
    g, node, copied = behind(stage), stage.node(1, 1), stage.hold()
    stage.ledger.checkpoint()
    install = node.install_copy
    node.install_copy = lambda chunks: (install(chunks), copied())[0]
    returning = stage.start(stage.ledger.nodes.heartbeat, True)
    copied.wait()
    stage.completes(g.add_edge, "d", "c")
    stage.completes(stage.ledger.checkpoint)
    copied.release()
    returning.result(HANG_S)
    assert stage.all_up()


def test_a_replay_ends_although_writes_come_faster_than_it_goes(stage):
    """For each record that the node takes, three are written, unless the writer is made to wait."""
    stage = stage(2, replicas=2)
    g, progress = behind(stage, 5), stage.ledger.nodes.feeder._progress
    wait_for, waiting, writes = progress.wait_for, threading.Event(), []

    def outrun():
        if not stage.all_up() and len(writes) < 300:
            for _ in range(3):
                if not writes or writes[-1].done():
                    writes.append(stage.start(g.add_edge, "c", "d"))
                eventually(lambda: writes[-1].done() or waiting.is_set(), HANG_S)

    progress.wait_for = lambda met: wait_for(lambda: waiting.clear() or met() or waiting.set())
    stage.node(1, 1).before["deliver"] = outrun
    stage.completes(stage.ledger.nodes.heartbeat, True)
    assert stage.all_up() and 15 <= len(writes) < 300
    assert writes[-1].result(HANG_S) == 2 + 5 + len(writes)


def test_a_full_journal_is_trimmed_without_waiting_for_a_checkpoint_to_be_due(stage):
    stage = stage(1)
    g, ledger = stage.db.graph(placement="hash"), stage.ledger
    ledger.journal._execute("PRAGMA max_page_count = 8")
    with pytest.raises(StorageError, match="full"):
        for n in range(1000):
            g.add_edge(n, n)
    ledger.checkpoint_if_due()
    assert ledger.saved_position == ledger.catalog.position
    g.add_edges([(n, n) for n in range(100)])
