"""Snapshots and transactions: a graph's calls, on a version of it that the master keeps."""

import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from types import TracebackType
from typing import Self

from ultrashard.client.calls.cycles import Cycles
from ultrashard.client.calls.exchange import Exporting, Importing
from ultrashard.client.calls.handle import GraphHandle
from ultrashard.client.calls.loads import Loading
from ultrashard.client.calls.lookups import Reads
from ultrashard.client.calls.matches import Matching
from ultrashard.client.calls.paths import Traversals
from ultrashard.client.calls.statements import Stating
from ultrashard.client.requests import arguments
from ultrashard.errors import (
    ConflictError,
    Error,
    ExpiredError,
    LimitError,
    QueryError,
    QueryTimeoutError,
    UnavailableError,
    UnknownOutcomeError,
)
from ultrashard.service import writes
from ultrashard.service.statements import Statement, StatementPage

_HALFWAY = QueryError, QueryTimeoutError, LimitError  # these may have ended the transaction


class ReadableGraph(Reads, Traversals, Cycles, Matching, Stating, Exporting):
    """Every read and query."""


class WritableGraph(ReadableGraph, Loading, Importing):
    """And every write."""


class _Held(GraphHandle):
    def __init__(self, graph: GraphHandle, read_only: bool, idle_s: float | None) -> None:
        super().__init__(graph._store, graph.name, graph._owner)
        idle_s = arguments.optional(arguments.finite, "idle_s", idle_s)
        self._target = self._store.begin(writes.Beginning(self.name, read_only, idle_s)).graph
        self._ended = False

    def __enter__(self) -> Self:
        return self

    def _end(self) -> None:
        """If the master cannot be told, it forgets by itself."""
        if not self._ended:
            self._ended = True
            with suppress(Error):
                self._store.end(writes.GraphName(self._target))


class Snapshot(_Held, ReadableGraph):
    """Made by `Graph.snapshot`. Whatever is written meanwhile, it reads the same."""

    def __init__(self, graph: GraphHandle, idle_s: float | None) -> None:
        super().__init__(graph, True, idle_s)

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Ends it. Results that have begun to arrive can still be read to their end."""
        self._end()


class Transaction(_Held, WritableGraph):
    """Made by `Graph.transaction`. It reads one snapshot, with its own writes.

    It commits when its `with` block ends, unless that ends in an error. A write that is refused
    leaves the transaction as it was, and open. After one that is cut short, it cannot commit.
    """

    def __init__(self, graph: GraphHandle, idle_s: float | None) -> None:
        super().__init__(graph, False, idle_s)
        self._written = False
        self._torn = False  # it may or may not hold some write

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if kind is None and not self._ended:
            self.commit()
        else:
            self.rollback()

    def commit(self) -> None:
        """Ends it, with all of its writes or with an error. One that only read cannot conflict."""
        if self._ended:
            raise ExpiredError("the transaction has ended")
        if self._torn:
            self._end()
            raise ConflictError("the transaction changed nothing: one of its writes was cut short")
        if not self._written:
            self._end()
            return
        self._ended = True
        self._store.commit(writes.WriteRequest(self._target, (), uuid.uuid4().hex))

    def rollback(self) -> None:
        """Ends it with no effect. Once it has ended, this does nothing."""
        self._end()

    def _send(self, all_steps: Iterable[writes.Step]) -> writes.Receipt:
        with self._writing():
            return super()._send(all_steps)

    def _execute(self, request: Statement) -> tuple[StatementPage, Iterator[StatementPage]]:
        with self._writing():
            return super()._execute(request)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
            self._written = True
        except UnknownOutcomeError as error:
            self._torn = True
            raise UnavailableError(
                "the transaction cannot go on, and changed nothing: the master did not answer"
            ) from error
        except BaseException as error:
            self._torn |= not isinstance(error, Exception)
            self._written |= isinstance(error, _HALFWAY)
            raise
