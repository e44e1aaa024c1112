"""One connection to NATS that outlives any failure, and waits for as long as bytes are moving."""

import asyncio
import fcntl
import logging
import ssl
import struct
import termios
import threading
from collections.abc import Callable, Coroutine, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from nats.aio.client import Client
from nats.aio.msg import Msg

from ultrashard.wire.security import Credentials

_log = logging.getLogger(__name__)
_Result = TypeVar("_Result")

_TICK_S = 0.1
_PING_AFTER_S = 1.0
_SILENCE_S = 3.0  # with no byte moving, before another server is tried
_HIDDEN_BYTES_PER_S = 2**17  # a proxy may take a request at once, and pass it on this slowly
_PROMPT_S = 0.25
_ANSWER_S = 1.0  # of the server's own time, without the link's
_NEVER_S = 10**9
_CONNECT_S = 2


class _WatchedLoop(asyncio.SelectorEventLoop):
    """Sees the traffic of its latest connection, and drops a connection when asked to close it.

    The client closes its connection before it tries another server. An orderly close waits for
    the peer to take what is buffered and to end TLS, which a frozen server never does.
    """

    received_bytes = 0
    _transport: Any = None

    async def create_connection(self, *args: Any, **kwargs: Any) -> Any:
        self._transport, protocol = await super().create_connection(*args, **kwargs)
        self._watch(self._transport, protocol)
        return self._transport, protocol

    async def start_tls(self, transport: Any, protocol: Any, *args: Any, **kwargs: Any) -> Any:
        secured = await super().start_tls(transport, protocol, *args, **kwargs)
        if secured is not None:
            self._watch(secured, protocol)
        return secured

    def unsent_bytes(self) -> int:
        """Those that the peer has not acknowledged, as far as the system tells."""
        size = int(self._transport.get_write_buffer_size())
        with suppress(OSError, ValueError):
            socket = self._transport.get_extra_info("socket")
            size += struct.unpack("i", fcntl.ioctl(socket, termios.TIOCOUTQ, bytes(4)))[0]
        return size

    def _watch(self, transport: Any, protocol: Any) -> None:
        receive = protocol.data_received

        def count(data: bytes) -> None:
            self.received_bytes += len(data)
            receive(data)

        protocol.data_received = count
        transport.close = transport.abort


