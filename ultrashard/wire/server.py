"""Serves a Python object as a gRPC service, with standard health checks and reflection."""

import errno
import functools
import json
import logging
import socket
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import grpc
from google.protobuf.descriptor import ServiceDescriptor
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from ultrashard import errors
from ultrashard.limits import MAX_CONCURRENT_CALLS, MAX_MESSAGE_BYTES
from ultrashard.wire.addresses import join_address
from ultrashard.wire.callers import caller_is_waiting
from ultrashard.wire.connection import PATIENT_OPTIONS
from ultrashard.wire.contract import (
    CAUSE_TRAILER,
    ERROR_TRAILER,
    SUBCLASS_TRAILER,
    Method,
    methods_of,
    public_name,
)
from ultrashard.wire.security import AUTHORIZATION, Guard, ReadOnlyError, bearer_token, read_pem

_log = logging.getLogger(__name__)

_MAX_ERROR_CHARACTERS = 600  # gRPC drops a status that outgrows its header limit
_OPTIONS = [
    ("grpc.so_reuseport", 0),  # or a second server would silently share the port
    ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
    ("grpc.http2.min_ping_interval_without_data_ms", 500),
    ("grpc.http2.max_ping_strikes", 0),
    ("grpc.keepalive_time_ms", 30_000),  # frees the streams of clients that vanished
    *PATIENT_OPTIONS,
]
_STATUS_CODES: dict[type[Exception], grpc.StatusCode] = {
    errors.InvalidArgumentError: grpc.StatusCode.INVALID_ARGUMENT,
    errors.FormatError: grpc.StatusCode.INVALID_ARGUMENT,
    errors.NotFoundError: grpc.StatusCode.NOT_FOUND,
    errors.QueryTimeoutError: grpc.StatusCode.DEADLINE_EXCEEDED,
    errors.LimitError: grpc.StatusCode.RESOURCE_EXHAUSTED,
    errors.BusyError: grpc.StatusCode.ABORTED,
    errors.ConflictError: grpc.StatusCode.ABORTED,
    errors.ExpiredError: grpc.StatusCode.FAILED_PRECONDITION,
    errors.CancelledError: grpc.StatusCode.CANCELLED,
    errors.NotLeaderError: grpc.StatusCode.UNAVAILABLE,
    errors.StateLostError: grpc.StatusCode.UNAVAILABLE,
    errors.UnavailableError: grpc.StatusCode.UNAVAILABLE,
    errors.StorageError: grpc.StatusCode.FAILED_PRECONDITION,
    errors.InconsistencyError: grpc.StatusCode.DATA_LOSS,
}


# Told each call's RPC, the class of its error or else "ok", and its duration in seconds.
Observer: TypeAlias = Callable[[str, str, float], None]
# Told a call's token and whether it writes, and raises `AccessError` to turn it away.
Admit: TypeAlias = Callable[[str | None, bool], None]


@dataclass(frozen=True, slots=True)
class Endpoint:
    """Where a server listens, and whom it admits. Port 0 takes any free port."""

    host: str = "127.0.0.1"
    port: int = 0
    guard: Guard = field(default_factory=Guard)

    def check(self) -> None:
        """Refuses an open door, and names why listening would fail, which gRPC only logs."""
        self.guard.check_host(self.host)
        if not 0 <= self.port < 2**16:
            raise errors.InvalidArgumentError(
                f"a port is a number from 0 to 65535, not {self.port}"
            )
        self.guard.tls_context()
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        try:
            socket.create_server((self.host, self.port), family=family).close()
        except OSError as error:
            address = join_address(self.host, self.port)
            if error.errno == errno.EADDRINUSE:
                raise errors.BusyError(f"cannot listen on {address}: the port is in use") from None
            raise errors.InvalidArgumentError(
                f"cannot listen on {address}: {error.strerror}"
            ) from None


