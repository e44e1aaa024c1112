"""What open transactions hold, and what becomes of them when something fails."""

import gc
import time
import weakref
from dataclasses import replace

import numpy as np
import pytest

from tests.master.writes.test_unknown_outcomes import fail_next_commit
from tests.support.cluster import eventually
from ultrashard import (
    BusyError,
    ConflictError,
    ExpiredError,
    LimitError,
    UnavailableError,
    UnknownOutcomeError,
    limits,
)
from ultrashard.master.writes.drafts import Draft
from ultrashard.service.writes import WriteRequest
from ultrashard.storage_node.vertex_table import NO_VERTEX_TABLE
from ultrashard.storage_node.walks import Walks
from ultrashard.wire.channel import UnansweredWriteError


def keys(g):
    return [vertex.key for vertex in g.vertices()]


def test_an_abandoned_transaction_expires_and_frees_all_that_it_held(stage):
    stage = stage(1)
    g, node, drafts = stage.db.graph(), stage.node(0).real, stage.master.drafts
    g.add_edge(1, 2)
    tx, kept = g.transaction(idle_s=0.001), g.snapshot()
    tx.add_edge(2, 3)
    assert tx.neighbors(1, hops=3) == [2, 3]
    stage.completes(g.add_edge, 4, 5)
    draft = weakref.ref(drafts._open[tx._target])
    assert len(node._sessions) and len(node._history._versions) > 1 and stage.ledger.recent._entries
    time.sleep(0.002)
    drafts.expire()
    assert keys(kept) == [1, 2]
    kept.close()
    stage.heal()
    gc.collect()
    assert draft() is None and not stage.ledger.recent._entries
    assert (len(node._sessions), len(node._history._versions)) == (0, 1)
    with pytest.raises(ExpiredError, match="idle"):
        tx.commit()


def test_a_call_in_progress_is_not_idle(stage):
    stage = stage(1)
    (g := stage.db.graph()).add_vertex(1)
    tx, hold = g.transaction(idle_s=1e-9), stage.hold("request_one_node")
    reading = stage.start(tx.vertex, 1)
    hold.wait()
    stage.master.drafts.expire()
    hold.release()
    tx.remove_vertex(reading.result().key)
    tx.commit()
    assert not keys(g)


def test_the_limits(stage, monkeypatch):
    g = stage(1).db.graph()
    monkeypatch.setattr(limits, "MAX_OPEN_TRANSACTIONS", 2)
    monkeypatch.setattr(limits, "MAX_TRANSACTION_BYTES", 10_000)
    monkeypatch.setattr(limits, "RECENT_WRITES_BYTES", 20_000)
    old, tx = g.transaction(), g.transaction()
    with pytest.raises(BusyError, match="2 transactions"):
        g.snapshot()
    with pytest.raises(LimitError, match="10,000 bytes"):
        tx.add_vertex(0, properties={"text": "x" * 10_000})
    tx.add_vertex(1)
    tx.commit()
    old.add_vertex("old")
    for key in range(2, 8):
        g.add_vertex(key)
    with g.transaction() as young:
        young.add_vertex(8)
        g.add_vertex(9)
    with pytest.raises(ConflictError, match="too much has been written"):
        old.commit()
    assert keys(g) == list(range(1, 10))


@pytest.mark.parametrize("walked", [False, True])
def test_a_replica_takes_over_a_transaction_unless_its_walks_are_lost(stage, walked):
    stage = stage(1, 2)
    (g := stage.db.graph()).add_edge(1, 2)
    tx = g.transaction()
    tx.add_edge(2, 3)
    assert len(tx.neighbors(2, "both")) == 2 if walked else tx.degree(2) == 2
    stage.kill(0)
    assert keys(tx) == [1, 2, 3]
    if walked:
        with pytest.raises(ConflictError, match="changed nothing"):
            tx.commit()
    else:
        tx.commit()
    assert keys(g) == ([1, 2] if walked else [1, 2, 3])


