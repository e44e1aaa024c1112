"""Results for `async for`. A worker fetches each page, and the loop takes its rows."""

import asyncio
from collections.abc import Callable, Iterator
from typing import Any, Concatenate, Generic, ParamSpec, Self, TypeVar

import ultrashard.client.api as sdk
from ultrashard.aio.opening import Streaming
from ultrashard.aio.proxies import (
    Call,
    Closable,
    Method,
    awaited,
    awaited_property,
    closing,
    giving,
    returning,
)
from ultrashard.client.calls import paging
from ultrashard.errors import CancelledError
from ultrashard.wire.callers import Caller

_Row = TypeVar("_Row")
_Result = TypeVar("_Result")
_Given = ParamSpec("_Given")
_END: Any = object()
_ROWS_A_TURN = 256  # then other tasks run


class _Rows(Closable, Generic[_Row]):
    """Its fetches have the caller of the call that began it, so cancelling one stops the query."""

    _in_turn = True
    _cancelled = False
    _taken = 0
    _page: Iterator[_Row] = iter(())

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> _Row:
        self._taken += 1
        if not self._taken % _ROWS_A_TURN:
            await asyncio.sleep(0)
        spent = self._is_spent()  # asked first: another task's fetch may be filling the hand
        row: _Row = _END if self._cancelled else next(self._in_hand(), _END)
        if row is _END and not spent:
            row = await self._call("fetch", self._fetch, None)
        if row is _END:
            raise StopAsyncIteration
        return row

    def _in_hand(self) -> Iterator[_Row]:
        """The rows that take no waiting."""
        return self._page

    def _is_spent(self) -> bool:
        """Whether nothing is left but the rows in hand. That spares a fetch."""
        return False

    def _fetch(self) -> _Row:
        if (row := next(self._page, _END)) is _END:
            row = next(self._sync, _END)
            if row is _END:
                self._finalizer.detach()
            else:
                self._page = iter(list(self._sync._hand.rows))
        return row

    async def _call(self, name: str, work: Callable[[], _Result], caller: Caller | None) -> _Result:
        if self._cancelled:
            raise CancelledError("the rest of the result was lost when reading it was cancelled")
        try:
            return await self._run(name, work, self._maker)
        except asyncio.CancelledError:
            self._abandon()
            raise

    def _abandon(self) -> None:
        self._cancelled = True
        self._interrupt()
        super()._abandon()

    async def _close(self) -> None:
        self._interrupt()
        await super()._close()

    def _interrupt(self) -> None:
        """Ends a fetch that closing would wait for."""
        if self._maker is not None and self._last is not None and not self._last.done.done():
            self._maker.leave()

    def _release(self) -> None:
        self._page = iter(())
        super()._release()


class Listing(_Rows[_Row]):
    """Vertices or edges, from one snapshot, which is kept until this ends, closes or is dropped."""

    close = closing(paging.Listing.close)


class ResultStream(_Rows[_Row]):
    """Results as the nodes find them. Dropping or closing it stops the query."""

    close = closing(sdk.ResultStream.close)

    @property
    def truncated(self) -> bool:
        """True unless the query has ended, and every result was within the limit."""
        return bool(self._sync.truncated)


class Result(_Rows[sdk.Record]):
    """A statement's records. `counters`, `notifications` and `plan` come last, and are awaited."""

    close = closing(sdk.Result.close)
    single = awaited(sdk.Result.single)
    to_arrow = awaited(sdk.Result.to_arrow)
    to_pandas = awaited(sdk.Result.to_pandas)
    to_polars = awaited(sdk.Result.to_polars)
    counters: Call[sdk.Counters] = awaited_property(sdk.Result.counters)
    notifications: Call[list[sdk.Notification]] = awaited_property(sdk.Result.notifications)
    plan: Call[sdk.Plan | None] = awaited_property(sdk.Result.plan)

    def __init__(self, sync: sdk.Result, *rest: Any) -> None:
        super().__init__(sync, *rest)
        if sync._last is not None:
            self._finalizer.detach()  # it has all arrived

    @property
    def columns(self) -> list[str]:
        return list(self._sync.columns)

    def _described(self) -> str:
        return f" of {self.columns}"

    def _repr_html_(self) -> str | None:
        return self._sync._repr_html_() if self._can_be_shown() else None

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        if self._can_be_shown():
            self._sync._repr_pretty_(printer, cycle)
        else:
            printer.text(repr(self))

    def _can_be_shown(self) -> bool:
        """A notebook cannot await a preview, so there is one only of records that have arrived."""
        from ultrashard.client.results.previews import is_at_hand

        return self._is_idle() and is_at_hand(self._sync)

    def _in_hand(self) -> Iterator[sdk.Record]:
        """The SDK's own iterator, so that `to_arrow` knows which records have been read."""
        records: Iterator[sdk.Record] = self._sync._records
        return records

    def _is_spent(self) -> bool:
        return self._has_arrived() and not self._sync._batches

    def _has_arrived(self) -> bool:
        return self._is_idle() and self._sync._last is not None

    def _is_idle(self) -> bool:
        return not self._cancelled and (self._last is None or self._last.done.done())

    def _fetch(self) -> sdk.Record:
        record: sdk.Record = next(self._sync, _END)
        return record


def listing(
    method: Callable[Concatenate[Any, _Given], Iterator[_Row]],
) -> Method[_Given, Streaming[Listing[_Row], _Row]]:
    return giving(Streaming, returning(Listing, method))  # type: ignore[no-any-return]


def streaming(
    method: Callable[Concatenate[Any, _Given], sdk.ResultStream[_Row]],
) -> Method[_Given, Streaming[ResultStream[_Row], _Row]]:
    return giving(Streaming, returning(ResultStream, method))  # type: ignore[no-any-return]


def stating(
    method: Callable[Concatenate[Any, _Given], sdk.Result],
) -> Method[_Given, Streaming[Result, sdk.Record]]:
    return giving(Streaming, returning(Result, method))  # type: ignore[no-any-return]
