"""The sockets to one gRPC server, whose calls end when the server falls silent.

Calls have no deadline, since a load may take minutes. Large requests have a socket of their own, so
that small ones never wait behind them, and the pulse has a third.
"""

import os
import threading
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any

import grpc

from ultrashard.errors import UnavailableError
from ultrashard.limits import MAX_MESSAGE_BYTES
from ultrashard.wire.callers import cancelled_with_caller, client_caller
from ultrashard.wire.contract import Method
from ultrashard.wire.pulse import PULSE_OPTIONS, Pulse
from ultrashard.wire.security import Credentials
from ultrashard.wire.trust import trusted_roots

# gRPC makes the keep-alive timeout the socket's TCP_USER_TIMEOUT: how long none of its data may be
# taken. A tunnel or proxy on a slow link takes data in gulps, and a ping waits behind all of it.
_QUEUED_FRAME_OPTIONS = [
    ("grpc.http2.ping_timeout_ms", 300_000),
    ("grpc.http2.settings_timeout", 300_000),
]
PATIENT_OPTIONS = [("grpc.keepalive_timeout_ms", 60_000), *_QUEUED_FRAME_OPTIONS]
_PROMPT_OPTIONS = [("grpc.keepalive_timeout_ms", 4000), *_QUEUED_FRAME_OPTIONS]
_OPTIONS = [
    ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
    ("grpc.keepalive_time_ms", 1000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.min_reconnect_backoff_ms", 3000),  # despite its name, the time allowed to connect
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.enable_http_proxy", 0),
    ("grpc.enable_retries", 0),
]
_BULK_OPTIONS = [
    ("grpc.keepalive_time_ms", 30_000),
    ("grpc.keepalive_permit_without_calls", 1),  # or a firewall would forget it between loads
    *PATIENT_OPTIONS,
]
_SMALL_BYTES = 2**16  # a socket takes this much at once, even for a peer that reads nothing
_POLL_S = 0.1

_connections: "weakref.WeakSet[Connection]" = weakref.WeakSet()
_fork_complaint: str | None = None


class ConnectionEndedError(Exception):
    """The connection was closed, or given up, under a call."""


class Connection:
    """A call is watched from `pulse.watch(call)` until it is taken out of `pulse.calls`."""

    def __init__(self, address: str, service: str, credentials: Credentials) -> None:
        self.closed = False
        self.silent = False
        self._channel = dial(address, credentials)
        self._bulk = dial(address, credentials, _BULK_OPTIONS)  # connects at its first call
        self._service = service
        self._stubs: dict[tuple[str, bool], Any] = {}
        self._used_bulk = False
        give_up = weakref.WeakMethod(self._give_up)
        self.pulse = Pulse(
            dial(address, credentials, PULSE_OPTIONS), lambda: (give_up() or _nothing)()
        )
        _connections.add(self)

    def close(self) -> None:
        self.closed = True
        self.pulse.close()
        self._channel.close()
        if not self._used_bulk:
            self._bulk.close()
            return
        with suppress(RuntimeError):  # the interpreter is exiting
            # Closing waits for a write that the peer is not taking.
            threading.Thread(target=self._bulk.close, name="closing", daemon=True).start()

    def call(self, method: Method, request: bytes, metadata: Any) -> Any:
        if len(request) > _SMALL_BYTES:
            return self.result(self.start(method, request, metadata))
        with self._while_open():
            stub = self._stub(method, False)
            if client_caller.get() is None:
                return stub(request, metadata=metadata)  # quicker, but nothing can cancel it
            future = stub.future(request, metadata=metadata)
        return self.result(future)

    def start(self, method: Method, request: Any, metadata: Any) -> Any:
        """Returns a stream of replies, or a future."""
        with self._while_open():
            if method.streams_replies:
                return self._stub(method, False)(request, metadata=metadata)
            self._used_bulk = True
            return self._stub(method, True).future(request, metadata=metadata)

    def result(self, future: Any) -> Any:
        """gRPC ends a call only once its socket has taken what is being written, or has failed."""
        done: SimpleQueue[object] = SimpleQueue()
        try:
            future.add_done_callback(lambda _: done.put(None))
            with cancelled_with_caller(future.cancel):
                while not future.done():
                    if self.closed:
                        raise ConnectionEndedError
                    with suppress(Empty):
                        done.get(timeout=_POLL_S)
                return future.result()
        finally:
            future.cancel()

    @contextmanager
    def _while_open(self) -> Iterator[None]:
        try:
            yield
        except ValueError:
            if self.closed:
                raise ConnectionEndedError from None
            raise

    def _give_up(self) -> None:
        self.silent = True
        self.close()

    def _stub(self, method: Method, bulk: bool) -> Any:
        if (method.name, bulk) not in self._stubs:
            channel = self._bulk if bulk else self._channel
            make: Callable[[str], Any] = channel.unary_unary
            if method.streams_replies:
                make = channel.unary_stream
            elif method.streams_requests:
                make = channel.stream_unary
            self._stubs[method.name, bulk] = make(f"/{self._service}/{method.rpc_name}")
        return self._stubs[method.name, bulk]


def dial(
    address: str, credentials: Credentials, timeouts: Sequence[tuple[str, int]] = _PROMPT_OPTIONS
) -> grpc.Channel:
    if _fork_complaint is not None:
        raise UnavailableError(
            f"gRPC cannot connect in this process, which was forked {_fork_complaint}. Unset "
            'GRPC_ENABLE_FORK_SUPPORT, or start processes by multiprocessing\'s "spawn" method'
        )
    target, options = f"dns:///{address}", list(dict([*_OPTIONS, *timeouts]).items())
    if not credentials.tls:
        return grpc.insecure_channel(target, options)
    roots = credentials.roots.encode() or trusted_roots(credentials.authority)
    return grpc.secure_channel(target, grpc.ssl_channel_credentials(roots), options)


def _nothing() -> None:
    """A connection that has been dropped has no calls to end."""


def _note_fork() -> None:
    """By default gRPC works in a child. In these two cases it would hang there."""
    global _fork_complaint
    setting = os.environ.get("GRPC_ENABLE_FORK_SUPPORT", "").lower()
    inherited = [connection for connection in _connections if not connection.closed]
    if setting in ("0", "f", "false", "n", "no") and inherited:
        _fork_complaint = "with a connection open and gRPC's fork support off"
    elif setting in ("1", "true", "yes") and any(each.pulse.calls for each in inherited):
        _fork_complaint = "during a call"


os.register_at_fork(after_in_child=_note_fork)
