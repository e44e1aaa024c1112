"""Open transactions and snapshots. One holds no lock, and leaves no trace until it commits.

Its writes are planned on a private catalog, so that it can read them and hears of errors at once.
Its commit plans them again on the graph as it is then, since vertices may have moved.
"""

import secrets
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import numpy as np

from ultrashard import limits
from ultrashard.coordinator.readings import Reading, SawEdgesAt, SawWalks
from ultrashard.errors import (
    BusyError,
    ConflictError,
    ExpiredError,
    InvalidArgumentError,
    LimitError,
    StateLostError,
)
from ultrashard.master.cluster.branches import Amended, Branch, BranchView, lost
from ultrashard.master.cluster.view import PinnedView
from ultrashard.master.state import records
from ultrashard.master.state.catalog import Catalog
from ultrashard.master.writes.conflicts import Written, check_readings
from ultrashard.master.writes.ledger import Ledger
from ultrashard.master.writes.steps import Writer
from ultrashard.master.writes.transaction import Transaction
from ultrashard.service import writes
from ultrashard.service.validation import require

_TOKEN_BYTES = 16


class _Sketch:
    """Implements `Plan`, for records that go to no journal."""

    def __init__(self, catalog: Catalog) -> None:
        self.catalog = catalog
        self.changes: list[tuple[int, records.Change]] = []

    def append(self, graph: int, change: records.Change) -> None:
        self.catalog = self.catalog.after(records.Record(graph, change))
        self.changes.append((self.catalog.position, change))


class Draft:
    def __init__(self, ledger: Ledger, graph: str, read_only: bool, idle_s: float) -> None:
        self.idle_s = idle_s
        self.used_at = time.monotonic()
        self.users = 0  # calls in progress
        self._ledger = ledger
        self._read_only = read_only
        with ExitStack() as resources:
            if not read_only:
                resources.enter_context(ledger.recent.watch())
            self._base = resources.enter_context(ledger.read(graph))
            self.close = resources.pop_all().close
        self._branch = Branch(self._base)
        self._catalog = self._base.catalog
        self._writing = threading.Lock()
        self._steps: list[writes.Step] = []
        self._size_bytes = 0
        self._vertex_loans: list[int] = []  # the first id for each step that creates vertices
        self._receipts: dict[str, writes.Receipt] = {}
        self._committer: str | None = None

    @contextmanager
    def read(self) -> Iterator[PinnedView]:
        with self._ledger.read_again(self._base) as view:
            if self._read_only:
                yield view
                return
            with self._branch.using(lambda: self._catalog) as catalog:
                directory = catalog.graphs[view.directory.number]
                own = view.query, view.running_queries, view.meter, catalog, self._branch
                yield BranchView(directory, view.nodes, view.shards, *own)

    def write(self, request_id: str, steps: Iterable[writes.Step]) -> writes.Receipt:
        """All of the steps, or none."""
        require(not self._read_only, "a snapshot takes no writes")
        with self._writing:
            require(self._committer is None, "the transaction is being committed")
            if (receipt := self._receipts.get(request_id)) is None:
                receipt = self._write(*self._within_limit(steps))
                if request_id:
                    self._receipts[request_id] = receipt
            return receipt

    def seal(self, request_id: str) -> Sequence[Reading]:
        """Ends its writes, and returns all that it has read."""
        require(not self._read_only, "a snapshot has nothing to commit")
        with self._writing:
            if self._committer is not None and (not request_id or request_id != self._committer):
                raise InvalidArgumentError("the transaction is being committed")
            self._committer = request_id
        readings = list(self._branch.readings)
        if any(isinstance(reading, SawWalks) for reading in readings):
            labels = self._catalog.graphs[self._base.directory.number].labels
            for walk in self._branch.walks():
                label = labels[walk.label][0] if walk.label and walk.label > 0 else None
                readings.append(SawEdgesAt(walk.vertices, walk.direction, label))
        return readings

    def plan(
        self, transaction: Transaction, readings: Sequence[Reading], last: Sequence[writes.Step]
    ) -> writes.Receipt:
        """The same keys are new as when they were first planned, so the loans fit in order."""
        base = self._base
        graph = transaction.catalog.same_graph(base.directory)
        with self._ledger.read(graph.name) as now:
            if graph.written_at > base.catalog.position:
                self._check(readings, now)
            loans = iter(self._vertex_loans)
            writer = Writer(transaction, now, lambda _: next(loans, None))
            receipt = writer.run([*self._steps, *last])
            writer.check()
            return receipt

    def _check(self, readings: Sequence[Reading], now: PinnedView) -> None:
        base = self._base
        changes = self._ledger.recent.since(base.catalog.position, base.directory.number)
        if changes is None:
            raise lost("too much has been written since it began")
        try:
            check_readings(readings, Written(base, now, changes))
        except StateLostError as error:
            raise lost(error) from None

    def _within_limit(self, steps: Iterable[writes.Step]) -> tuple[list[writes.Step], int]:
        kept, size_bytes = [], 0
        for step in steps:
            kept.append(step)
            size_bytes += writes.size_bytes(step)
            if self._size_bytes + size_bytes > limits.MAX_TRANSACTION_BYTES:
                raise LimitError(
                    f"a transaction can write {limits.MAX_TRANSACTION_BYTES:,} bytes; "
                    "a batch or a load takes more"
                )
        return kept, size_bytes

    def _write(self, steps: list[writes.Step], size_bytes: int) -> writes.Receipt:
        sketch, loans = _Sketch(self._catalog), list[int]()

        def borrow(count: int) -> int:
            loans.append(self._ledger.lend(self._base.directory, count, 0)[0])
            return loans[-1]

        first_edge, steps = self._with_edge_ids(sketch, steps)
        with self.read() as before:
            receipt = Writer(sketch, before, borrow).run(steps)
        self._branch.changes += [Amended(*each, size_bytes) for each in sketch.changes]
        self._steps += steps
        self._vertex_loans += loans
        self._catalog, self._size_bytes = sketch.catalog, self._size_bytes + size_bytes
        return replace(receipt, first_edge_id=first_edge)

    def _with_edge_ids(
        self, sketch: _Sketch, steps: list[writes.Step]
    ) -> tuple[int, list[writes.Step]]:
        added = [step.fragment.edges for step in steps if isinstance(step, writes.Add)]
        if not (count := sum(map(len, added))):
            return 0, steps
        require(not any(edges.ids.any() for edges in added), "a transaction chooses its edges' ids")
        graph = sketch.catalog.graphs[self._base.directory.number]
        first = start = self._ledger.lend(graph, 0, count)[1]
        sketch.append(graph.number, records.EdgeIdsReserved(first + count - graph.next_edge))
        named = []
        for step in steps:
            if isinstance(step, writes.Add):
                edges = step.fragment.edges
                edges = replace(edges, ids=np.arange(start, start := start + len(edges)))
                step = replace(step, fragment=replace(step.fragment, edges=edges))
            named.append(step)
        return first, named


