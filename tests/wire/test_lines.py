"""Calls on lines behave as RPCs of their own would."""

import gc
import threading
import time
import weakref
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress

import pytest

from ultrashard import errors
from ultrashard.service.direct import READER_SERVICE, Answer, Read, Reader
from ultrashard.wire import lines
from ultrashard.wire.callers import Abandoned, Caller, caller_has_gone
from ultrashard.wire.channel import Channel, ConnectionLostError
from ultrashard.wire.security import Credentials, Guard
from ultrashard.wire.server import Endpoint, Server


def eventually(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


class Echo:
    """A read's `rpc` says what to do first."""

    def __init__(self):
        self.held, self.release, self.left = threading.Event(), threading.Event(), threading.Event()
        self.opened = self.ended = 0

    def fetch(self, request):
        if request.rpc == "fail":
            raise errors.StaleHeaderError("too old")
        if request.rpc == "hold":
            self.held.set()
            eventually(lambda: self.release.is_set() or caller_has_gone())
            if caller_has_gone():
                self.left.set()
        return Answer((request.request * (request.shards or (1,))[0],))

    def stream(self, request):
        yield Answer()


@pytest.fixture
def echo(monkeypatch):
    echo, serve, lock = Echo(), lines.Switchboard.serve, threading.Lock()

    def counted(self, requests, context):
        with lock:
            echo.opened += 1
        try:
            yield from serve(self, requests, context)
        finally:
            with lock:
                echo.ended += 1

    monkeypatch.setattr(lines.Switchboard, "serve", counted)
    monkeypatch.setattr(lines, "_IDLE_S", 300)
    with ExitStack() as stack:

        def start(endpoint=None):
            echo.server = Server(echo, Reader, READER_SERVICE, endpoint or Endpoint(), lines=True)
            stack.callback(echo.server.close)
            return dial()

        def dial(token=None):
            at, credentials = echo.server.address, Credentials(token)
            channel = Channel(Reader, READER_SERVICE, at, "it", credentials, lines=True)
            return stack.enter_context(closing(channel))

        echo.start, echo.dial = start, dial
        yield echo


def say(channel, text=b"a b", first="", times=1):
    return channel.fetch(Read("", first, text, (times,))).replies[0]


def test_calls_in_turn_share_one_line(echo):
    channel, texts = echo.start(), [b"", b" ", b"Fetch x", bytes(range(256))]
    assert [say(channel, text) for text in texts] == texts
    assert echo.opened == 1
    channel.close()
    eventually(lambda: echo.ended == 1)


def test_no_call_waits_behind_another(echo):
    channel = echo.start()
    with ThreadPoolExecutor() as pool:
        slow = pool.submit(say, channel, b"slow", "hold")
        assert echo.held.wait(30)
        assert say(channel, b"quick") == b"quick"
        echo.release.set()
        assert slow.result() == b"slow"


@pytest.mark.parametrize(("kept", "idle_s"), [(128, 300), (2, 300), (0, 300), (128, 0.0005)])
def test_each_caller_gets_its_own_reply_while_lines_come_and_go(echo, monkeypatch, kept, idle_s):
    monkeypatch.setattr(lines, "MAX_KEPT_LINES", kept)
    monkeypatch.setattr(lines, "_IDLE_S", idle_s)
    channel, texts = echo.start(), [b"%d" % number for number in range(100)]
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(lambda text: say(channel, text), texts)) == texts
    eventually(lambda: echo.opened - echo.ended <= (min(kept, 6) if idle_s > 1 else 0))


def test_an_error_keeps_its_class_and_spoils_no_later_call(echo):
    channel = echo.start()
    say(channel)
    with pytest.raises(errors.StaleHeaderError, match="too old"):
        say(channel, first="fail")
    assert say(channel, b"next") == b"next"


def test_large_messages_keep_no_line(echo):
    channel = echo.start()
    assert say(channel, bytes(2**17)) == bytes(2**17)
    assert echo.opened == 0
    assert say(channel, b"x", times=2**21) == b"x" * 2**21
    eventually(lambda: echo.ended == 1)


def test_the_server_sees_a_caller_leave(echo):
    channel, caller = echo.start(), Caller()
    with ThreadPoolExecutor() as pool:
        call = pool.submit(lambda: (caller.attend(), say(channel, b"late", "hold")))
        assert echo.held.wait(30)
        caller.leave()
        assert isinstance(call.exception(), Abandoned)
    assert echo.left.wait(30)
    assert say(channel, b"next") == b"next"


def test_a_line_needs_a_token_that_may_write(echo):
    echo.start(Endpoint(guard=Guard(("w" * 16,), ("r" * 16,))))
    for token in (None, "x" * 16, "r" * 16):
        with pytest.raises(errors.AccessError):
            say(echo.dial(token))
    assert echo.opened == 0
    assert say(echo.dial("w" * 16)) == b"a b"


def test_a_stopping_server_finishes_calls_and_waits_for_no_idle_line(echo):
    busy, idle = echo.start(), echo.dial()
    say(idle)
    with ThreadPoolExecutor() as pool:
        call = pool.submit(say, busy, b"last", "hold")
        assert echo.held.wait(30)
        stopping = pool.submit(echo.server.close, 300)
        eventually(lambda: echo.ended == 1)
        echo.release.set()
        assert call.result() == b"last"
        stopping.result(30)
    with pytest.raises(ConnectionLostError):
        say(idle)
    echo.start(Endpoint(port=int(echo.server.address.split(":")[1])))
    assert say(idle) == b"a b"


def test_a_failed_call_keeps_nothing_of_its_caller(echo):
    channel = echo.start()

    def read():
        version = Echo()
        with suppress(errors.StaleHeaderError):
            say(channel, first="fail")
        return weakref.ref(version)

    gc.disable()
    try:
        assert read()() is None
    finally:
        gc.enable()
