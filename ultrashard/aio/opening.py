"""Calls whose result needs closing, and which so go with `async with` as well as with `await`."""

from collections.abc import Coroutine, Generator
from typing import Any, Generic, Self, TypeVar

_Opened = TypeVar("_Opened")
_Row = TypeVar("_Row")


class Opening(Coroutine[Any, Any, _Opened]):
    """A coroutine, so that a task can be made of it."""

    def __init__(self, call: Coroutine[Any, Any, _Opened]) -> None:
        self._call = call
        self._opened: Any = None

    def __await__(self) -> Generator[Any, None, _Opened]:
        return self._call.__await__()

    def send(self, value: Any) -> Any:
        return self._call.send(value)

    def throw(self, *error: Any) -> Any:
        return self._call.throw(*error)

    def close(self) -> None:
        self._call.close()

    async def __aenter__(self) -> _Opened:
        self._opened = await self._call
        entered: _Opened = await self._opened.__aenter__()
        return entered

    async def __aexit__(self, *error: Any) -> None:
        await self._opened.__aexit__(*error)


class Streaming(Opening[_Opened], Generic[_Opened, _Row]):
    """Also goes straight into `async for`."""

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> _Row:
        if self._opened is None:
            self._opened = await self._call
        row: _Row = await self._opened.__anext__()
        return row
