"""The master: implements the client service, and does its chores in the background."""

import logging
import threading
import weakref
from collections.abc import Callable
from functools import cache
from pathlib import Path

from ultrashard.bus.membership import Access
from ultrashard.bus.transport import Transport
from ultrashard.coordinator.gates import Gate
from ultrashard.coordinator.queries import QueryHandlers, new_plans
from ultrashard.coordinator.reads import ReadHandlers
from ultrashard.errors import Error, InvalidArgumentError, NotLeaderError
from ultrashard.limits import MAX_CONCURRENT_LOADS, MAX_CONCURRENT_QUERIES, MAX_SHARDS
from ultrashard.master.handlers.errands import Couriers
from ultrashard.master.handlers.host import MasterHost
from ultrashard.master.handlers.indexes import IndexHandlers
from ultrashard.master.handlers.placement import PlacementHandlers
from ultrashard.master.handlers.rebalancing import RebalanceHandlers
from ultrashard.master.handlers.routes import RouteHandlers
from ultrashard.master.handlers.statements import StatementHandlers
from ultrashard.master.handlers.transactions import TransactionHandlers
from ultrashard.master.handlers.upkeep import UpkeepHandlers
from ultrashard.master.handlers.writes import WriteHandlers
from ultrashard.master.journals.interface import Journal
from ultrashard.master.journals.read_only import ReadOnlyJournal
from ultrashard.master.journals.sqlite import SqliteJournal
from ultrashard.master.rebalancing.automatic import Autopilot
from ultrashard.master.rebalancing.jobs import Jobs
from ultrashard.master.writes.drafts import Drafts
from ultrashard.master.writes.group_commit import GroupCommit
from ultrashard.master.writes.ledger import Ledger
from ultrashard.master.writes.migration import migrate_if_due

_log = logging.getLogger(__name__)

_CHORE_INTERVAL_S = 0.5


class Master(
    WriteHandlers,
    TransactionHandlers,
    IndexHandlers,
    ReadHandlers,
    QueryHandlers,
    StatementHandlers,
    PlacementHandlers,
    RebalanceHandlers,
    RouteHandlers,
    UpkeepHandlers,
):
    """Takes over the transport, and a journal if it is given one.

    Otherwise its journal is in the folder at `path`, or with no path, in memory. With `access`,
    its nodes may serve reads to the clients that it describes. With `read_only`, it leaves the
    folder as it is, and starts no work of its own; refusing writes is up to its caller.
    """

    def __init__(
        self,
        path: Path | None,
        shards: int | None,
        transport: Transport,
        journal: Journal | None = None,
        access: Access | None = None,
        read_only: bool = False,
    ) -> None:
        if shards is not None and not 1 <= shards <= MAX_SHARDS:
            raise InvalidArgumentError(f"shards must be from 1 to {MAX_SHARDS}, not {shards}")
        if read_only:
            assert path is not None
            journal, path = ReadOnlyJournal(path), None
        self._path = path
        self._queries = Gate("queries", MAX_CONCURRENT_QUERIES)
        self._loads = Gate("loads", MAX_CONCURRENT_LOADS)
        self.ledger = Ledger(journal or SqliteJournal(path), shards, transport, access)
        self.drafts = Drafts(self.ledger)
        self.host: MasterHost = MasterHost(self.ledger, self.drafts, served=access is not None)
        self._groups = GroupCommit(self.ledger)
        self.plans = cache(new_plans)
        self.administration = weakref.proxy(self)
        self._retrying = threading.Lock()
        self.jobs = Jobs()
        self._stopping = threading.Event()
        self._do(self._migrate)
        writing = (
            self._migrate,
            self.ledger.checkpoint_if_due,
            Autopilot(self.ledger, self.jobs).rebalance_if_due,
        )
        chores = (self.drafts.expire, self.ledger.nodes.heartbeat, *(() if read_only else writing))
        if access is not None:
            couriers = Couriers(self.ledger.nodes, weakref.proxy(self), self._stopping)
            chores = (*chores, couriers.attend_nodes)
        self._chores = [
            threading.Thread(target=self._repeat, args=(chore,), name=chore.__name__, daemon=True)
            for chore in chores
        ]
        for thread in self._chores:
            thread.start()

    def close(self) -> None:
        self._stopping.set()
        for thread in self._chores:
            if thread is not threading.current_thread():
                thread.join()
        self.jobs.close()
        self.drafts.close()
        self.ledger.close()

    def _migrate(self) -> None:
        migrate_if_due(self.ledger)

    def _repeat(self, chore: Callable[[], None]) -> None:
        while not self._stopping.wait(_CHORE_INTERVAL_S):
            self._do(chore)

    @staticmethod
    def _do(chore: Callable[[], None]) -> None:
        try:
            chore()
        except NotLeaderError:
            pass  # it will lead again, or be closed
        except Error as error:
            _log.warning("%s failed: %s", chore.__name__, error)
        except Exception:
            _log.exception("%s failed", chore.__name__)
