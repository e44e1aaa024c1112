"""Calls a gRPC service as if it were a Python object, and raises its errors as their classes."""

import functools
import queue
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

import grpc
from google.protobuf.descriptor import ServiceDescriptor
from grpc_health.v1 import health_pb2, health_pb2_grpc

from ultrashard import errors
from ultrashard.limits import MAX_MESSAGE_BYTES
from ultrashard.wire.contract import ERROR_TRAILER, Method, methods_of
from ultrashard.wire.security import Credentials, read_pem

# Calls have no deadline, since a load may take minutes. Keep-alive pings end those whose peer has
# frozen or been cut off, in at most 5 s.
_OPTIONS = [
    ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
    ("grpc.keepalive_time_ms", 1000),
    ("grpc.keepalive_timeout_ms", 4000),
    ("grpc.http2.ping_timeout_ms", 4000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.min_reconnect_backoff_ms", 3000),  # despite its name, the time allowed to connect
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.enable_http_proxy", 0),
    ("grpc.enable_retries", 0),
]


class ConnectionLostError(errors.UnavailableError):
    """The peer did not answer, so the call may or may not have taken effect."""


class Channel:
    """Has each method of `protocol` as an attribute.

    `peer` names the other end in errors. `on_message` is told the size of each request and reply.
    """

    def __init__(
        self,
        protocol: type,
        service: ServiceDescriptor,
        address: str,
        peer: str,
        credentials: Credentials,
        on_message: Callable[[Method, int], None] = lambda *_: None,
    ) -> None:
        self._on_message = on_message
        self._service = service.full_name
        self._address = address
        self._peer = peer
        self._credentials = credentials
        self._metadata = credentials.metadata()
        self._lock = threading.Lock()
        self._connection: _Connection | None = None
        self._connections: weakref.WeakSet[_Connection] = weakref.WeakSet()
        self._closed = False
        for method in methods_of(protocol, service):
            call: Callable[[Method, Any], Any] = self._call
            if method.streams_replies:
                call = self._download
            elif method.streams_requests:
                call = self._upload
            setattr(self, method.name, functools.partial(call, method))

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for connection in self._connections:
                connection.channel.close()

    def _connect(self) -> "_Connection":
        with self._lock:
            if self._closed:
                raise errors.UnavailableError(f"the connection to {self._peer} is closed")
            if self._connection is None:
                self._connection = _Connection(self._address, self._service, self._credentials)
                self._connections.add(self._connection)
            return self._connection

    def _call(self, method: Method, request: Any) -> Any:
        connection = self._connect()
        try:
            reply = connection.stub(method)(self._encode(method, request), metadata=self._metadata)
        except grpc.RpcError as error:
            raise self._translate(error, connection) from None
        return self._decode(method, reply)

    def _download(self, method: Method, request: Any) -> Iterator[Any]:
        connection = self._connect()
        call = connection.stub(method)(self._encode(method, request), metadata=self._metadata)
        try:
            yield from (self._decode(method, reply) for reply in call)
        except grpc.RpcError as error:
            raise self._translate(error, connection) from None
        finally:
            call.cancel()

    def _upload(self, method: Method, requests: Iterable[Any]) -> Any:
        """Draws the requests on the caller's thread, so that their errors are the caller's."""
        connection = self._connect()
        outbox: queue.Queue[bytes | None] = queue.Queue(1)
        call = connection.stub(method).future(iter(outbox.get, None), metadata=self._metadata)

        def send(item: bytes | None) -> bool:
            while not call.done():
                with suppress(queue.Full):
                    outbox.put(item, timeout=0.1)
                    return True
            return False

        try:
            if all(send(self._encode(method, request)) for request in requests):
                send(None)
            return self._decode(method, call.result())
        except grpc.RpcError as error:
            raise self._translate(error, connection) from None
        finally:
            call.cancel()
            with suppress(queue.Full):
                outbox.put_nowait(None)  # lets gRPC's sending thread end

    def _encode(self, method: Method, request: Any) -> bytes:
        data = method.request.encode(request)
        self._on_message(method, len(data))
        return data

    def _decode(self, method: Method, data: bytes) -> Any:
        self._on_message(method, len(data))
        return method.reply.decode(data)

    def _translate(self, error: Any, connection: "_Connection") -> errors.Error:
        name = dict(error.trailing_metadata() or ()).get(ERROR_TRAILER)
        if name is not None:
            kind: type[errors.Error] = getattr(errors, name, errors.Error)
            return kind(error.details())
        if error.code() == grpc.StatusCode.UNIMPLEMENTED:
            return errors.UnavailableError(f"what answers as {self._peer} is another service")
        if error.code() == grpc.StatusCode.RESOURCE_EXHAUSTED:
            crowded = "Concurrent RPC limit" in error.details()
            return (errors.BusyError if crowded else errors.LimitError)(
                f"{self._peer}: {error.details()}"
            )
        with self._lock:
            if self._connection is connection:
                self._connection = None  # a new one dials at once; the old one would back off
        cause = (error.details() or error.code().name).rsplit(": ", 1)[-1]
        if self._credentials.tls and "andshake" in (error.details() or ""):
            cause = f"the TLS handshake failed: {cause}"
        return ConnectionLostError(f"{self._peer} is unreachable ({cause})")


class _Connection:
    def __init__(self, address: str, service: str, credentials: Credentials) -> None:
        self.channel = _dial(address, credentials)
        self._service = service
        self._stubs: dict[str, Any] = {}

    def stub(self, method: Method) -> Any:
        if method.name not in self._stubs:
            make: Callable[[str], Any] = self.channel.unary_unary
            if method.streams_replies:
                make = self.channel.unary_stream
            elif method.streams_requests:
                make = self.channel.stream_unary
            self._stubs[method.name] = make(f"/{self._service}/{method.rpc_name}")
        return self._stubs[method.name]


def _dial(address: str, credentials: Credentials) -> grpc.Channel:
    if not credentials.tls:
        return grpc.insecure_channel(f"dns:///{address}", _OPTIONS)
    roots = None if credentials.authority is None else read_pem(credentials.authority)
    return grpc.secure_channel(f"dns:///{address}", grpc.ssl_channel_credentials(roots), _OPTIONS)


def is_healthy(
    address: str, credentials: Credentials | None = None, timeout_s: float = 3.0
) -> bool:
    """Whether the standard health service at the address says SERVING."""
    credentials = credentials or Credentials()
    with _dial(address, credentials) as channel:
        stub: Any = health_pb2_grpc.HealthStub(channel)
        request = health_pb2.HealthCheckRequest()
        try:
            reply = stub.Check(request, timeout=timeout_s, metadata=credentials.metadata())
        except grpc.RpcError as error:
            if error.code() == grpc.StatusCode.UNAUTHENTICATED:
                raise errors.AccessError(error.details()) from None
            return False
    return bool(reply.status == health_pb2.HealthCheckResponse.SERVING)
