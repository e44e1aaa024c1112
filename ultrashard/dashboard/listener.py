"""An HTTP or HTTPS server whose threads, memory and patience are bounded."""

import logging
import socket
import socketserver
import ssl
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from typing import Any

from ultrashard.dashboard.messages import Request, Response, refusal
from ultrashard.errors import BusyError
from ultrashard.wire.addresses import join_address
from ultrashard.wire.server import Endpoint

_log = logging.getLogger(__name__)

MAX_CONNECTIONS = 64
MAX_REQUEST_BYTES = 2**15  # holds the longest key and graph name, percent-encoded
PATIENCE_S = 10.0  # for a client to send its whole request, and again to take the response
_POLL_S = 0.1
_END_OF_HEAD = b"\r\n\r\n"


class Listener(socketserver.TCPServer):
    """Listens from construction until `close`. A connection has one thread and one request.

    When every thread is taken, the client that has kept one waiting longest is dropped, so slow
    and silent clients cannot keep others out.
    """

    allow_reuse_address = True
    request_queue_size = 2 * MAX_CONNECTIONS

    def __init__(self, endpoint: Endpoint, respond: Callable[[Request], Response]) -> None:
        self.address_family = socket.AF_INET6 if ":" in endpoint.host else socket.AF_INET
        self._respond = respond
        self._tls = endpoint.guard.tls_context()
        self._threads = threading.BoundedSemaphore(MAX_CONNECTIONS)
        self._lock = threading.Lock()
        self._deadlines: dict[socket.socket, float] = {}  # of the awaited clients, earliest first
        try:
            super().__init__((endpoint.host, endpoint.port), socketserver.BaseRequestHandler)
        except OSError as error:
            address = join_address(endpoint.host, endpoint.port)
            raise BusyError(f"cannot listen on {address}: {error.strerror}") from None
        scheme = "http" if self._tls is None else "https"
        self.url = f"{scheme}://{join_address(endpoint.host, self.server_address[1])}"
        threading.Thread(
            target=self.serve_forever, args=[_POLL_S], name="dashboard", daemon=True
        ).start()

    def close(self) -> None:
        self.shutdown()
        self.server_close()
        with self._lock:
            while self._deadlines:
                self._drop_slowest()

    def process_request(self, request: Any, client_address: Any) -> None:
        """Gives a new connection its thread, or closes it if every thread is at work."""
        if not self._threads.acquire(blocking=False):
            with self._lock:
                if self._deadlines:
                    self._drop_slowest()
            if not self._threads.acquire(timeout=PATIENCE_S):
                request.close()
                return
        threading.Thread(target=self._serve, args=[request], name="http", daemon=True).start()

    def service_actions(self) -> None:
        """Runs between connections, and at least once a poll."""
        with self._lock:
            while self._deadlines and next(iter(self._deadlines.values())) < time.monotonic():
                self._drop_slowest()

    def _drop_slowest(self) -> None:
        connection = next(iter(self._deadlines))
        del self._deadlines[connection]
        with suppress(OSError):  # beneath TLS, whose state belongs to the connection's thread
            socket.socket.shutdown(connection, socket.SHUT_RDWR)

    @contextmanager
    def _awaiting(self, connection: socket.socket) -> Iterator[None]:
        with self._lock:
            self._deadlines[connection] = time.monotonic() + PATIENCE_S
        try:
            yield
        finally:
            with self._lock:
                self._deadlines.pop(connection, None)

    def _serve(self, connection: socket.socket) -> None:
        try:
            if self._tls is not None:
                connection = self._tls.wrap_socket(
                    connection, server_side=True, do_handshake_on_connect=False
                )
            with self._awaiting(connection):
                if isinstance(connection, ssl.SSLSocket):
                    connection.do_handshake()
                head = _read_head(connection)
            reply = self._reply(head)
            with self._awaiting(connection):
                connection.sendall(reply)
                _linger(connection)
        except OSError as error:
            _log.debug("a client of the dashboard left: %s", error)
        finally:
            connection.close()
            self._threads.release()

    def _reply(self, head: bytes) -> bytes:
        request = None
        if _END_OF_HEAD not in head:
            response = refusal(
                HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE,
                f"a request may have {MAX_REQUEST_BYTES:,} bytes",
            )
        elif (request := Request.parse(head)) is None:
            response = refusal(HTTPStatus.BAD_REQUEST, "the request is malformed")
        else:
            response = self._respond(request)
        return response.head() + (b"" if request and request.method == "HEAD" else response.body)


def _read_head(connection: socket.socket) -> bytes:
    """Stops at the blank line or at the limit."""
    head = b""
    while _END_OF_HEAD not in head and len(head) < MAX_REQUEST_BYTES:
        if not (more := connection.recv(MAX_REQUEST_BYTES - len(head))):
            raise ConnectionAbortedError("the request is incomplete")
        head += more
    return head


def _linger(connection: socket.socket) -> None:
    """Closing on unread input would reset the connection, and could lose the response."""
    connection.shutdown(socket.SHUT_WR)
    while connection.recv(MAX_REQUEST_BYTES):
        pass
