"""Tells a peer that has gone silent from one that is slow.

gRPC times a ping from when it is queued, and on a connection that carries a large message the ping
waits behind megabytes of it. So the pings that decide go over a socket of their own.
gRPC's threads answer them, however busy the peer's Python is.
"""

import os
import threading
import time
from collections.abc import Callable
from functools import partial

import grpc

from ultrashard.wire.reachability import in_background

# A silent peer is given up at most 4.8 s into a call: two ticks, a ping's turn, and its timeout.
PULSE_OPTIONS = [
    ("grpc.keepalive_time_ms", 500),
    ("grpc.keepalive_timeout_ms", 3800),
    ("grpc.http2.ping_timeout_ms", 3800),
]
_TICK_S = 0.25
_PATIENCE_S = 2.9  # over a stopping server's grace, and under the time allowed to connect
_IDLE_TICKS = 40  # after which the ticking thread ends
_FORK_WAIT_S = 0.2
# gRPC pings only while a call is open. No server has this method, so it takes no server's thread.
_METHOD = "/ultrashard.Pulse/Take"

_busy: set["Pulse"] = set()
_ticking = threading.Lock()
_asking: set["Pulse"] = set()
_forking: set[int] = set()  # threads


class Pulse:
    """Asks after the peer while one of `calls` lingers, and tells `on_silence` if it is silent.

    Calls that end within a tick cost the peer nothing more.
    """

    def __init__(self, channel: grpc.Channel, on_silence: Callable[[], None]) -> None:
        self.calls: set[object] = set()
        self._channel = channel
        self._ask: Callable[..., object] = channel.unary_unary(_METHOD)
        self._on_silence = on_silence
        self._earlier: set[object] = set()  # the calls at the last tick
        self._watching = threading.Lock()
        self._closed = threading.Event()

    def watch(self, call: object) -> None:
        """Lasts until the call is taken out of `calls`."""
        self.calls.add(call)
        _busy.add(self)
        if not _ticking.locked():
            in_background(_tick, "pulse")

    def close(self) -> None:
        self._closed.set()
        self._channel.close()

    def tick(self) -> None:
        _busy.discard(self)  # first, since a call may begin meanwhile
        lingering, self._earlier = self._earlier & self.calls, self.calls.copy()
        if self._earlier and not self._closed.is_set():
            _busy.add(self)
            if lingering and self._watching.acquire(blocking=False):
                in_background(partial(self._watch, lingering), "pulse")

    def _watch(self, lingering: set[object]) -> None:
        try:
            answered_at = time.monotonic()
            while lingering & self.calls and not self._closed.is_set():
                if self._is_answered():
                    answered_at = time.monotonic()
                elif time.monotonic() > answered_at + _PATIENCE_S and not self._closed.is_set():
                    self._on_silence()
                self._closed.wait(_TICK_S)
        finally:
            self._watching.release()

    def _is_answered(self) -> bool:
        _asking.add(self)
        try:
            while _forking:
                _asking.discard(self)
                time.sleep(0.01)
                _asking.add(self)
            self._ask(b"")
        except grpc.RpcError as error:
            return error.code() != grpc.StatusCode.UNAVAILABLE
        except ValueError:  # the channel is closed
            return False
        finally:
            _asking.discard(self)
        return True


def _tick() -> None:
    """Looks again after letting go, since a call that began just before started no thread."""
    while _busy and _ticking.acquire(blocking=False):
        try:
            idle_ticks = 0
            while idle_ticks < _IDLE_TICKS:
                idle_ticks = 0 if _busy else idle_ticks + 1
                for pulse in _busy.copy():
                    pulse.tick()
                time.sleep(_TICK_S)
        finally:
            _ticking.release()


def _pause() -> None:
    """gRPC prepares for a fork only if no thread is inside it."""
    _forking.add(threading.get_ident())
    deadline = time.monotonic() + _FORK_WAIT_S
    while _asking and time.monotonic() < deadline:
        time.sleep(0.001)


def _forget() -> None:
    global _ticking
    _ticking = threading.Lock()
    _busy.clear()
    _forking.clear()
    _asking.clear()


os.register_at_fork(
    before=_pause,
    after_in_parent=lambda: _forking.discard(threading.get_ident()),
    after_in_child=_forget,
)
