"""The write path: plan, commit to the journal, deliver, publish. Then checkpoint and trim."""

import dataclasses
import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ultrashard.bus.transport import Transport
from ultrashard.errors import Error, InvalidArgumentError, StorageError, UnavailableError
from ultrashard.limits import MAX_SHARDS, REMEMBERED_REQUESTS
from ultrashard.master.catalog import Catalog
from ultrashard.master.directory import Directory
from ultrashard.master.journal import SqliteJournal
from ultrashard.master.nodes import Nodes
from ultrashard.master.pins import Pins
from ultrashard.master.records import RECORD_CODEC, Change, Committed, Record
from ultrashard.master.transaction import Transaction
from ultrashard.master.view import View
from ultrashard.persistence.checkpoints import Checkpoints
from ultrashard.persistence.folder import Folder
from ultrashard.service.writes import Receipt

_log = logging.getLogger(__name__)

DEFAULT_SHARDS = 4
_JOURNAL = "journal.sqlite"
_HEAVY_BYTES = 2**16  # a delivery worth a thread for each node
# A checkpoint is due once replay would take a few seconds.
_CHECKPOINT_BYTES = 64 * 2**20
_CHECKPOINT_RECORDS = 4096


class Ledger:
    """Owns the master's folder. Without one, the store lives and dies in memory."""

    def __init__(self, path: Path | None, shards: int | None, transport: Transport) -> None:
        if shards is not None and not 1 <= shards <= MAX_SHARDS:
            raise InvalidArgumentError(f"shards must be from 1 to {MAX_SHARDS}, not {shards}")
        self._writing = threading.Lock()
        self._saving = threading.Lock()
        self._receipts: dict[str, Receipt] = {}
        self._unsaved_bytes = 0
        self._closed = False
        with ExitStack() as resources:
            self._checkpoints = None
            if path is not None:
                resources.callback(Folder(path).close)
                self._checkpoints = Checkpoints(path)
            checkpointed = self._load_checkpoint(path, shards)
            self._journal = SqliteJournal(path and path / _JOURNAL, create=checkpointed is None)
            resources.callback(self._journal.close)
            if checkpointed is None:
                if self._journal.last_position():
                    raise StorageError(f"{path} is damaged: it has a journal but no checkpoint")
                checkpointed = Catalog.new(shards or DEFAULT_SHARDS)
                self._save(checkpointed)
            self._saved_position = checkpointed.position
            self._pins = Pins(self._replayed(checkpointed))
            resources.callback(transport.close)
            self.nodes = Nodes(transport, self._journal, self._pins, checkpointed)
            resources.callback(self.nodes.close)
            self._resources = resources.pop_all()

    @property
    def catalog(self) -> Catalog:
        self._check_open()
        return self._pins.published

    @contextmanager
    def read(self, graph: str) -> Iterator[View]:
        self._check_open()
        with self._pins.pin() as (number, catalog):
            yield View(catalog, catalog.graph(graph), self.nodes, number, self._pins.queries)

    def write(self, plan: Callable[[Transaction], Receipt], request_id: str = "") -> Receipt:
        """Runs `plan` alone, and commits its records, all or none.

        Until the plan ends, `read` shows it the state that it started from.
        """
        with self._writing:
            self._check_open()
            if request_id in self._receipts:
                return self._receipts[request_id]
            before = self._pins.published
            try:
                with self._journal.transaction() as append:
                    transaction = Transaction(before, self.nodes, append)
                    receipt = plan(transaction)
                    if transaction.catalog is before:
                        return receipt
                    transaction.append(0, Committed(request_id, receipt))
                self._remember(request_id, receipt)
                self._unsaved_bytes += transaction.size_bytes
                records = transaction.records or self._read(before, transaction.catalog.position)
                heavy = transaction.size_bytes > _HEAVY_BYTES
                self.nodes.deliver(transaction.catalog, records, heavy)
                self._pins.published = transaction.catalog
            except BaseException:
                self._settle(before)
                raise
            return receipt

    def append(self, graph: Directory, change: Change) -> None:
        """Commits one change that needs no planning."""

        def plan(transaction: Transaction) -> Receipt:
            transaction.append(transaction.catalog.same_graph(graph).number, change)
            return Receipt()

        self.write(plan)

    def checkpoint_if_due(self) -> None:
        unsaved_records = self._pins.published.position - self._saved_position
        due = self._unsaved_bytes >= _CHECKPOINT_BYTES or unsaved_records >= _CHECKPOINT_RECORDS
        if due and not self.nodes.failures():
            self.checkpoint()

    def checkpoint(self) -> None:
        """Saves the nodes, then the directory, and only then trims the journal behind them."""
        with self._saving:
            catalog, unsaved_bytes = self._pins.published, self._unsaved_bytes
            if catalog.position == self._saved_position:
                return
            self.nodes.checkpoint(catalog)
            self._save(catalog)
            with self._writing:
                self.nodes.trim_journal(catalog)
                self._saved_position = catalog.position
                self._unsaved_bytes -= unsaved_bytes

    def close(self) -> None:
        with self._writing:
            if self._closed:
                return
            self._closed = True
        with self._resources:
            try:
                if self._checkpoints and not self.nodes.failures():
                    self.checkpoint()
            except Error as error:
                _log.warning("closing without a checkpoint; the journal has every write: %s", error)

    def _check_open(self) -> None:
        if self._closed:
            raise UnavailableError("the store is closed")

    def _load_checkpoint(self, path: Path | None, shards: int | None) -> Catalog | None:
        tree = self._checkpoints.load() if self._checkpoints else None
        if tree is None:
            return None
        if "catalog" not in tree:
            raise StorageError(f"{path} is a storage node's folder, not a master's")
        catalog = Catalog.restore(tree["catalog"])
        if shards is not None and not catalog.answers_to(shards):
            raise InvalidArgumentError(
                f"the store in {path} has {len(catalog.serving)} shards, not {shards}"
            )
        self._receipts = {request: Receipt(*fields) for request, *fields in tree["receipts"]}
        return catalog

    def _save(self, catalog: Catalog) -> None:
        if self._checkpoints:
            receipts = [[id_, *dataclasses.astuple(r)] for id_, r in self._receipts.copy().items()]
            self._checkpoints.save({"catalog": catalog.export(), "receipts": receipts})

    def _read(self, after: Catalog, through: int) -> Iterator[tuple[int, Record]]:
        for position, body in self._journal.read(after.position, through):
            yield position, RECORD_CODEC.decode(body)

    def _replayed(self, catalog: Catalog) -> Catalog:
        whole = True
        for _, record in self._read(catalog, self._journal.last_position()):
            catalog = catalog.after(record)
            whole = isinstance(record.change, Committed)
            if isinstance(record.change, Committed):
                self._remember(record.change.request_id, record.change.receipt)
        if not whole:
            raise StorageError("the journal is damaged: its last transaction has no commit mark")
        return catalog

    def _settle(self, before: Catalog) -> None:
        """After a failure or an interrupt, the journal alone says whether the write happened."""
        committed = self._replayed(before)
        if committed is not before:
            self.nodes.deliver(committed, (), heavy=False)  # those left behind catch up on demand
            self._pins.published = committed

    def _remember(self, request_id: str, receipt: Receipt) -> None:
        if request_id:
            self._receipts[request_id] = receipt
            if len(self._receipts) > REMEMBERED_REQUESTS:
                del self._receipts[next(iter(self._receipts))]