@pytest.mark.parametrize("happens", [False, True])
def test_a_commit_of_unknown_outcome_is_not_run_again(stage, monkeypatch, happens):
    stage, runs = stage(1), []
    g = stage.db.graph()
    fail_next_commit(stage.ledger.journal, monkeypatch, happens)
    with pytest.raises(UnknownOutcomeError):
        g.run_transaction(lambda tx: runs.append(tx.add_edge(1, 2)))
    assert runs == [1] and g.stats().edges == happens and g.add_edge(3, 4) == 2


def test_a_write_that_is_published_amid_a_failure_still_conflicts(stage, monkeypatch):
    stage = stage(1)
    (g := stage.db.graph()).add_vertex(1)
    (tx := g.transaction()).update_vertex(1, {"n": 1})
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(stage.ledger.nodes.leases, "announce", lambda _: 1 / 0)
        g.update_vertex(1, {"n": 2})
    with pytest.raises(ConflictError):
        tx.commit()


def test_a_repeated_commit_applies_once(stage):
    stage = stage(1)
    g = stage.db.graph()
    (tx := g.transaction()).add_edge(1, 2)
    request, hold = WriteRequest(tx._target, (), "commit"), stage.hold("deliver")
    first = stage.start(stage.master.commit, request)
    hold.wait()
    second = stage.start(stage.master.commit, again := replace(request, retry_age_s=1.0))
    hold.release()
    assert first.result() == second.result() == stage.master.commit(again)
    assert g.stats().edges == 1


def test_a_late_attempt_does_not_commit_once_its_repeat_was_refused(stage, monkeypatch):
    stage, seal = stage(1), Draft.seal
    g, hold = stage.db.graph(), stage.hold()
    (tx := g.transaction()).add_vertex(1)
    request = WriteRequest(tx._target, (), "commit")
    with monkeypatch.context() as patch:
        patch.setattr(Draft, "seal", lambda *arguments: (seal(*arguments), hold())[0])
        late = stage.start(stage.master.commit, request)
        hold.wait()
    g.add_vertex(1)
    with pytest.raises(ConflictError):
        stage.master.commit(replace(request, retry_age_s=1.0))
    g.remove_vertex(1)
    hold.release()
    assert isinstance(late.exception(), ExpiredError) and not keys(g)


@pytest.mark.parametrize(
    ("cause", "raised"),
    [(KeyboardInterrupt, KeyboardInterrupt), (UnansweredWriteError, UnavailableError)],
)
def test_a_write_that_is_cut_short_is_never_committed(stage, monkeypatch, cause, raised):
    stage = stage(1)
    g, write = stage.db.graph(), stage.master.write

    def unanswered(request):
        write(request)
        raise cause

    with pytest.raises(ConflictError, match="cut short"), g.transaction() as tx:
        tx.add_vertex(1)
        monkeypatch.setattr(stage.master, "write", unanswered)
        with pytest.raises(raised) as caught:
            tx.add_vertex(2)
        assert not isinstance(caught.value, UnknownOutcomeError)
    eventually(lambda: not len(stage.master.drafts))
    assert not keys(g)


def test_sibling_forks_of_a_vertex_table_leave_each_other_alone():
    def add(table, number):
        return table.appended(*np.full((3, 1), number))

    parent = add(NO_VERTEX_TABLE, 1)
    children = [add(parent.rehomed(np.array([1]), 9), 2), add(parent, 3), add(parent, 4)]
    tables = [parent, *children, *(add(child, 5) for child in children)]
    rows = [[1], [1, 2], [1, 3], [1, 4], [1, 2, 5], [1, 3, 5], [1, 4, 5]]
    assert [table.ids[1:].tolist() for table in tables] == rows
    assert [table.homes[1] for table in tables] == [1, 9, 1, 1, 9, 1, 1]


def test_walks_take_memory_by_the_distinct_vertices():
    walks = Walks()
    for turn in range(1000):
        walks.note(np.arange(turn % 3, 1000), "out", None)
    assert sum(map(len, walks._parts["out", None])) < 100_000
    (walked,) = walks.recall()
    assert walked.vertices.tolist() == list(range(1000))
