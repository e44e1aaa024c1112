"""The call that runs a statement which writes. It is one transaction, or a part of the caller's."""

import random
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, nullcontext
from typing import TYPE_CHECKING

from ultrashard.coordinator.gates import Gate
from ultrashard.coordinator.query import Query
from ultrashard.coordinator.view import Administration
from ultrashard.errors import ConflictError
from ultrashard.master.handlers.host import MasterHost
from ultrashard.master.handlers.index_drafts import IndexDraft
from ultrashard.master.writes.drafts import Drafts
from ultrashard.master.writes.ledger import Ledger
from ultrashard.service import writes
from ultrashard.service.statements import Statement, StatementPage
from ultrashard.service.validation import require

if TYPE_CHECKING:
    from ultrashard.coordinator.fragments import ViewGraph
    from ultrashard.coordinator.plans import Plans, Prepared

_RETRY_S = 30.0
_LONGEST_TURN_S = 1.0
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.001, 0.2
_JITTER = random.SystemRandom()


class StatementHandlers:
    ledger: Ledger
    drafts: Drafts
    host: MasterHost
    administration: Administration | None
    plans: Callable[[], "Plans"]
    query: Callable[[Statement], Iterator[StatementPage]]
    commit: Callable[[writes.WriteRequest], writes.Receipt]
    _queries: Gate
    _retrying: threading.Lock  # statements that have met a conflict take turns

    def execute(self, request: Statement) -> Iterator[StatementPage]:
        """Its results are held until it has committed."""
        from ultrashard.coordinator import statements

        prepared = statements.prepare(self.plans(), request)
        if not statements.writes(prepared):
            yield from self.query(request)
        elif prepared.checked.administers:
            yield from self._administer(prepared, request, self.administration)
        elif writes.is_handle(request.scope.graph):
            yield from self._within(prepared, request, request.scope.graph, commits=False)
        else:
            yield from self._by_itself(prepared, request)

    def draft_indexes(self, graph: str) -> IndexDraft:
        """For Bolt, in the master's process."""
        assert self.administration is not None
        return IndexDraft(self.ledger, graph, self.administration, self._with_draft)

    def _with_draft(
        self, request: Statement, draft: Administration, executes: bool
    ) -> Iterator[StatementPage]:
        from ultrashard.coordinator import statements

        prepared = statements.prepare(self.plans(), request)
        if executes:
            yield from self._administer(prepared, request, draft)
        elif prepared.needs_master and not statements.writes(prepared):
            with self._queries:
                pages = self._administer(prepared, request, draft)
            yield from pages
        else:
            yield from self.query(request)

    def _administer(
        self, prepared: "Prepared", request: Statement, master: Administration | None
    ) -> list[StatementPage]:
        from ultrashard.coordinator.fragments import ViewGraph

        complaint = "indexes, constraints and placement cannot be changed in a transaction"
        require(not writes.is_handle(request.scope.graph), complaint)
        require(not (prepared.checked.updates and prepared.checked.administers), complaint)
        with self.host.read(request.scope.graph) as view:
            return self._pages(prepared, request, ViewGraph(Query(view, request.scope), master))

    def _by_itself(self, prepared: "Prepared", request: Statement) -> list[StatementPage]:
        ends_at = time.monotonic() + min(request.scope.timeout_s or _RETRY_S, _RETRY_S)
        pause_s = 0.0
        while True:
            with self._turn(ends_at) if pause_s else nullcontext():
                handle = self.drafts.begin(writes.Beginning(request.scope.graph, False, None))
                try:
                    return self._within(prepared, request, handle, commits=True)
                except ConflictError:
                    if time.monotonic() >= ends_at:
                        raise
                finally:
                    self.drafts.end(handle)
            time.sleep(_JITTER.uniform(0, pause_s))
            pause_s = min(2 * pause_s or _FIRST_PAUSE_S, _LONGEST_PAUSE_S)

    @contextmanager
    def _turn(self, ends_at: float) -> Iterator[None]:
        """It only makes conflicts rarer, so nobody waits long for a slow statement."""
        wait_s = min(max(ends_at - time.monotonic(), 0), _LONGEST_TURN_S)
        held = self._retrying.acquire(timeout=wait_s)
        try:
            yield
        finally:
            if held:
                self._retrying.release()

    def _within(
        self, prepared: "Prepared", request: Statement, handle: str, commits: bool
    ) -> list[StatementPage]:
        """A statement that fails halfway ends the transaction, since half cannot be taken back."""
        from ultrashard.master.writes.statements import DraftGraph

        with (
            self.drafts.use(handle) as draft,
            closing(DraftGraph(draft, request.scope, self.administration)) as graph,
        ):
            try:
                with self._queries:
                    pages = self._pages(prepared, request, graph)
                graph.check_time()
                if not commits:
                    graph.flush()
                elif graph.written or graph.pending:
                    self.commit(writes.WriteRequest(handle, tuple(graph.pending)))
                return pages
            except BaseException:
                if graph.written:
                    self.drafts.end(handle)
                raise

    def _pages(
        self, prepared: "Prepared", request: Statement, graph: "ViewGraph"
    ) -> list[StatementPage]:
        from ultrashard.coordinator.statements import pages_of

        pages, held_bytes = [], 0
        for page in pages_of(self.plans(), prepared, request, graph):
            pages.append(page)
            if not page.last and page.rows is not None:
                graph.check_memory(held_bytes := held_bytes + page.rows.size_bytes())
        return pages
