"""A call between servers of one machine behaves as it does over gRPC."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import pytest

from ultrashard.bus.fragments import NamesInUse, NamesRequest
from ultrashard.bus.interface import SERVICE, IBus
from ultrashard.bus.lookups import Snapshot
from ultrashard.bus.over_grpc import serve_bus
from ultrashard.coordinator.fan_out import nested
from ultrashard.errors import AccessError, QueryError, StateLostError, UnavailableError
from ultrashard.wire import shortcuts
from ultrashard.wire.callers import caller_has_gone
from ultrashard.wire.channel import Channel
from ultrashard.wire.security import Credentials, Guard
from ultrashard.wire.server import Endpoint

pytestmark = pytest.mark.skipif(not shortcuts.SUPPORTED, reason="only Linux has shortcuts")
SECRET = "s" * 32


class Node:
    def __init__(self, act=lambda position: None):
        self._act = act

    def __getattr__(self, name):
        return None

    def list_names(self, request):
        self._act(position := request.snapshot.position)
        return NamesInUse((position,), ("x" * position,))


def serving(node, port=0):
    return closing(serve_bus(node, Endpoint(port=port, guard=Guard((SECRET,)))))


def dial(server, secret=SECRET):
    return closing(Channel(IBus, SERVICE, server.address, "the node", Credentials(secret)))


@contextmanager
def line_to(act):
    with serving(Node(act)) as server, dial(server) as bus:
        yield bus


def ask(bus, position=0):
    return bus.list_names(NamesRequest(Snapshot(0, 0, position), False, False))


@pytest.mark.parametrize("near", [True, False])
def test_replies_and_errors_are_the_same_either_way(near, monkeypatch):
    def act(position):
        if position == 1:
            raise QueryError("no", "TypeError", "InvalidArgumentType")

    monkeypatch.setattr(shortcuts, "SUPPORTED", near)
    with line_to(act) as bus, ThreadPoolExecutor(8) as pool:
        sizes = [0, 2**21, *range(2, 40)]
        assert [len(reply.names[0]) for reply in pool.map(lambda n: ask(bus, n), sizes)] == sizes
        with pytest.raises(QueryError) as caught:
            ask(bus, 1)
        assert vars(caught.value) == vars(QueryError("no", "TypeError", "InvalidArgumentType"))
        assert bus.near == near


def test_the_secret_is_needed():
    with serving(Node()) as server, dial(server, "w" * 32) as bus:
        with pytest.raises(AccessError):
            ask(bus)
        assert not bus.near


def test_a_wrong_key_or_another_port_leads_nowhere():
    server = shortcuts.ShortcutServer([lambda request: (shortcuts.REPLY, request)], 7)
    try:
        wrong = server.offer[:-1] + bytes([server.offer[-1] ^ 1])
        assert shortcuts.Shortcut(wrong, 7).begin(0, b"a") is None
        assert shortcuts.Shortcut(server.offer, 8).begin(0, b"a") is None
        with closing(shortcuts.Shortcut(server.offer, 7)) as right:
            assert shortcuts.receive(right.begin(0, b"a")) == (shortcuts.REPLY, b"a")
    finally:
        server.close(0)


def test_a_server_that_restarts_is_found_again():
    with serving(Node()) as server, dial(server) as bus:
        ask(bus)
        server.close()
        with pytest.raises(UnavailableError):
            ask(bus)
        with serving(Node(), int(server.address.rpartition(":")[2])):
            assert ask(bus, 3).labels == (3,)
            assert bus.near


def test_closing_ends_a_call_at_both_ends():
    begun, noticed = threading.Event(), threading.Event()

    def wait(_):
        assert not caller_has_gone()
        begun.set()
        while not caller_has_gone():
            noticed.wait(0.005)
        noticed.set()

    with line_to(wait) as bus, ThreadPoolExecutor(1) as pool:
        call = pool.submit(ask, bus)
        assert begun.wait(60)
        bus.close()
        assert isinstance(call.exception(60), UnavailableError)
        assert noticed.wait(60)


def test_nested_calls_overlap_and_each_failure_is_its_own_shards():
    together, blamed = threading.Barrier(3), []

    def act(position):
        together.wait(60)
        if position == 11:
            raise StateLostError("lost")

    def ask_shard(shard, call):
        try:
            return call(bus, None)
        except StateLostError:
            blamed.append(shard)
            raise

    with line_to(act) as bus:
        replies = nested(ask_shard, [0, 1, 2], lambda shard, bus, _: ask(bus, shard))
        assert [reply.labels for reply in replies] == [(0,), (1,), (2,)]
        with pytest.raises(StateLostError):
            nested(ask_shard, [10, 11, 12], lambda shard, bus, _: ask(bus, shard))
    assert blamed == [11]
