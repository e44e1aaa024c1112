"""A blocking client for NATS JetStream, with the one guarantee that the journal is built on.

An append names the sequence that it must follow. Of two masters that race, one succeeds, and the
other learns that it has lost. JetStream runs the consensus.
"""

import asyncio
import logging
import ssl
import threading
import time
from collections.abc import Awaitable, Callable, Coroutine, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from nats import errors as nats_errors
from nats.aio.client import Client
from nats.js import api
from nats.js import errors as js_errors

from ultrashard.errors import NotLeaderError, StorageError
from ultrashard.wire.security import Credentials

_log = logging.getLogger(__name__)
_Result = TypeVar("_Result")

_REQUEST_TIMEOUT_S = 1.0
_RETRY_DELAY_S = 0.1
_PATIENCE_S = 25.0  # JetStream takes up to about 10 s to replace a leader of its own
_WRONG_LAST_SEQUENCE = (10071, 10164)
_OUT_OF_SPACE = (10023, 10028, 10047, 10077)
_PASSING = (nats_errors.Error, OSError, TimeoutError)


class ConflictError(NotLeaderError):
    """Someone else has appended since."""


class _AbruptLoop(asyncio.SelectorEventLoop):
    """Drops a connection when asked to close it.

    The client closes its connection before it tries another server. An orderly close waits for
    the peer to take what is buffered and to end TLS, which a frozen server never does.
    """

    async def create_connection(self, *args: Any, **kwargs: Any) -> Any:
        transport, protocol = await super().create_connection(*args, **kwargs)
        return self._abrupt(transport), protocol

    async def start_tls(self, *args: Any, **kwargs: Any) -> Any:
        return self._abrupt(await super().start_tls(*args, **kwargs))

    @staticmethod
    def _abrupt(transport: Any) -> Any:
        if transport is not None:
            transport.close = transport.abort
        return transport


class JetStream:
    """Connects in the background, and keeps reconnecting to whichever server answers."""

    def __init__(self, servers: Sequence[str], credentials: Credentials) -> None:
        self._replicas = 3 if len(servers) >= 3 else 1
        self._client = Client()
        self._streams = self._client.jetstream(timeout=_REQUEST_TIMEOUT_S)
        self._last_complaint = ""
        self._closed = False
        secure = credentials.tls or any(server.startswith("tls://") for server in servers)
        tls = ssl.create_default_context(cadata=credentials.authority_text()) if secure else None
        self._loop = _AbruptLoop()
        threading.Thread(target=self._loop.run_forever, name="jetstream", daemon=True).start()
        connecting = self._client.connect(
            list(servers),
            error_cb=self._note,
            token=credentials.token,
            tls=tls,
            connect_timeout=1,
            reconnect_time_wait=0,
            max_reconnect_attempts=-1,
            ping_interval=1,
            max_outstanding_pings=2,
        )
        self._connecting = asyncio.run_coroutine_threadsafe(connecting, self._loop)

    @property
    def chunk_bytes(self) -> int:
        """Half the server's limit, since a message comes back in base64."""
        return min(self._client.max_payload, 2**20) // 2

    def close(self) -> None:
        self._closed = True
        self._connecting.cancel()
        with suppress(Exception):
            asyncio.run_coroutine_threadsafe(self._client.close(), self._loop).result(1)

    def create(self, stream: str, max_messages: int = -1, patience_s: float = _PATIENCE_S) -> None:
        """Makes the stream, unless it exists."""
        config = api.StreamConfig(
            name=stream,
            subjects=[stream],
            storage=api.StorageType.FILE,
            num_replicas=self._replicas,
            max_msgs=max_messages,
        )

        async def create() -> None:
            try:
                await self._streams.stream_info(stream)
            except js_errors.NotFoundError:
                await self._streams.add_stream(config)

        self._wait(self._insist(create, patience_s))

    def bounds(self, stream: str, patience_s: float = _PATIENCE_S) -> tuple[int, int]:
        """The first and last sequence, as the stream's leader has them."""

        async def ask() -> tuple[int, int]:
            info = await self._streams.stream_info(stream)
            if info.cluster is not None and not info.cluster.leader and self._replicas > 1:
                raise TimeoutError("the stream has no leader")
            return info.state.first_seq, info.state.last_seq

        return self._wait(self._insist(ask, patience_s))

    def fetch(self, stream: str, sequences: Sequence[int]) -> list[bytes]:
        async def fetch_all() -> list[bytes]:
            return await asyncio.gather(*(self._fetch(stream, sequence) for sequence in sequences))

        return self._wait(fetch_all())

    def last_message(self, stream: str) -> tuple[int, bytes]:
        """Asks once. An empty stream gives sequence 0."""

        async def ask() -> tuple[int, bytes]:
            try:
                message = await self._streams.get_last_msg(stream, stream)
            except js_errors.NotFoundError:
                return 0, b""
            return message.seq or 0, message.data or b""

        return self._wait(self._insist(ask, 0))

    def append(
        self, stream: str, payload: bytes, after: int, patience_s: float = _PATIENCE_S
    ) -> int:
        """Stores a message at exactly `after + 1`, once, however many attempts that takes."""
        headers = {api.Header.EXPECTED_LAST_SEQUENCE.value: str(after)}

        async def attempt() -> int:
            try:
                return (await self._streams.publish(stream, payload, headers=dict(headers))).seq
            except js_errors.APIError as error:
                if error.err_code not in _WRONG_LAST_SEQUENCE:
                    raise
            # The place is taken, perhaps by an attempt of ours whose answer was lost. If the
            # message is not there yet, this raises, and the append is tried again.
            if (await self._streams.get_msg(stream, after + 1)).data != payload:
                raise ConflictError("another master has taken over the journal")
            return after + 1

        sequence = self._wait(self._insist(attempt, patience_s))
        if sequence != after + 1:
            raise ConflictError(f"the stream {stream} has skipped from {after} to {sequence}")
        return sequence

    def purge(self, stream: str, before: int) -> None:
        self._wait(self._insist(lambda: self._streams.purge_stream(stream, seq=before)))

    async def _fetch(self, stream: str, sequence: int) -> bytes:
        return (await self._insist(lambda: self._streams.get_msg(stream, sequence))).data or b""

    async def _insist(
        self, request: Callable[[], Awaitable[_Result]], patience_s: float = _PATIENCE_S
    ) -> _Result:
        deadline = time.monotonic() + patience_s
        while True:
            try:
                if not self._client.is_connected:
                    raise OSError(self._last_complaint or "no server has answered")
                return await request()
            except _PASSING as error:
                if getattr(error, "err_code", None) in _OUT_OF_SPACE:
                    raise StorageError(f"the journal's servers cannot store it: {error}") from None
                if self._closed or time.monotonic() >= deadline:
                    raise NotLeaderError(
                        f"the journal's servers are unavailable: {error}"
                    ) from None
            await asyncio.sleep(_RETRY_DELAY_S)

    async def _note(self, error: Exception) -> None:
        if str(error) != self._last_complaint:
            self._last_complaint = str(error)
            _log.warning("a journal server failed: %r", error)
        if not self._client.is_connected:
            await asyncio.sleep(_RETRY_DELAY_S)  # paces the client's own loop of reconnections

    def _wait(self, coroutine: Coroutine[Any, Any, _Result]) -> _Result:
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result()
