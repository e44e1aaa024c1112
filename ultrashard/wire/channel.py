"""Calls a gRPC service as if it were a Python object, and raises its errors as their classes."""

import functools
import json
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
from ultrashard.wire.callers import cancelled_with_caller, check_caller
from ultrashard.wire.connection import Connection, ConnectionEndedError, dial
from ultrashard.wire.contract import (
    CAUSE_TRAILER,
    ERROR_TRAILER,
    SUBCLASS_TRAILER,
    Method,
    methods_of,
)
from ultrashard.wire.security import Credentials
from ultrashard.wire.trust import cause_of_failure

_FAILURES = grpc.RpcError, ConnectionEndedError
_NEVER_SENT = "failed to connect", "errors resolving"


class ConnectionLostError(errors.UnavailableError):
    """The peer did not answer."""


class UnansweredWriteError(errors.UnknownOutcomeError, ConnectionLostError):
    """The connection was lost under a write that may have arrived."""


class Channel:
    """Has each method of `protocol` as an attribute.

    `peer` names the other end in errors. `on_message` is told the size of each request and reply.
    Unless all calls are `repeatable`, a write that is cut short says that its outcome is unknown.
    """

    def __init__(
        self,
        protocol: type,
        service: ServiceDescriptor,
        address: str,
        peer: str,
        credentials: Credentials,
        on_message: Callable[[Method, int], None] = lambda *_: None,
        repeatable: bool = True,
    ) -> None:
        self._repeatable = repeatable
        self._on_message = on_message
        self._service = service.full_name
        self._address = address
        self._peer = peer
        self._credentials = credentials
        self._metadata = credentials.metadata()
        self._lock = threading.Lock()
        self._connection: Connection | None = None
        self._connections: weakref.WeakSet[Connection] = weakref.WeakSet()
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
                connection.close()

    def _connect(self) -> Connection:
        check_caller()
        with self._lock:
            if self._closed:
                raise errors.UnavailableError(f"the connection to {self._peer} is closed")
            if self._connection is None or self._connection.closed:
                self._connection = Connection(self._address, self._service, self._credentials)
                self._connections.add(self._connection)
            return self._connection

    def _call(self, method: Method, request: Any) -> Any:
        data, connection, ticket = self._encode(method, request), self._connect(), object()
        try:
            connection.pulse.watch(ticket)
            reply = connection.call(method, data, self._metadata)
        except _FAILURES as error:
            raise self._translate(error, connection, method) from None
        finally:
            connection.pulse.calls.discard(ticket)
        return self._decode(method, reply)

    def _download(self, method: Method, request: Any) -> Iterator[Any]:
        data, connection, ticket = self._encode(method, request), self._connect(), object()
        try:
            connection.pulse.watch(ticket)
            call = connection.start(method, data, self._metadata)
            try:
                with cancelled_with_caller(call.cancel):
                    yield from (self._decode(method, reply) for reply in call)
            finally:
                call.cancel()
        except _FAILURES as error:
            raise self._translate(error, connection, method) from None
        finally:
            connection.pulse.calls.discard(ticket)

    def _upload(self, method: Method, requests: Iterable[Any]) -> Any:
        """Draws the requests on the caller's thread, so that their errors are the caller's."""
        connection, ticket = self._connect(), object()
        outbox: queue.Queue[bytes | None] = queue.Queue(1)

        def send(item: bytes | None) -> bool:
            while not call.done() and not connection.closed:
                check_caller()
                with suppress(queue.Full):
                    outbox.put(item, timeout=0.1)
                    return True
            return False

        try:
            connection.pulse.watch(ticket)
            call = connection.start(method, iter(outbox.get, None), self._metadata)
            try:
                if all(send(self._encode(method, request)) for request in requests):
                    send(None)
                return self._decode(method, connection.result(call))
            finally:
                call.cancel()
        except _FAILURES as error:
            raise self._translate(error, connection, method) from None
        finally:
            connection.pulse.calls.discard(ticket)
            with suppress(queue.Full):
                outbox.put_nowait(None)  # lets gRPC's sending thread end

    def _encode(self, method: Method, request: Any) -> bytes:
        data = method.request.encode(request)
        self._on_message(method, len(data))
        return data

    def _decode(self, method: Method, data: bytes) -> Any:
        self._on_message(method, len(data))
        return method.reply.decode(data)

    def _translate(self, error: Any, connection: Connection, method: Method) -> errors.Error:
        in_doubt = method.writes and not self._repeatable
        if isinstance(error, ConnectionEndedError):
            return self._lost(connection, "the connection was closed", in_doubt)
        trailers = dict(error.trailing_metadata() or ())
        if ERROR_TRAILER in trailers:
            kind: type[errors.Error] = getattr(errors, trailers[ERROR_TRAILER], errors.Error)
            kind = getattr(errors, trailers.get(SUBCLASS_TRAILER, ""), kind)
            return kind(error.details(), **json.loads(trailers.get(CAUSE_TRAILER, "{}")))
        if error.code() == grpc.StatusCode.UNIMPLEMENTED:
            return errors.UnavailableError(f"what answers as {self._peer} is another service")
        if error.code() == grpc.StatusCode.RESOURCE_EXHAUSTED:
            crowded = "Concurrent RPC limit" in error.details()
            return (errors.BusyError if crowded else errors.LimitError)(
                f"{self._peer}: {error.details()}"
            )
        details = error.details() or error.code().name
        cause = cause_of_failure(details, self._address, self._credentials.tls)
        return self._lost(connection, cause, in_doubt and not details.startswith(_NEVER_SENT))

    def _lost(self, connection: Connection, cause: str, in_doubt: bool) -> ConnectionLostError:
        with self._lock:
            if self._connection is connection:
                self._connection = None  # a new one dials at once; the old one would back off
        if connection.silent:
            cause = "it has stopped answering"
        message = f"{self._peer} is unreachable ({cause})"
        if in_doubt:
            return UnansweredWriteError(f"{message}, so the write's outcome is unknown")
        return ConnectionLostError(message)


def is_healthy(
    address: str, credentials: Credentials | None = None, timeout_s: float = 3.0
) -> bool:
    """Whether the standard health service at the address says SERVING."""
    credentials = credentials or Credentials()
    with dial(address, credentials) as channel:
        stub: Any = health_pb2_grpc.HealthStub(channel)
        request = health_pb2.HealthCheckRequest()
        try:
            reply = stub.Check(request, timeout=timeout_s, metadata=credentials.metadata())
        except grpc.RpcError as error:
            if error.code() == grpc.StatusCode.UNAUTHENTICATED:
                raise errors.AccessError(error.details()) from None
            return False
    return bool(reply.status == health_pb2.HealthCheckResponse.SERVING)
