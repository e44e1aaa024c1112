"""A client's transaction as calls to the store: an explicit one, or one statement by itself."""

import math
import re
import time
import uuid
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ultrashard import limits
from ultrashard.bolt import databases
from ultrashard.bolt.backend import Backend, IndexChanges
from ultrashard.bolt.failures import ClientError
from ultrashard.bolt.options import TransactionOptions
from ultrashard.bolt.results import Result
from ultrashard.cypher.values.vectors import Batch, Vector
from ultrashard.errors import (
    ConflictError,
    Error,
    ExpiredError,
    InvalidArgumentError,
    LimitError,
    NotLeaderError,
    QueryTimeoutError,
    UnavailableError,
    UnknownOutcomeError,
)
from ultrashard.service import writes
from ultrashard.service.queries import QueryScope
from ultrashard.service.statements import Statement

_KEYS_BY_ID = "UNWIND $ids AS wanted MATCH (n) WHERE id(n) = wanted RETURN wanted, elementId(n)"
_MAY_ADMINISTER = re.compile(
    r"\b(CALL|INDEX|CONSTRAINT)\b", re.IGNORECASE
)  # spares the others a parse
_STORE_IDLE_S = limits.MAX_TRANSACTION_IDLE_S  # the connection keeps the time instead


class Transaction:
    """A statement by itself has committed when `run` returns."""

    def __init__(
        self, backend: Backend, token: str | None, options: TransactionOptions, explicit: bool
    ) -> None:
        backend.admit(token, False)
        self.options = options
        self.explicit = explicit
        self.results: dict[int, Result] = {}  # those that are open, by qid
        self.last_qid = -1
        self.ends_at = time.monotonic() + (options.timeout_s or math.inf)
        self._backend, self._token = backend, token
        self._store = backend.store()
        found = databases.graph_of(options.database, backend, self._store, token)
        self.graph = found or databases.DEFAULT
        self._outside = found or writes.EMPTY_GRAPH  # what it reads while it has no handle
        self._handle: str | None = None
        self._written = False
        self._indexes: IndexChanges | None = None  # once it has administered
        self._lapse: Error | None = None
        if explicit and backend.takes_writes and found:
            read_only = options.read_only or not databases.may_write(backend, token)
            beginning = writes.Beginning(self.graph, read_only, _STORE_IDLE_S)
            self._handle = self._store.begin(beginning).graph

    @property
    def lapsed(self) -> bool:
        return self._lapse is not None

    def run(self, text: str, parameters: dict[str, Any]) -> Result:
        self.check_time()
        if self.explicit:
            self._backend.admit(self._token, False)
        if len(self.results) >= limits.MAX_BOLT_RESULTS:
            raise LimitError(f"a transaction can have {limits.MAX_BOLT_RESULTS:,} results open")
        request = self._statement(text, parameters)
        result = Result(text, (self._indexes or self._store).query(request))
        if result.page.writes:
            result = self._write(request)
            result.wrote = True
        self.last_qid += 1
        self.results[self.last_qid] = result
        return result

    def commit(self) -> None:
        """One that only read cannot conflict."""
        self.check_time()
        if self._written and self._handle is not None:
            self._backend.admit(self._token, True)
            self._store.commit(writes.WriteRequest(self._handle, (), uuid.uuid4().hex))
            self._handle = None
        elif self._indexes is not None:
            self._backend.admit(self._token, True)
            self._indexes.commit()

    def end(self) -> None:
        """Lets go of all that it holds. What was not committed is lost."""
        results, self.results = self.results, {}
        try:
            for result in results.values():
                result.close()
        finally:
            self._end_in_store()

    def lapse(self) -> None:
        """Ends it while the client is silent. The client's next request hears why."""
        if time.monotonic() >= self.ends_at:
            self._lapse = self._timeout()
        else:
            what = "transaction" if self.explicit else "result"
            idle_s = limits.BOLT_TRANSACTION_IDLE_S
            self._lapse = ExpiredError(f"the {what} was left idle for {idle_s:g} s, and has ended")
        self.end()

    def check_time(self) -> None:
        if self._lapse is not None:
            raise self._lapse
        if time.monotonic() >= self.ends_at:
            raise self._timeout()

    def find_keys(self, ids: Collection[int]) -> dict[int, str]:
        """Of those nodes that still exist."""
        keys: dict[int, str] = {}
        try:
            for page in self._store.query(self._statement(_KEYS_BY_ID, {"ids": list(ids)})):
                if page.rows is not None:
                    columns = (column.to_list() for column in page.rows.columns.values())
                    keys.update(zip(*columns, strict=True))
        except Error as error:
            if self._written and not self.explicit:  # so it must not be run again
                raise Error(
                    f"the statement was committed, but its result is lost: {error}"
                ) from None
            raise
        return keys

    def _statement(self, text: str, parameters: dict[str, Any]) -> Statement:
        left_s = None if self.ends_at == math.inf else max(self.ends_at - time.monotonic(), 1e-3)
        columns = {name: Vector.of([value]) for name, value in parameters.items()}
        scope = QueryScope(self._handle or self._outside, timeout_s=left_s)
        return Statement(scope, text, Batch(1, columns) if columns else None)

    def _write(self, request: Statement) -> Result:
        self._check_writable()
        if self.explicit:
            return self._write_within(request)
        result = Result(request.text, self._store.execute(request))
        self._written, self.ends_at = True, math.inf  # it is too late to time out
        return result

    def _write_within(self, request: Statement) -> Result:
        """As in Neo4j, a transaction changes either data or indexes.

        Placement goes with indexes, but changes at once: it is no part of what a graph holds.
        """
        administers = _administers(request.text)
        if self._written if administers else self._indexes is not None:
            cause = "a transaction cannot both write and change indexes, constraints or placement"
            raise ClientError("Transaction.ForbiddenDueToTransactionType", cause)
        if administers:
            self._indexes = self._indexes or self._store.draft_indexes(self.graph)
            self._end_in_store()  # so that later statements see a change of placement
            alone = replace(request, scope=replace(request.scope, graph=self.graph))
            return Result(request.text, self._indexes.execute(alone))
        self._written = True
        try:
            return Result(request.text, self._store.execute(request))
        except UnknownOutcomeError as error:
            raise UnavailableError(f"the transaction changed nothing: {error}") from None

    def _check_writable(self) -> None:
        if self.options.read_only:
            cause = "the statement writes, but the access mode is READ"
            raise ClientError("Statement.AccessMode", cause)
        self._backend.admit(self._token, True)
        if not self._backend.takes_writes:
            raise NotLeaderError("a storage node only reads: write to the master, or use neo4j://")
        if self.options.database == databases.SYSTEM != self.graph:
            raise InvalidArgumentError("the database 'system' only reads: name a graph, or none")
        if self._outside != self.graph:  # the token has been allowed to write since it began
            raise ConflictError("the transaction began before its graph was made")

    def _end_in_store(self) -> None:
        handle, self._handle = self._handle, None
        if handle is not None:
            with suppress(Error):  # a master that has stopped holds nothing
                self._store.end(writes.GraphName(handle))

    def _timeout(self) -> QueryTimeoutError:
        timeout_s = self.options.timeout_s
        return QueryTimeoutError(f"the transaction ran past its timeout of {timeout_s:g} s")


def _administers(text: str) -> bool:
    """Whether a statement that writes changes indexes, constraints or placement."""
    if _MAY_ADMINISTER.search(text) is None:
        return False
    from ultrashard.coordinator.procedures import PROCEDURES
    from ultrashard.cypher.statements import checked

    return checked(text, PROCEDURES).administers
