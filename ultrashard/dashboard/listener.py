"""Serves a function over HTTP or HTTPS with Tornado, within limits on clients, bytes and time."""

import asyncio
import logging
import socket
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from http import HTTPStatus
from typing import cast
from urllib.parse import parse_qsl

from tornado.http1connection import HTTP1Connection
from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPHeaders, HTTPServerRequest, ResponseStartLine
from tornado.iostream import IOStream, SSLIOStream

from ultrashard.errors import BusyError
from ultrashard.wire.addresses import join_address
from ultrashard.wire.server import Endpoint

MAX_CONNECTIONS = 64
MAX_REQUEST_BYTES = 2**15  # holds the longest key and graph name, percent-encoded
PATIENCE_S = 10.0  # for a client to send its whole request, and again to take the response
_MAX_PARAMETERS = 16
_POLL_S = 0.01
_ON_EVERY_RESPONSE = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'; require-trusted-types-for 'script'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


@dataclass(frozen=True, slots=True)
class Request:
    method: str
    path: str
    parameters: Mapping[str, str]
    headers: Mapping[str, str] = field(repr=False)  # by name in any case
    body: bytes = field(repr=False)
    is_awaited: Callable[[], bool]  # until the client hangs up, or the listener closes


@dataclass(frozen=True, slots=True)
class Response:
    """Nothing of a request goes into a header."""

    body: bytes
    content_type: str
    status: HTTPStatus = HTTPStatus.OK
    headers: Mapping[str, str] = field(default_factory=dict)


def refusal(status: HTTPStatus, reason: str, headers: Mapping[str, str] | None = None) -> Response:
    body = f"{reason}\n".encode(errors="replace")
    return Response(body, "text/plain; charset=utf-8", status, headers or {})


class Listener:
    """Listens from construction until `close`. A connection has one request.

    `respond` runs in a daemon thread, so it may block, but it must not raise. One connection too
    many displaces the client awaited longest, so slow and silent clients cannot keep others out.
    """

    def __init__(self, endpoint: Endpoint, respond: Callable[[Request], Response]) -> None:
        self._respond = respond
        self._tls = endpoint.guard.tls_context()
        self._socket = _listen(endpoint.host, endpoint.port)
        self._awaited: dict[IOStream, asyncio.TimerHandle] = {}  # earliest first
        self._working = 0
        address = join_address(endpoint.host, self._socket.getsockname()[1])
        self.url = f"{'https' if self._tls else 'http'}://{address}"
        logging.getLogger("tornado.general").setLevel(logging.ERROR)  # it quotes bad headers
        self._loop = asyncio.new_event_loop()
        self._serving = self._loop.create_task(self._serve())
        self._thread = threading.Thread(target=self._run, name="dashboard", daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Waits for no client and no response."""
        self._loop.call_soon_threadsafe(self._serving.cancel)
        self._thread.join()

    def _run(self) -> None:
        with self._socket, asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(asyncio.wait([self._serving]))

    async def _serve(self) -> None:
        """Accepts in Tornado's stead, which would take any number of connections."""
        read = 2 * MAX_REQUEST_BYTES  # Tornado cuts off a longer head without saying why
        server = HTTPServer(
            self._begin, no_keep_alive=True, max_header_size=read, max_body_size=MAX_REQUEST_BYTES
        )
        try:
            while True:
                try:
                    connection, address = await self._loop.sock_accept(self._socket)
                    if self._tls:
                        connection = self._tls.wrap_socket(
                            connection, server_side=True, do_handshake_on_connect=False
                        )
                except OSError:  # the client has left, or descriptors have run out
                    await asyncio.sleep(_POLL_S)
                    continue
                stream = (SSLIOStream if self._tls else IOStream)(connection, 2 * read)
                try:
                    await self._make_room()
                except asyncio.CancelledError:
                    stream.close()
                    raise
                self._await(stream)
                server.handle_stream(stream, address)
        finally:
            await server.close_all_connections()

    async def _make_room(self) -> None:
        await asyncio.sleep(0)  # a burst of connections leaves turns for reading requests
        while self._working >= MAX_CONNECTIONS:
            await asyncio.sleep(_POLL_S)
        for stream in [stream for stream in self._awaited if stream.closed()]:
            self._drop(stream)
        if self._working + len(self._awaited) >= MAX_CONNECTIONS:
            self._drop(next(iter(self._awaited)))

    def _await(self, stream: IOStream) -> None:
        self._awaited[stream] = self._loop.call_later(PATIENCE_S, self._drop, stream)

    def _drop(self, stream: IOStream) -> None:
        self._awaited.pop(stream).cancel()
        stream.close()

    def _begin(self, message: HTTPServerRequest) -> None:
        connection = cast(HTTP1Connection, message.connection)

        def work() -> None:
            response = self._answer(message)
            with suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(send, response)

        def send(response: Response) -> None:
            self._working -= 1
            self._await(connection.stream)
            status, body = response.status, response.body
            content = {"Content-Type": response.content_type, "Content-Length": str(len(body))}
            headers = HTTPHeaders({**content, **_ON_EVERY_RESPONSE, **response.headers})
            line = ResponseStartLine("HTTP/1.1", status.value, status.phrase)
            connection.write_headers(line, headers, b"" if message.method == "HEAD" else body)
            if not connection.stream.closed():
                connection.finish()

        if deadline := self._awaited.pop(connection.stream, None):
            deadline.cancel()
            threading.Thread(target=work, name="http", daemon=True).start()
            self._working += 1

    def _answer(self, message: HTTPServerRequest) -> Response:
        target, headers = str(message.uri), message.headers
        if len(f"{message.method} {target} {message.version}\n{headers}") > MAX_REQUEST_BYTES:
            reason = f"a request may have {MAX_REQUEST_BYTES:,} bytes"
            return refusal(HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE, reason)
        try:
            target.encode("ascii")
            query = parse_qsl(message.query, True, errors="strict", max_num_fields=_MAX_PARAMETERS)
        except ValueError:
            return refusal(HTTPStatus.BAD_REQUEST, "the request is malformed")
        stream = cast(HTTP1Connection, message.connection).stream
        asked = str(message.method), message.path, dict(query), headers, message.body
        return self._respond(Request(*asked, is_awaited=lambda: not stream.closed()))


def _listen(host: str, port: int) -> socket.socket:
    listening = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET)
    try:
        listening.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listening.bind((host, port))
        listening.listen(2 * MAX_CONNECTIONS)
    except OSError as error:
        listening.close()
        raise BusyError(f"cannot listen on {join_address(host, port)}: {error.strerror}") from None
    listening.setblocking(False)
    return listening
