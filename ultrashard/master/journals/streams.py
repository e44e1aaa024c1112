"""A blocking client for NATS JetStream, with the one guarantee that the journal is built on.

An append names the sequence that it must follow. Of two masters that race, one succeeds, and the
other learns that it has lost. JetStream runs the consensus.
"""

import asyncio
import base64
import json
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

from nats import errors as nats_errors

from ultrashard.errors import NotLeaderError, StorageError
from ultrashard.master.journals.connection import Connection
from ultrashard.master.journals.stream_settings import check_settings, new_settings
from ultrashard.wire.security import Credentials

_Result = TypeVar("_Result")

_RETRY_DELAY_S = 0.1
_PATIENCE_S = 25.0  # JetStream takes up to about 10 s to replace a leader of its own
_DELETED_AT_ONCE = 16

_NO_MESSAGE, _NO_STREAM, _STORE_FAILED = 10037, 10059, 10077
_NOTHING_TO_DELETE = (10043, 10057)
_WRONG_LAST_SEQUENCE = (10071, 10164)
_OUT_OF_SPACE = (10002, 10023, 10028, 10047, 10122, _STORE_FAILED)


class SupersededError(NotLeaderError):
    """Someone else has appended since."""


class UnansweredError(NotLeaderError):
    """A message was sent, and may have been stored or may yet be."""


class FullError(StorageError):
    """The servers have no room, and have stored nothing."""


class _ApiError(Exception):
    def __init__(self, error: dict[str, Any]) -> None:
        super().__init__(error.get("description"))
        self.code = error.get("err_code")


class _MissingError(StorageError):
    """A message was stored once, and is gone."""


class Contents(NamedTuple):
    origin: int  # the first sequence that it ever had
    first: int
    last: int
    deleted: frozenset[int]  # between those two


