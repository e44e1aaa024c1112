"""The reads that a node holds for the master, when masters and clients come and go."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.cluster import eventually
from ultrashard.bus.errands import ErrandReply, Failure
from ultrashard.errors import CancelledError, QueryError, QueryTimeoutError, UnavailableError
from ultrashard.storage_node.errands import Errands


@pytest.fixture
def errands(monkeypatch):
    monkeypatch.setattr("ultrashard.storage_node.errands._CALL_S", 0.01)
    monkeypatch.setattr("ultrashard.storage_node.errands._POLL_S", 0.01)
    return Errands()


@pytest.fixture
def pool():
    with ThreadPoolExecutor() as threads:
        yield threads


def take(errands):
    (errand,) = eventually(lambda: errands.hand_out(()).new)
    return errand.number


def test_one_that_was_dropped_goes_to_the_next_master_alone(errands, pool):
    asked = pool.submit(list, errands.ask("query", b"", None))
    dropped, taken = take(errands), take(errands)
    with pytest.raises(CancelledError):
        errands.accept(ErrandReply(1, dropped, b"late"))
    errands.accept(ErrandReply(2, taken, b"first", last=False))
    errands.accept(ErrandReply(2, taken, b"second"))
    assert asked.result() == [b"first", b"second"]


def test_one_that_was_begun_is_never_begun_again(errands, pool):
    asked = pool.submit(list, errands.ask("query", b"", None))
    errands.accept(ErrandReply(1, take(errands), b"first", last=False))
    assert errands.hand_out(()).new == ()
    with pytest.raises(UnavailableError, match="in the middle"):
        asked.result()


def test_the_master_hears_of_one_that_is_abandoned(errands, pool):
    replies = errands.ask("query", b"", None)
    first = pool.submit(next, replies)
    errands.accept(ErrandReply(1, number := take(errands), b"first", last=False))
    assert first.result() == b"first"
    assert errands.hand_out((number,)).abandoned == ()
    replies.close()
    assert errands.hand_out((number,)).abandoned == (number,)


def test_an_error_keeps_its_class_and_cause(errands, pool):
    asked = pool.submit(list, errands.ask("query", b"", None))
    failure = Failure.of(QueryError("no", "TypeError", line=3))
    errands.accept(ErrandReply(1, take(errands), failure=failure))
    error = asked.exception()
    assert (type(error), str(error), error.kind, error.line) == (QueryError, "no", "TypeError", 3)


def test_none_waits_for_ever(errands, monkeypatch):
    with pytest.raises(QueryTimeoutError):
        next(errands.ask("query", b"", 0.001))
    monkeypatch.setattr("ultrashard.storage_node.errands.MASTER_WAIT_S", 0)
    with pytest.raises(UnavailableError, match="no master"):
        next(errands.ask("query", b"", None))
