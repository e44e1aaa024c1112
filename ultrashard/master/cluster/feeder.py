"""Keeps nodes in step with the journal: delivers new records, and catches up those that return."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from ultrashard.bus.membership import (
    Access,
    Attachment,
    CopyChunk,
    CopyOrder,
    CopyRequest,
    Delivery,
    NodeStatus,
)
from ultrashard.errors import Error, StorageError, UnavailableError
from ultrashard.master.cluster.links import Link
from ultrashard.master.journals.interface import Journal
from ultrashard.master.state.catalog import Catalog
from ultrashard.master.state.pins import Pins
from ultrashard.master.state.records import RECORD_CODEC, Committed, Record
from ultrashard.master.state.routing import mutations_for, touched_shards
from ultrashard.wire.codec import Empty

_log = logging.getLogger(__name__)


@dataclass(slots=True)
class _CatchUp:
    """A returning node's way through the journal, which is not trimmed beyond `start` meanwhile."""

    start: int
    sent: int = 0
    paced: bool = False  # a write to its shard waits until it has gained on that write


class Feeder:
    """Under its lock, it calls only nodes that are up."""

    def __init__(
        self, journal: Journal, pins: Pins, checkpointed: Catalog, access: Access | None
    ) -> None:
        self._journal = journal
        self._access = access
        self._pins = pins
        self._feeding = threading.Lock()  # orders deliveries, and guards the fields below
        self.committed = pins.published
        self.trim_held_back = False  # the last trim spared records for a catch-up
        self._catching_up: dict[Link, _CatchUp] = {}
        self._progress = threading.Condition()  # of any catch-up
        self._trimmed_position, self._trimmed = checkpointed.position, checkpointed.shard_positions

    def deliver(
        self,
        committed: Catalog,
        records: Iterable[tuple[int, Record]],
        links: Sequence[Link],
        together: Callable[[list[Callable[[], None]], bool], object],
        heavy: bool,
    ) -> None:
        """Hands committed records to the nodes that are up. A failure only marks its node down."""
        with self._feeding:
            self.committed = committed
            paced = {link: run for link, run in self._catching_up.items() if run.paced}
            goals = {link: run.sent for link, run in paced.items()}
            try:
                up = [link for link in links if link.failure is None]
                for position, record in records:
                    if isinstance(record.change, Committed):
                        continue
                    sends: list[Callable[[], None]] = [
                        partial(self._try_to_send, link, position, record)
                        for link in _touched(up, record)
                        if link.status.position < position
                    ]
                    together(sends, heavy)
                    for link in _touched(list(paced), record) if paced else ():
                        goals[link] += 2
            finally:
                for link in links:
                    if (
                        not link.failure
                        and link.status.position < committed.shard_positions[link.shard]
                    ):
                        link.mark_down(UnavailableError("a delivery was interrupted"))
        if paced:
            with self._progress:
                self._progress.wait_for(
                    lambda: all(not r.paced or r.sent >= goals[link] for link, r in paced.items())
                )

    def attach(self, link: Link) -> NodeStatus:
        store, epoch = self.committed.store, self._journal.epoch
        return link.bus.attach(Attachment(store, link.shard, epoch, self._access, link.replica))

    def catch_up(self, link: Link, status: NodeStatus, peer: Link | None) -> None:
        """Brings an attached node up, from the journal or else from a copy of a peer that is up."""
        with self._feeding:
            run = self._catching_up[link] = _CatchUp(self._trimmed_position)
            floor = self._floor(link)
        try:
            if status.damage or status.position < floor:
                status = self._replace(link, status, peer, floor)
            if status.position > self.committed.shard_positions[link.shard]:
                raise StorageError(
                    "its node is ahead of the journal, so the master has lost records"
                )
            self._chase(link, status, run)
        finally:
            self._pace(run, False)
            with self._feeding:
                del self._catching_up[link]

    def let_go(self, checkpointed: Catalog, links: Sequence[Link]) -> int:
        """The position through which no node will need the journal again.

        A replica that the rest of the journal could not restore is down until it has saved.
        """
        with self._feeding:
            self._trimmed_position = checkpointed.position
            self._trimmed = checkpointed.shard_positions
            for link in links:
                if not link.failure and link.checkpoint_position < self._floor(link):
                    link.mark_down(UnavailableError("its node has missed a checkpoint"))
            starts = (run.start for run in self._catching_up.values())
            through = min(starts, default=checkpointed.position)
            self.trim_held_back = through < checkpointed.position
        return through

    def _floor(self, link: Link) -> int:
        """The earliest position from which the journal can still bring this shard up to date."""
        return self._trimmed[link.shard] if link.shard < len(self._trimmed) else 0

    def _replace(self, link: Link, status: NodeStatus, peer: Link | None, floor: int) -> NodeStatus:
        request = CopyRequest(self._journal.epoch)
        if not floor:
            return link.bus.install_copy([CopyChunk(request.epoch, b"")])  # the journal has it all
        if peer is None:
            raise StorageError(
                status.damage or "its node has lost data that the journal no longer holds"
            )
        _log.info("copying shard %d to replica %d", link.shard, link.replica, extra=link.fields)
        if self._access is not None:
            with suppress(Error):  # the nodes may have no way to each other but through the master
                order = CopyOrder(request.epoch, peer.address)
                if (copied := link.bus.fetch_copy(order)).position >= floor:
                    return copied
        return link.bus.install_copy(peer.bus.send_copy(request))

    def _chase(self, link: Link, status: NodeStatus, run: _CatchUp) -> None:
        """Replays in rounds, each what was committed during the last, until nothing is left.

        It ends under any load: once a round is not half as long as the last, each new record for
        the shard waits until two have been replayed.
        """
        last_round = math.inf
        while True:
            if status.checkpoint_position < (floor := self._floor(link)) <= status.position:
                self._pace(run, False)
                status = link.bus.checkpoint(Empty())
                if status.checkpoint_position < floor:
                    raise UnavailableError("its node has missed a checkpoint")
            with self._feeding:
                link.status, link.checkpoint_position = status, status.checkpoint_position
                goal = self.committed.shard_positions[link.shard]
                if status.position >= goal and status.checkpoint_position >= self._floor(link):
                    link.failure = None
                    return
            sent = run.sent
            status = self._replay(link, status, goal, run)
            if run.sent - sent > last_round / 2:
                self._pace(run, True)
            last_round = run.sent - sent

    def _replay(self, link: Link, status: NodeStatus, goal: int, run: _CatchUp) -> NodeStatus:
        for position, body in self._journal.read(max(status.position, run.start), goal):
            record = RECORD_CODEC.decode(body)
            if status.position < position and _touched([link], record):
                status = link.status = self._send(link, status.position, position, record)
                with self._progress:
                    run.sent += 1
                    self._progress.notify_all()
        if status.position < goal:
            raise UnavailableError("its node lost records while it caught up")
        return status

    def _pace(self, run: _CatchUp, paced: bool) -> None:
        with self._progress:
            run.paced = paced
            self._progress.notify_all()

    def _send(self, link: Link, previous: int, position: int, record: Record) -> NodeStatus:
        last = self.committed.shard_positions[link.shard]  # first: no later pin can be below it
        holds = self._pins.positions(link.shard, horizon=position)
        more = position < last and position not in holds.held
        mutations = mutations_for(record.change, link.shard)
        return link.bus.deliver(
            Delivery(self._journal.epoch, record.graph, previous, position, mutations, holds, more)
        )

    def _try_to_send(self, link: Link, position: int, record: Record) -> None:
        if link.failure is None:
            asked_at = time.monotonic()
            try:
                link.status = self._send(link, link.status.position, position, record)
            except Error as error:
                link.mark_down(error, asked_at)


def _touched(links: list[Link], record: Record) -> list[Link]:
    shards = set(touched_shards(record.change, [link.shard for link in links]))
    return [link for link in links if link.shard in shards]