class JetStream:
    """A call insists for `patience_s` from its first failure. A slow link is not a failure."""

    def __init__(self, servers: Sequence[str], credentials: Credentials) -> None:
        self._replicas = 3 if len(servers) >= 3 else 1
        self._connection = Connection(servers, credentials)

    @property
    def is_connected(self) -> bool:
        return self._connection.is_up

    @property
    def chunk_bytes(self) -> int:
        """Half the server's limit, since a message comes back in base64."""
        return min(self._connection.max_payload, 2**20) // 2

    def close(self) -> None:
        self._connection.close()

    def create(self, stream: str, max_messages: int = -1, patience_s: float = _PATIENCE_S) -> None:
        """Makes the stream, or checks the settings of the one that exists."""

        async def create() -> dict[str, Any]:
            return await self._ask("INFO", stream, unless=[_NO_STREAM]) or await self._ask(
                "CREATE", stream, new_settings(stream, self._replicas, max_messages)
            )

        check_settings(self._run(create, patience_s)["config"], max_messages)

    def contents(self, stream: str) -> Contents:
        """As the stream's leader has them."""
        return self._run(lambda: self._contents(stream))

    def fetch(self, stream: str, sequences: Iterable[int]) -> list[bytes]:
        """Asks for all at once."""
        return self._run_each(lambda sequence: self._fetch(stream, sequence), sequences)

    def last_message(self, stream: str) -> tuple[int, bytes]:
        """Asks once. An empty stream gives sequence 0."""
        query = {"last_by_subj": stream}
        reply = self._run(lambda: self._ask("MSG.GET", stream, query, unless=[_NO_MESSAGE]), 0)
        return (reply["message"]["seq"], _data(reply)) if reply else (0, b"")

    def append(
        self, stream: str, payload: bytes, after: int, patience_s: float = _PATIENCE_S
    ) -> int:
        """Stores a message at exactly `after + 1`, once, however many attempts that takes.

        After any error but `UnansweredError`, the message is not stored and never will be.
        """
        headers = {"Nats-Expected-Last-Sequence": str(after)}
        in_doubt = False

        async def attempt() -> int:
            nonlocal in_doubt
            was_in_doubt, in_doubt = in_doubt, True
            try:
                return int(_parsed(await self._connection.request(stream, payload, headers))["seq"])
            except (ConnectionError, nats_errors.NoRespondersError):
                in_doubt = was_in_doubt
                raise
            except _ApiError as error:
                if error.code not in _WRONG_LAST_SEQUENCE + _OUT_OF_SPACE:
                    raise
                in_doubt = was_in_doubt or error.code == _STORE_FAILED
                if error.code in _OUT_OF_SPACE and not (
                    in_doubt and (await self._contents(stream)).last > after
                ):
                    raise
            # The place is taken, perhaps by an attempt of ours whose answer was lost. If the
            # message is not there yet, this raises, and the append is tried again.
            try:
                if await self._fetch(stream, after + 1) == payload:
                    return after + 1
                in_doubt = False
            except _MissingError:
                pass
            raise SupersededError("another master has taken over the journal")

        try:
            sequence = self._run(attempt, patience_s)
        except (NotLeaderError, StorageError) as error:
            if in_doubt:
                raise UnansweredError(str(error)) from None
            raise
        if sequence != after + 1:
            raise UnansweredError(f"the stream {stream} has skipped from {after} to {sequence}")
        return sequence

    def delete(self, stream: str, sequences: Sequence[int]) -> None:
        """Passes over those that are gone already."""

        def delete(sequence: int) -> Awaitable[object]:
            query = {"seq": sequence, "no_erase": True}
            return self._ask("MSG.DELETE", stream, query, unless=_NOTHING_TO_DELETE)

        for start in range(0, len(sequences), _DELETED_AT_ONCE):
            self._run_each(delete, sequences[start : start + _DELETED_AT_ONCE])

    def purge(self, stream: str, before: int) -> None:
        self._run(lambda: self._ask("PURGE", stream, {"seq": before}))

    def used_bytes(self, stream: str) -> int:
        """Of all the account's streams, on the fullest of this one's servers. Asks once."""
        listed = self._run(lambda: self._request("LIST", None), 0)["streams"] or ()
        used, ours = Counter[str](), None
        for info in listed:
            group = info.get("cluster", {})
            servers = [group.get("leader"), *(peer["name"] for peer in group.get("replicas", ()))]
            if info["config"]["storage"] == "file":
                used.update(dict.fromkeys(servers, info["state"]["bytes"]))
            if info["config"]["name"] == stream:
                ours = servers
        if ours is None:
            raise NotLeaderError(f"the stream {stream} has no leader")
        return max(used[server] for server in ours)

    def could_reserve(self, stream: str, size_bytes: int) -> bool:
        """Whether the servers accept that as the stream's `max_bytes`, which is then lifted."""
        settings = self._run(lambda: self._ask("INFO", stream), 0)["config"]
        try:
            self._run(lambda: self._ask("UPDATE", stream, settings | {"max_bytes": size_bytes}), 0)
        except FullError:
            return False
        self._run(lambda: self._ask("UPDATE", stream, settings | {"max_bytes": -1}))
        return True

    async def _contents(self, stream: str) -> Contents:
        info = await self._ask("INFO", stream, {"deleted_details": True})
        settings, state = info["config"], info["state"]
        if settings["num_replicas"] > 1 and not info.get("cluster", {}).get("leader"):
            raise TimeoutError("the stream has no leader")
        return Contents(
            settings.get("first_seq") or 1,
            state["first_seq"] or 1,
            state["last_seq"],
            frozenset(state.get("deleted") or ()),
        )

    async def _fetch(self, stream: str, sequence: int) -> bytes:
        if reply := await self._ask("MSG.GET", stream, {"seq": sequence}, unless=[_NO_MESSAGE]):
            return _data(reply)
        contents = await self._contents(stream)
        if sequence < contents.first or sequence in contents.deleted:
            raise _MissingError(
                f"the JetStream stream {stream} is damaged: message {sequence} is missing"
            )
        raise TimeoutError(f"message {sequence} is not there yet")

    async def _ask(
        self,
        verb: str,
        stream: str,
        query: dict[str, Any] | None = None,
        unless: Sequence[int] = (),
    ) -> dict[str, Any]:
        """The reply, which is empty for an error whose code is in `unless`."""
        try:
            return await self._request(f"{verb}.{stream}", query)
        except _ApiError as error:
            if error.code in unless:
                return {}
            raise

    async def _request(self, subject: str, query: dict[str, Any] | None) -> dict[str, Any]:
        payload = json.dumps(query).encode() if query else b""
        return _parsed(await self._connection.request(f"$JS.API.STREAM.{subject}", payload))

    def _run(
        self, request: Callable[[], Awaitable[_Result]], patience_s: float = _PATIENCE_S
    ) -> _Result:
        return self._connection.run(self._insist(request, patience_s))

    def _run_each(
        self, request: Callable[[int], Awaitable[_Result]], sequences: Iterable[int]
    ) -> list[_Result]:
        async def run_all() -> list[_Result]:
            return await asyncio.gather(
                *(self._insist(partial(request, sequence), _PATIENCE_S) for sequence in sequences)
            )

        return self._connection.run(run_all())

    async def _insist(
        self, request: Callable[[], Awaitable[_Result]], patience_s: float
    ) -> _Result:
        deadline = None
        while True:
            try:
                return await request()
            except (_ApiError, nats_errors.Error, OSError) as error:
                if isinstance(error, _ApiError) and error.code in _OUT_OF_SPACE:
                    raise FullError(f"the journal's servers cannot store it: {error}") from None
                deadline = deadline or time.monotonic() + patience_s
                if self._connection.closed or time.monotonic() >= deadline:
                    raise NotLeaderError(
                        f"the journal's servers are unavailable: {error}"
                    ) from None
            await asyncio.sleep(_RETRY_DELAY_S)


def _parsed(text: bytes) -> dict[str, Any]:
    reply: dict[str, Any] = json.loads(text)
    if "error" in reply:
        raise _ApiError(reply["error"])
    return reply


def _data(reply: dict[str, Any]) -> bytes:
    return base64.b64decode(reply["message"].get("data", ""))
