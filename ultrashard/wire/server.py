"""Serves a Python object as a gRPC service, with standard health checks and reflection."""

import errno
import logging
import socket
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from typing import Any

import grpc
from google.protobuf.descriptor import ServiceDescriptor
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from ultrashard import errors
from ultrashard.limits import MAX_MESSAGE_BYTES
from ultrashard.wire.addresses import join_address
from ultrashard.wire.callers import caller_is_waiting
from ultrashard.wire.contract import ERROR_TRAILER, Method, methods_of

_log = logging.getLogger(__name__)

_THREADS = 128  # an unfinished stream holds one
_MAX_ERROR_CHARACTERS = 600  # gRPC drops a status that outgrows its header limit
_OPTIONS = [
    ("grpc.so_reuseport", 0),  # or a second server would silently share the port
    ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
    ("grpc.http2.min_ping_interval_without_data_ms", 500),
    ("grpc.http2.max_ping_strikes", 0),
    ("grpc.keepalive_time_ms", 30_000),  # frees the streams of clients that vanished
]
_STATUS_CODES: dict[type[Exception], grpc.StatusCode] = {
    errors.InvalidArgumentError: grpc.StatusCode.INVALID_ARGUMENT,
    errors.FormatError: grpc.StatusCode.INVALID_ARGUMENT,
    errors.NotFoundError: grpc.StatusCode.NOT_FOUND,
    errors.QueryTimeoutError: grpc.StatusCode.DEADLINE_EXCEEDED,
    errors.LimitError: grpc.StatusCode.RESOURCE_EXHAUSTED,
    errors.BusyError: grpc.StatusCode.ABORTED,
    errors.CancelledError: grpc.StatusCode.CANCELLED,
    errors.UnavailableError: grpc.StatusCode.UNAVAILABLE,
    errors.StorageError: grpc.StatusCode.FAILED_PRECONDITION,
    errors.InconsistencyError: grpc.StatusCode.DATA_LOSS,
}


class Server:
    """Listens from construction until `close`. Port 0 takes any free port."""

    def __init__(
        self,
        servant: object,
        protocol: type,
        service: ServiceDescriptor,
        host: str,
        port: int,
        healthy: bool = True,
    ) -> None:
        check_port(host, port)
        self._service = service.full_name
        self._server = grpc.server(ThreadPoolExecutor(_THREADS, "rpc"), options=_OPTIONS)
        handlers = {
            method.rpc_name: _handler(method, getattr(servant, method.name))
            for method in methods_of(protocol, service)
        }
        self._server.add_generic_rpc_handlers(
            [grpc.method_handlers_generic_handler(service.full_name, handlers)]
        )
        self._health = health.HealthServicer()
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self._server)
        names = [service.full_name, health.SERVICE_NAME, reflection.SERVICE_NAME]
        reflection.enable_server_reflection(names, self._server)
        try:
            port = self._server.add_insecure_port(join_address(host, port))
        except RuntimeError:
            raise errors.BusyError(f"cannot listen on {join_address(host, port)}") from None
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


def check_port(host: str, port: int) -> None:
    """Names the cause of a failure to listen, which gRPC only logs."""
    if not 0 <= port < 2**16:
        raise errors.InvalidArgumentError(f"a port is a number from 0 to 65535, not {port}")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        socket.create_server((host, port), family=family).close()
    except OSError as error:
        address = join_address(host, port)
        if error.errno == errno.EADDRINUSE:
            raise errors.BusyError(f"cannot listen on {address}: the port is in use") from None
        raise errors.InvalidArgumentError(f"cannot listen on {address}: {error.strerror}") from None


def _handler(method: Method, call: Callable[[Any], Any]) -> "grpc.RpcMethodHandler[Any, Any]":
    decode, encode = method.request.decode, method.reply.encode

    def unary(request: Any, context: grpc.ServicerContext) -> bytes:
        with _serving(method, context):
            return encode(
                call(map(decode, request) if method.streams_requests else decode(request))
            )

    def stream(request: bytes, context: grpc.ServicerContext) -> Iterator[bytes]:
        with _serving(method, context), closing(call(decode(request))) as replies:
            yield from map(encode, replies)

    if method.streams_replies:
        return grpc.unary_stream_rpc_method_handler(stream)
    if method.streams_requests:
        return grpc.stream_unary_rpc_method_handler(unary)
    return grpc.unary_unary_rpc_method_handler(unary)


@contextmanager
def _serving(method: Method, context: grpc.ServicerContext) -> Iterator[None]:
    caller_is_waiting.set(context.is_active)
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
        context.set_trailing_metadata(((ERROR_TRAILER, kind.__name__),))
        code = _STATUS_CODES.get(kind, grpc.StatusCode.INTERNAL)
        context.abort(code, message[:_MAX_ERROR_CHARACTERS])
