"""One connection to a gRPC server, whose calls end when the server falls silent."""

import os
import weakref
from collections.abc import Callable, Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

import grpc

from ultrashard.errors import UnavailableError
from ultrashard.limits import MAX_MESSAGE_BYTES
from ultrashard.wire.contract import Method
from ultrashard.wire.pulse import PULSE_OPTIONS, Pulse
from ultrashard.wire.security import Credentials
from ultrashard.wire.trust import trusted_roots

# How long a ping, or a change of settings, may wait behind the data that is ahead of it.
QUEUED_FRAME_OPTIONS = [
    ("grpc.http2.ping_timeout_ms", 300_000),
    ("grpc.http2.settings_timeout", 300_000),
]
_OPTIONS = [
    ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
    ("grpc.keepalive_time_ms", 1000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.min_reconnect_backoff_ms", 3000),  # despite its name, the time allowed to connect
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.enable_http_proxy", 0),
    ("grpc.enable_retries", 0),
]
# Calls have no deadline, since a load may take minutes. The keep-alive timeout becomes the socket's
# TCP_USER_TIMEOUT, which ends a connection only when none of what it sends is being taken.
_CALL_OPTIONS = [("grpc.keepalive_timeout_ms", 4000), *QUEUED_FRAME_OPTIONS]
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
        self._service = service
        self._stubs: dict[str, Any] = {}
        give_up = weakref.WeakMethod(self._give_up)
        self.pulse = Pulse(
            dial(address, credentials, PULSE_OPTIONS), lambda: (give_up() or _nothing)()
        )
        _connections.add(self)

    def close(self) -> None:
        self.closed = True
        self.pulse.close()
        self._channel.close()

    def start(self, method: Method, request: Any, metadata: Any, waiting: bool = False) -> Any:
        """Returns a stream of replies, a future, or if `waiting` the reply."""
        try:
            stub = self._stub(method)
            start = stub if waiting or method.streams_replies else stub.future
            return start(request, metadata=metadata)
        except ValueError:
            if self.closed:
                raise ConnectionEndedError from None
            raise

    def result(self, future: Any) -> Any:
        """gRPC ends a call only once its socket has taken what is being written, or has failed."""
        done: SimpleQueue[object] = SimpleQueue()
        try:
            future.add_done_callback(lambda _: done.put(None))
            while not future.done():
                if self.closed:
                    raise ConnectionEndedError
                with suppress(Empty):
                    done.get(timeout=_POLL_S)
            return future.result()
        finally:
            future.cancel()

    def _give_up(self) -> None:
        self.silent = True
        self.close()

    def _stub(self, method: Method) -> Any:
        if method.name not in self._stubs:
            make: Callable[[str], Any] = self._channel.unary_unary
            if method.streams_replies:
                make = self._channel.unary_stream
            elif method.streams_requests:
                make = self._channel.stream_unary
            self._stubs[method.name] = make(f"/{self._service}/{method.rpc_name}")
        return self._stubs[method.name]


def dial(
    address: str, credentials: Credentials, timeouts: Sequence[tuple[str, int]] = _CALL_OPTIONS
) -> grpc.Channel:
    if _fork_complaint is not None:
        raise UnavailableError(
            f"gRPC cannot connect in this process, which was forked {_fork_complaint}. Unset "
            'GRPC_ENABLE_FORK_SUPPORT, or start processes by multiprocessing\'s "spawn" method'
        )
    target, options = f"dns:///{address}", [*_OPTIONS, *timeouts]
    if not credentials.tls:
        return grpc.insecure_channel(target, options)
    roots = trusted_roots(credentials.authority)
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