class Drafts:
    """By handle. A handle is a secret, and names the master that made it."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._prefix = writes.HANDLE_MARK + secrets.token_hex(_TOKEN_BYTES // 2)
        self._lock = threading.RLock()  # the collector may end a read on a thread that holds it
        self._open: dict[str, Draft] = {}

    def __len__(self) -> int:
        return len(self._open)

    def begin(self, request: writes.Beginning) -> str:
        idle_s = limits.TRANSACTION_IDLE_S if request.idle_s is None else request.idle_s
        most_s = limits.MAX_TRANSACTION_IDLE_S
        require(
            0 < idle_s <= most_s, f"idle_s must be above 0 and at most {most_s:g}, not {idle_s}"
        )
        if len(self._open) >= limits.MAX_OPEN_TRANSACTIONS:
            raise BusyError(f"{len(self._open):,} transactions and snapshots are open; try again")
        handle = self._prefix + secrets.token_hex(_TOKEN_BYTES)
        self._open[handle] = Draft(self._ledger, request.graph, request.read_only, idle_s)
        return handle

    @contextmanager
    def use(self, handle: str) -> Iterator[Draft]:
        """Its time runs only between uses, and what it holds outlasts those that have begun."""
        self._ledger.check_open()
        with self._lock:
            if (draft := self._open.get(handle)) is None:
                raise self._absence(handle)
            draft.users += 1
        try:
            yield draft
        finally:
            with self._lock:
                draft.users, draft.used_at = draft.users - 1, time.monotonic()
                over = not draft.users and handle not in self._open
            if over:
                draft.close()

    def end(self, handle: str) -> None:
        with self._lock:
            draft = self._open.pop(handle, None)
            over = draft is not None and not draft.users
        if draft is not None and over:
            draft.close()

    def expire(self) -> None:
        for handle, draft in list(self._open.items()):
            if not draft.users and time.monotonic() > draft.used_at + draft.idle_s:
                self.end(handle)

    def close(self) -> None:
        for handle in list(self._open):
            self.end(handle)

    def _absence(self, handle: str) -> ConflictError | ExpiredError:
        if handle.startswith(self._prefix):
            return ExpiredError(
                "the transaction or snapshot has ended, or was idle for longer than its idle_s"
            )
        return lost("the master that began it has stopped")
