"""Over gRPC too, a write that may have happened is told apart from one that did not."""

from contextlib import closing, nullcontext

import pytest

import ultrashard
from ultrashard import BusyError, ConflictError, StorageError, UnavailableError, UnknownOutcomeError
from ultrashard.errors import UnacknowledgedWriteError, UnsyncedWriteError
from ultrashard.hosting.embedded import Embedded
from ultrashard.service.interface import SERVICE, Store
from ultrashard.wire.server import Endpoint, Server


@pytest.fixture(params=[None, 0.01], ids=["one attempt", "with failover"])
def served(request):
    (store := Embedded()).open(None, 1)
    with (
        closing(store),
        closing(Server(store, Store, SERVICE, Endpoint())) as server,
        ultrashard.connect(f"grpc://{server.address}", failover_s=request.param) as db,
    ):
        yield db.graph(), store._master, server


@pytest.mark.parametrize(
    ("raised", "kind"),
    [(UnsyncedWriteError, StorageError), (UnacknowledgedWriteError, UnavailableError)],
)
def test_the_masters_doubt_reaches_the_client(served, monkeypatch, raised, kind):
    def write(_):
        raise raised("in doubt")

    g, master, _ = served
    monkeypatch.setattr(master, "write", write)
    with pytest.raises(UnknownOutcomeError, match="in doubt") as caught:
        g.add_edge(1, 2)
    assert isinstance(caught.value, kind)


def test_a_write_that_is_cut_short_is_in_doubt_and_one_never_sent_is_not(served, monkeypatch):
    g, master, server = served
    monkeypatch.setattr(master, "write", lambda _: server.close(0))
    with pytest.raises(UnknownOutcomeError, match="outcome is unknown") as caught:
        g.add_edge(1, 2)
    assert isinstance(caught.value, UnavailableError)
    for call in (g.stats, lambda: g.add_edge(1, 2)):
        with pytest.raises(UnavailableError) as caught:
            call()
        assert not isinstance(caught.value, UnknownOutcomeError)


@pytest.mark.parametrize("served", [30], indirect=True)
@pytest.mark.parametrize("call", ["write", "commit"])
@pytest.mark.parametrize(
    ("refusal", "kind", "in_doubt"),
    [
        (UnavailableError, UnavailableError, True),
        (BusyError, UnavailableError, True),
        (StorageError, StorageError, True),
        (ConflictError, ConflictError, False),  # the master has looked for its receipt
    ],
)
def test_a_refused_retry_leaves_the_doubt(served, monkeypatch, call, refusal, kind, in_doubt):
    def refuse(_):
        raise errors.pop(0)

    def write():
        with g.transaction() if call == "commit" else nullcontext(g) as target:
            target.add_edge(1, 2)

    g, master, _ = served
    errors = [UnacknowledgedWriteError("no answer"), refusal("refused"), refusal("refused")]
    monkeypatch.setattr(master, call, refuse)
    with pytest.raises(kind, match="refused") as retried:
        write()
    with pytest.raises(refusal, match="refused") as at_once:
        write()
    assert isinstance(retried.value, UnknownOutcomeError) == in_doubt
    assert not isinstance(at_once.value, UnknownOutcomeError)
