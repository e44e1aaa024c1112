"""A commit that fails may have happened. Its callers hear that, and it applies at most once."""

from contextlib import contextmanager

import pytest

from tests.support.cluster import eventually
from ultrashard.errors import StorageError, UnsyncedWriteError

UNKNOWN = "the write may or may not have happened"


def fail_next_commit(journal, monkeypatch, happens):
    transaction = journal.transaction

    @contextmanager
    def failing():
        monkeypatch.setattr(journal, "transaction", transaction)
        with transaction() as append:
            yield append
            if not happens:
                raise UnsyncedWriteError(UNKNOWN)
        raise UnsyncedWriteError(UNKNOWN)

    monkeypatch.setattr(journal, "transaction", failing)


@pytest.mark.parametrize("happens", [False, True])
def test_every_member_of_a_group_hears_that_the_outcome_is_unknown(stage, monkeypatch, happens):
    stage = stage(1)
    g, delivery = stage.db.graph(placement="hash"), stage.hold("deliver")
    first = stage.start(g.add_edge, 0, 0)
    delivery.wait()
    members = [stage.start(g.add_edge, n, n) for n in (1, 2, 3)]
    eventually(lambda: len(stage.master._groups._waiting) == 3)
    fail_next_commit(stage.ledger.journal, monkeypatch, happens)
    delivery.release()
    assert (first.result(), [str(job.exception()) for job in members]) == (1, [UNKNOWN] * 3)
    assert g.stats().edges == (4 if happens else 1)


def test_no_write_is_planned_until_the_journal_has_said_what_happened(stage, monkeypatch):
    stage = stage(1)
    g, journal = stage.db.graph(placement="hash"), stage.ledger.journal

    def unreadable():
        raise StorageError("unreadable")

    fail_next_commit(journal, monkeypatch, happens=True)
    journal.last_position = unreadable
    with pytest.raises(UnsyncedWriteError, match=UNKNOWN):
        g.add_edge(1, 2)
    with pytest.raises(StorageError, match="unreadable"):
        g.add_edge(5, 6)
    del journal.last_position
    assert g.add_edge(3, 4) == 2
    assert [edge.sources[0] for edge in g.edges()] == [1, 3]


def test_a_write_that_passed_over_a_shard_is_not_repeated_when_its_commit_fails(stage, monkeypatch):
    stage = stage(2)
    g = stage.db.graph(placement="hash")
    g.add_edge(1, 1)
    g.move({1: 0})
    stage.node(1).dead = True
    fail_next_commit(stage.ledger.journal, monkeypatch, happens=False)
    with pytest.raises(UnsyncedWriteError, match=UNKNOWN):
        g.set_weight(1, 5)
    assert g.edge(1).weight == 1


def test_a_committed_write_succeeds_although_it_cannot_be_read_back(stage, monkeypatch):
    stage = stage(1)
    g = stage.db.graph(placement="hash")

    def unreadable(*_):
        raise StorageError("unreadable")

    with monkeypatch.context() as patch:
        patch.setattr("ultrashard.master.writes.transaction._KEPT_BYTES", 0)
        patch.setattr(stage.ledger.journal, "read", unreadable)
        assert g.add_edge(1, 2) == 1
    assert g.neighbors(1) == [2]
