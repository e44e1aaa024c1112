"""Finds the master that leads among several, and repeats calls there when that is safe."""

import itertools
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import IO, Any

from ultrashard.errors import (
    AccessError,
    BusyError,
    NotLeaderError,
    StorageError,
    UnavailableError,
    UnknownOutcomeError,
    UnsyncedWriteError,
)
from ultrashard.service.interface import SERVICE, Store
from ultrashard.service.writes import WriteRequest
from ultrashard.wire.channel import Channel, ConnectionLostError, UnansweredWriteError
from ultrashard.wire.codec import Empty
from ultrashard.wire.contract import Method, methods_of

_PAUSE_S = 0.1
_BENCHED_S = 3.0  # a master that did not answer is passed over, since asking it again can be slow
_SPOOL_BYTES = 2**26
# A second attempt at these would not find things as the first did.
_ONCE_ONLY = frozenset(
    {"drop_graph", "drop_index", "add_shard", "drain_shard", "restore", "execute"}
)
_WITH_RECEIPTS = frozenset({"write", "load", "commit"})
# A retry that meets one of these has learnt nothing of the attempts before it.
_NO_VERDICT = UnavailableError, BusyError, StorageError, AccessError


class Failover:
    """Has the methods of `Store`. A write carries a request id, so its retries apply once."""

    def __init__(self, channels: Sequence[Channel], patience_s: float) -> None:
        self._channels = channels
        self._patience_s = patience_s
        self._leader = 0
        self._lost_at = [-_BENCHED_S] * len(channels)
        self._any_has_answered = False
        for method in methods_of(Store, SERVICE):
            call: Callable[[Method, Any], Any] = (
                self._download if method.streams_replies else self._call
            )
            setattr(
                self, method.name, partial(self._load if method.name == "load" else call, method)
            )

    def close(self) -> None:
        for channel in self._channels:
            channel.close()

    def _call(self, method: Method, request: Any) -> Any:
        return self._insist(method, lambda call, age_s: call(_aged(request, age_s)))

    def _download(self, method: Method, request: Any) -> Iterator[Any]:
        """Only until the first reply: what follows belongs to that master's snapshot."""

        def begin(call: Any, _: float) -> tuple[list[Any], Iterator[Any]]:
            replies = call(request)
            return list(itertools.islice(replies, 1)), replies

        first, rest = self._insist(method, begin)
        yield from first
        yield from rest

    def _load(self, method: Method, requests: Iterable[WriteRequest]) -> Any:
        """Keeps what it has sent, because the source may not be readable twice."""
        remaining, sizes = iter(requests), list[int]()

        def replay(spool: IO[bytes], age_s: float) -> Iterator[WriteRequest]:
            spool.seek(0)
            for size in sizes:
                yield _aged(method.request.decode(spool.read(size)), age_s)
            for request in remaining:
                sizes.append(spool.write(method.request.encode(request)))
                yield request

        with tempfile.SpooledTemporaryFile(_SPOOL_BYTES) as spool:
            return self._insist(method, lambda call, age_s: call(replay(spool, age_s)))

    def _insist(self, method: Method, attempt: Callable[[Any, float], Any]) -> Any:
        if method.name in _ONCE_ONLY:
            self.describe(Empty())  # type: ignore[attr-defined]
            return attempt(getattr(self._channels[self._leader], method.name), 0.0)
        started_at, failed_at, complaints = time.monotonic(), None, dict[int, str]()
        in_doubt = False
        while True:
            index = self._leader
            try:
                age_s = 0.0 if failed_at is None else time.monotonic() - started_at
                result = attempt(getattr(self._channels[index], method.name), age_s)
                self._any_has_answered = True
                return result
            except (ConnectionLostError, NotLeaderError) as error:
                complaints[index] = str(error)
                in_doubt |= isinstance(error, UnknownOutcomeError)
                if isinstance(error, NotLeaderError):
                    self._any_has_answered = True
                else:
                    self._lost_at[index] = time.monotonic()
            except _NO_VERDICT as error:
                if not in_doubt or method.name not in _WITH_RECEIPTS:
                    raise
                kind = (
                    UnsyncedWriteError if isinstance(error, StorageError) else UnansweredWriteError
                )
                raise kind(
                    f"the write's outcome is unknown, and its retry was refused: {error}"
                ) from error
            failed_at = failed_at or time.monotonic()
            if len(complaints) == len(self._channels):
                if not self._any_has_answered or time.monotonic() > failed_at + self._patience_s:
                    message = f"no master is serving: {'; '.join(complaints.values())}"
                    if in_doubt:
                        raise UnansweredWriteError(f"{message}. The write's outcome is unknown")
                    raise UnavailableError(message)
                time.sleep(_PAUSE_S)
            self._leader = self._next_after(index)

    def _next_after(self, index: int) -> int:
        turn = [(index + step) % len(self._channels) for step in range(1, len(self._channels) + 1)]
        return next((i for i in turn if time.monotonic() > self._lost_at[i] + _BENCHED_S), turn[0])


def _aged(request: Any, age_s: float) -> Any:
    return (
        replace(request, retry_age_s=age_s)
        if age_s and isinstance(request, WriteRequest)
        else request
    )