class Connection:
    """Connects in the background, and keeps reconnecting to whichever server answers."""

    def __init__(self, servers: Sequence[str], credentials: Credentials) -> None:
        self.closed = False
        self._servers = list(servers)
        self._token = credentials.token
        secure = credentials.tls or any(url.startswith(("tls://", "wss://")) for url in servers)
        self._tls = (
            ssl.create_default_context(cadata=credentials.authority_text()) if secure else None
        )
        self._client = Client()
        self._subscribed: Client | None = None
        self._complaint = ""
        self._requested_bytes = 0
        self._loop = _WatchedLoop()
        self._broken: asyncio.Future[None] = self._loop.create_future()
        threading.Thread(target=self._loop.run_forever, name="jetstream", daemon=True).start()
        self._keeping = asyncio.run_coroutine_threadsafe(self._keep(), self._loop)

    @property
    def is_up(self) -> bool:
        return self._client.is_connected and not self.closed

    @property
    def max_payload(self) -> int:
        return self._client.max_payload

    def close(self) -> None:
        self.closed = True
        self._keeping.cancel()
        with suppress(Exception):
            asyncio.run_coroutine_threadsafe(self._client.close(), self._loop).result(1)

    def run(self, coroutine: Coroutine[Any, Any, _Result]) -> _Result:
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result()

    def broadcast(self, subject: str, payload: bytes, hear: Callable[[bytes], None]) -> None:
        """Tells whoever listens now, and listens too. It never waits, and knows one subject."""

        async def deliver(message: Msg) -> None:
            hear(message.data)

        async def send() -> None:
            with suppress(Exception):
                if (client := self._client) is not self._subscribed:
                    await client.subscribe(subject, cb=deliver)
                    self._subscribed = client
                await client.publish(subject, payload)

        if self.is_up:
            asyncio.run_coroutine_threadsafe(send(), self._loop)

    async def request(
        self, subject: str, payload: bytes, headers: dict[str, str] | None = None
    ) -> bytes:
        """Raises `ConnectionError` if nothing was sent, and `TimeoutError` if no answer came."""
        if not self.is_up:
            raise ConnectionError(self._complaint or "no server has answered")
        client, broken = self._client, self._broken
        reply = asyncio.ensure_future(client.request(subject, payload, _NEVER_S, headers=headers))
        waiting = asyncio.ensure_future(_give_time_to_answer(client))
        self._requested_bytes += len(payload)
        try:
            outcomes: list[asyncio.Future[Any]] = [reply, waiting, broken]
            await asyncio.wait(outcomes, return_when=asyncio.FIRST_COMPLETED)
            if not reply.done():
                raise TimeoutError("the connection broke" if broken.done() else "no answer came")
            return reply.result().data
        finally:
            self._requested_bytes -= len(payload)
            reply.cancel()
            waiting.cancel()

    async def _keep(self) -> None:
        """The client reconnects by itself, except after a server's `-ERR`, which closes it."""
        while not self.closed:
            self._client = Client()
            try:
                await self._client.connect(
                    self._servers,
                    error_cb=self._note,
                    disconnected_cb=self._break,
                    token=self._token,
                    tls=self._tls,
                    connect_timeout=_CONNECT_S,
                    reconnect_time_wait=0,
                    max_reconnect_attempts=-1,
                    ping_interval=_NEVER_S,  # it would take a pong behind a transfer for silence
                )
                await self._watch(self._client)
                await self._note(self._client.last_error or OSError("the connection was closed"))
            except Exception as error:
                await self._note(error)
                with suppress(Exception):
                    await self._client.close()
            await self._break()

    async def _watch(self, client: Client) -> None:
        """Leaves a silent server. It counts ticks, so a pause of this process is not silence."""
        silent_s, received, unsent = 0.0, 0, 0
        pinging: asyncio.Future[None] | None = None
        while not client.is_closed:
            await asyncio.sleep(_TICK_S)
            was_received, was_unsent = received, unsent
            received, unsent = self._loop.received_bytes, self._loop.unsent_bytes()
            silent_s += _TICK_S
            # A frozen server's system still takes a ping, so sending counts only for a request.
            sending = unsent < was_unsent and was_unsent > 2**10
            if received > was_received or sending or not client.is_connected:
                silent_s = 0.0
                if pinging is not None:
                    pinging.cancel()
                    pinging = None
            elif silent_s > _SILENCE_S + self._requested_bytes / _HIDDEN_BYTES_PER_S:
                await self._note(TimeoutError("the server has fallen silent"))
                await client.force_reconnect()
            elif silent_s > _PING_AFTER_S and pinging is None:
                pinging = asyncio.ensure_future(_round_trip(client))

    async def _break(self) -> None:
        """Ends the requests that are waiting."""
        self._broken.set_result(None)
        self._broken = self._loop.create_future()

    async def _note(self, error: Exception) -> None:
        complaint = str(error) or type(error).__name__
        if complaint != self._complaint and not self.closed:
            self._complaint = complaint
            _log.warning("a journal server failed: %s", complaint)
        if not self._client.is_connected:
            await asyncio.sleep(_TICK_S)  # paces the reconnections


async def _give_time_to_answer(client: Client) -> None:
    """A connection keeps its order, so a ping measures the link, however slow or crowded it is."""
    await asyncio.sleep(_PROMPT_S)
    await _round_trip(client)  # now the server has the whole request
    await asyncio.sleep(_ANSWER_S)
    await _round_trip(client)  # and now whatever it has answered is here


async def _round_trip(client: Client) -> None:
    with suppress(Exception):
        await client.flush(_NEVER_S)
