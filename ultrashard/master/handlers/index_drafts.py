"""Changes to a graph's indexes that wait for a commit, as those of a Bolt transaction do."""

from collections.abc import Callable, Iterator

from ultrashard.coordinator.view import Administration, View
from ultrashard.errors import NotFoundError
from ultrashard.master.writes import indexes
from ultrashard.master.writes.ledger import Ledger
from ultrashard.service.indexes import Index, IndexName, IndexRequest
from ultrashard.service.statements import Statement, StatementPage
from ultrashard.service.validation import check_index

_Run = Callable[[Statement, Administration, bool], Iterator[StatementPage]]


class IndexDraft:
    """Its statements see its own changes. It holds nothing in the store, so it needs no ending.

    To their procedures it is the `Administration`, and leaves all but indexes to the master.
    """

    def __init__(self, ledger: Ledger, graph: str, master: Administration, run: _Run) -> None:
        self._ledger, self._run = ledger, run
        self._base = ledger.catalog.graph(graph)
        self._indexes = indexes.definitions(self._base)
        self.describe, self.stats_of, self.move = master.describe, master.stats_of, master.move
        self.rebalance, self.cancel_rebalance = master.rebalance, master.cancel_rebalance

    def query(self, request: Statement) -> Iterator[StatementPage]:
        return self._run(request, self, False)

    def execute(self, request: Statement) -> Iterator[StatementPage]:
        return self._run(request, self, True)

    def commit(self) -> None:
        """All of the changes, or none."""
        indexes.change(self._ledger, self._base, self._indexes)

    def indexes_of(self, view: View) -> list[Index]:
        return list(self._indexes)

    def create_index(self, request: IndexRequest) -> Index:
        check_index(request.index)
        if (index := indexes.completed(self._indexes, request.index)) not in self._indexes:
            self._indexes.append(index)
        return index

    def drop_index(self, request: IndexName) -> None:
        kept = [index for index in self._indexes if index.name != request.name]
        if kept == self._indexes:
            raise NotFoundError(f"graph {request.graph!r} has no index {request.name!r}")
        self._indexes = kept
