"""Over gRPC too, a write that may have happened is told apart from one that did not."""

from contextlib import closing

import pytest

import ultrashard
from ultrashard import StorageError, UnavailableError, UnknownOutcomeError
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
