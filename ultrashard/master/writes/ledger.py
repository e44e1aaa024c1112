"""The write path: plan, commit to the journal, deliver, publish. Then checkpoint and trim."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from typing import TypeVar

from ultrashard.bus.membership import Access
from ultrashard.bus.metering import Meter
from ultrashard.bus.transport import Transport
from ultrashard.errors import Error, InvalidArgumentError, StorageError, UnavailableError
from ultrashard.master.cluster.nodes import Nodes
from ultrashard.master.cluster.view import PinnedView
from ultrashard.master.journals.interface import Journal
from ultrashard.master.state.catalog import Catalog
from ultrashard.master.state.directory import Directory
from ultrashard.master.state.pins import Pins
from ultrashard.master.state.receipts import Receipts
from ultrashard.master.state.recent import RecentWrites
from ultrashard.master.state.records import RECORD_CODEC, Change, Committed, Record
from ultrashard.master.writes.backoff import Backoff
from ultrashard.master.writes.loans import Loans
from ultrashard.master.writes.transaction import Transaction
from ultrashard.master.writes.turns import Turns
from ultrashard.persistence.memory import release_free_memory

_log = logging.getLogger(__name__)

_Result = TypeVar("_Result")
DEFAULT_SHARDS = 4
_HEAVY_BYTES = 2**16  # a delivery worth a thread for each node
# A checkpoint is due once replay would take a few seconds.
_CHECKPOINT_BYTES = 64 * 2**20
_CHECKPOINT_RECORDS = 4096
_GRACE_FOR_A_REPLICA = 8  # times that, while one is down: replay is cheaper for it than a copy


class Ledger:
    """Takes over the journal and the transport, and closes them."""

    def __init__(
        self, journal: Journal, shards: int | None, transport: Transport, access: Access | None
    ) -> None:
        self.journal = journal
        self.migration = Backoff()  # an attempt that does not fit fills the disk for a moment
        self._writing = Turns()
        self._saving = threading.Lock()
        self._loans = Loans()
        self._unsaved_bytes = 0
        self._closed = False
        self._settled = True  # the published catalog is known to be the journal's last
        with ExitStack() as resources:
            resources.callback(journal.close)
            checkpointed = self._open_checkpoint(shards)
            self.saved_position = checkpointed.position
            self._pins = Pins(self._replayed(checkpointed))
            self.recent = RecentWrites(self._pins)
            if shards is not None and not self._pins.published.answers_to(shards):
                actual = len(self._pins.published.serving)
                raise InvalidArgumentError(f"the store has {actual} shards, not {shards}")
            resources.callback(transport.close)
            self.nodes = Nodes(transport, journal, self._pins, checkpointed, access)
            resources.callback(self.nodes.close)
            self.nodes.leases.take_over(self.nodes.links(), self.nodes.feeder.attach)
            self._resources = resources.pop_all()

    @property
    def catalog(self) -> Catalog:
        self.check_open()
        return self._pins.published

    @contextmanager
    def read(self, graph: str) -> Iterator[PinnedView]:
        self.check_open()
        number, catalog = self._pins.begin()
        try:
            yield self._view(catalog, catalog.graph(graph), number)
        finally:
            self._pins.end(number)

    @contextmanager
    def read_empty(self) -> Iterator[PinnedView]:
        """A graph that holds nothing, and that no node knows."""
        self.check_open()
        with self._pins.pin() as (number, catalog):
            yield replace(self._view(catalog, Directory(0, "", "hash"), number), shards=[])

    @contextmanager
    def read_again(self, open_view: PinnedView) -> Iterator[PinnedView]:
        """Another read on the same snapshot."""
        with self._pins.pin(open_view.catalog) as (number, catalog):
            yield self._view(catalog, open_view.directory, number)

    @contextmanager
    def read_all(self) -> Iterator[tuple[int, list[PinnedView]]]:
        """A journal position, and every graph as it was there."""
        self.check_open()
        with self._pins.pin() as (number, catalog):
            yield (
                catalog.position,
                [self._view(catalog, g, number) for g in catalog.graphs.values()],
            )

    def write(self, plan: Callable[[Transaction], _Result], repeatable: bool = False) -> _Result:
        """Runs `plan` alone, and commits its records, all or none.

        Until the plan ends, `read` shows it the state that it started from, and it may use
        `receipts`. It never waits for a shard that is down. A repeatable plan is run again once
        such a shard has had its chance to return; any other waits for all of them beforehand.
        """
        return self.nodes.without_waiting(partial(self._write, plan), repeatable)

    def _write(self, plan: Callable[[Transaction], _Result]) -> _Result:
        with self._writing:
            self.check_open()
            if not self._settled:
                self._settle()
            before = self._pins.published
            try:
                with self.journal.transaction() as append:
                    transaction = Transaction(before, self.nodes, append)
                    self._loans.record(transaction)
                    result = plan(transaction)
                    if transaction.catalog is before:
                        return result
                    receipts = transaction.receipts
                    mark = Committed(tuple(receipts), tuple(receipts.values()), time.time())
                    transaction.append(0, mark)
                self.receipts.remember(mark)
                self._unsaved_bytes += transaction.size_bytes
                records = transaction.records or self._read(before, transaction.catalog.position)
                heavy = transaction.size_bytes > _HEAVY_BYTES
                try:
                    self.nodes.deliver(transaction.catalog, records, heavy)
                except Error as error:  # the write stands, and nodes that lack it are now down
                    _log.warning("a committed write could not be read back: %s", error)
                self._publish(transaction.catalog, transaction.records, transaction.size_bytes)
            except BaseException:
                try:
                    self._settle()
                except Exception as error:  # the caller must hear what became of its own write
                    _log.warning("the journal cannot be read after a failed write: %s", error)
                raise
            return result

    def lend(self, graph: Directory, vertices: int, edges: int) -> tuple[int, int]:
        """The first of so many vertex ids and edge ids that no other write will take."""
        with self._writing:
            if not self._settled:
                self._settle()
            return self._loans.lend(self.catalog.same_graph(graph), vertices, edges)

    def append(self, graph: Directory, change: Change) -> None:
        """Commits one change that needs no planning."""

        def plan(transaction: Transaction) -> None:
            transaction.append(transaction.catalog.same_graph(graph).number, change)

        self.write(plan, repeatable=True)

    def checkpoint_if_due(self) -> None:
        unsaved_records = self._pins.published.position - self.saved_position
        overdue = max(
            self._unsaved_bytes / max(_CHECKPOINT_BYTES, self.journal.checkpoint_bytes),
            unsaved_records / _CHECKPOINT_RECORDS,
        )
        degraded = any(link.failure for link in self.nodes.links())
        due = self.journal.full or overdue >= (_GRACE_FOR_A_REPLICA if degraded else 1)
        if due and not self.nodes.down_shards():
            self.checkpoint()

    def checkpoint(self) -> None:
        """Saves the nodes, then the directory, and only then trims the journal behind them."""
        with self._saving:
            with self._writing:
                catalog, unsaved_bytes = self._pins.published, self._unsaved_bytes
                receipts = None if catalog.position == self.saved_position else self.receipts.copy()
            if receipts is None:
                if self.nodes.feeder.trim_held_back:
                    self._trim(catalog)
                return
            self.nodes.checkpoint(catalog)
            self.journal.save_checkpoint(
                {"catalog": catalog.export(), "receipts": receipts.export()}
            )
            self._trim(catalog)
            with self._writing:
                self.saved_position = catalog.position
                self._unsaved_bytes -= unsaved_bytes
        release_free_memory()

    def close(self) -> None:
        with self._writing:
            if self._closed:
                return
            self._closed = True
        with self._resources:
            try:
                self.journal.check_leadership()
                if self.journal.durable and not any(link.failure for link in self.nodes.links()):
                    self.checkpoint()
            except Error as error:
                _log.warning("closing without a checkpoint; the journal has every write: %s", error)

    def check_open(self) -> None:
        self.journal.check_leadership()
        if self._closed:
            raise UnavailableError("the store is closed")

    def _trim(self, checkpointed: Catalog) -> None:
        with self._writing:
            through = self.nodes.feeder.let_go(checkpointed, self.nodes.links(checkpointed))
        self.journal.trim(through, self._writing)

    def _view(self, catalog: Catalog, graph: Directory, number: int) -> PinnedView:
        running = self._pins.queries
        return PinnedView(graph, self.nodes, catalog.live, number, running, Meter(), catalog)

    def _open_checkpoint(self, shards: int | None) -> Catalog:
        tree = self.journal.load_checkpoint()
        if tree is None:
            if self.journal.last_position():
                raise StorageError(f"{self.journal.name} has records, but there is no checkpoint")
            tree = {"catalog": Catalog.new(shards or DEFAULT_SHARDS).export(), "receipts": []}
            self.journal.save_checkpoint(tree)
        self.receipts = Receipts(tree["receipts"])
        return Catalog.restore(tree["catalog"])

    def _read(self, after: Catalog, through: int) -> Iterator[tuple[int, Record]]:
        for position, body in self.journal.read(after.position, through):
            yield position, RECORD_CODEC.decode(body)

    def _replayed(self, catalog: Catalog) -> Catalog:
        whole = True
        for _, record in self._read(catalog, self.journal.last_position()):
            catalog = catalog.after(record)
            whole = isinstance(record.change, Committed)
            if isinstance(record.change, Committed):
                self.receipts.remember(record.change)
        if not whole:
            raise StorageError("the journal is damaged: its last transaction has no commit mark")
        return catalog

    def _settle(self) -> None:
        """After a failure or an interrupt, the journal alone says whether the write happened.

        Until it has, no other write is planned.
        """
        self._settled, before = False, self._pins.published
        committed = self._replayed(before)
        if committed is not before:
            self.nodes.deliver(committed, (), heavy=False)  # those left behind catch up on demand
            self._publish(committed)
        self._settled = True

    def _publish(
        self, after: Catalog, records: list[tuple[int, Record]] | None = None, size_bytes: int = 0
    ) -> None:
        """Whatever fails, no write is published that open transactions do not hear of."""
        before = self._pins.published
        try:
            self.nodes.publish(after)
        finally:
            self.recent.add(before, after, records, size_bytes)