class Server:
    """Listens from construction until `close`. The guard covers health and reflection too."""

    def __init__(
        self,
        servant: object,
        protocol: type,
        service: ServiceDescriptor,
        endpoint: Endpoint,
        healthy: bool = True,
        observer: Observer | None = None,
        admit: Admit | None = None,
    ) -> None:
        """`admit` takes the place of the guard's tokens."""
        endpoint.check()
        host, guard, methods = endpoint.host, endpoint.guard, methods_of(protocol, service)
        self._service = service.full_name
        writes = {f"/{service.full_name}/{method.rpc_name}" for method in methods if method.writes}
        self._server = grpc.server(
            ThreadPoolExecutor(MAX_CONCURRENT_CALLS, "rpc"),
            interceptors=[_Doorkeeper(admit or guard.admit, writes)]
            if admit or not guard.open
            else [],
            options=_OPTIONS,
            maximum_concurrent_rpcs=MAX_CONCURRENT_CALLS,
        )
        handlers = {m.rpc_name: _handler(m, getattr(servant, m.name), observer) for m in methods}
        self._server.add_generic_rpc_handlers(
            [grpc.method_handlers_generic_handler(service.full_name, handlers)]
        )
        self._health = health.HealthServicer()
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self._server)
        names = [service.full_name, health.SERVICE_NAME, reflection.SERVICE_NAME]
        reflection.enable_server_reflection(names, self._server)
        address = join_address(host, endpoint.port)
        try:
            if guard.key is None or guard.certificate is None:
                port = self._server.add_insecure_port(address)
            else:
                identity = read_pem(guard.key), read_pem(guard.certificate)
                port = self._server.add_secure_port(
                    address, grpc.ssl_server_credentials([identity])
                )
        except RuntimeError:
            raise errors.BusyError(f"cannot listen on {address}") from None
        self.address = join_address(host, port)
        self.report_health(healthy)
        self._server.start()

    def report_health(self, serving: bool) -> None:
        response = health_pb2.HealthCheckResponse
        for name in ("", self._service):
            self._health.set(name, response.SERVING if serving else response.NOT_SERVING)

    def close(self, grace_s: float = 2.0) -> None:
        self._health.enter_graceful_shutdown()
        self._server.stop(grace_s).wait()


class _Doorkeeper(grpc.ServerInterceptor):
    """Turns a call away before its request is read."""

    def __init__(self, admit: Admit, writes: set[str]) -> None:
        self._admit = admit
        self._writes = writes

    def intercept_service(self, continuation: Any, handler_call_details: Any) -> Any:
        token = bearer_token(dict(handler_call_details.invocation_metadata).get(AUTHORIZATION))
        try:
            self._admit(token, handler_call_details.method in self._writes)
        except errors.AccessError as error:
            return grpc.stream_stream_rpc_method_handler(functools.partial(_refuse, error))
        return continuation(handler_call_details)


def _refuse(error: errors.AccessError, _: object, context: grpc.ServicerContext) -> Iterator[bytes]:
    context.set_trailing_metadata(((ERROR_TRAILER, errors.AccessError.__name__),))
    known = isinstance(error, ReadOnlyError)
    context.abort(
        grpc.StatusCode.PERMISSION_DENIED if known else grpc.StatusCode.UNAUTHENTICATED, str(error)
    )


def _handler(
    method: Method, call: Callable[[Any], Any], observer: Observer | None
) -> "grpc.RpcMethodHandler[Any, Any]":
    decode, encode = method.request.decode, method.reply.encode

    def unary(request: Any, context: grpc.ServicerContext) -> bytes:
        with _serving(method, context, observer):
            return encode(
                call(map(decode, request) if method.streams_requests else decode(request))
            )

    def stream(request: bytes, context: grpc.ServicerContext) -> Iterator[bytes]:
        with _serving(method, context, observer), closing(call(decode(request))) as replies:
            yield from map(encode, replies)

    if method.streams_replies:
        return grpc.unary_stream_rpc_method_handler(stream)
    if method.streams_requests:
        return grpc.stream_unary_rpc_method_handler(unary)
    return grpc.unary_unary_rpc_method_handler(unary)


@contextmanager
def _serving(
    method: Method, context: grpc.ServicerContext, observer: Observer | None
) -> Iterator[None]:
    caller_is_waiting.set(context.is_active)
    started_at, outcome = time.perf_counter(), "ok"
    try:
        yield
    except grpc.RpcError:
        raise  # the caller has gone
    except Exception as error:
        message = str(error)
        if not isinstance(error, errors.Error):
            _log.exception("%s failed", method.rpc_name)
            message = f"internal error in {method.rpc_name}: {error!r}"
        kind = next((kind for kind in _STATUS_CODES if isinstance(error, kind)), errors.Error)
        trailers = [(ERROR_TRAILER, kind.__name__), (SUBCLASS_TRAILER, public_name(error))]
        if isinstance(error, errors.QueryError):
            trailers.append((CAUSE_TRAILER, json.dumps(vars(error))))
        context.set_trailing_metadata(tuple(trailers))
        code = _STATUS_CODES.get(kind, grpc.StatusCode.INTERNAL)
        outcome = kind.__name__
        context.abort(code, message[:_MAX_ERROR_CHARACTERS])
    finally:
        if observer is not None:
            observer(method.rpc_name, outcome, time.perf_counter() - started_at)
