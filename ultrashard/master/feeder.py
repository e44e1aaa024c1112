"""Keeps nodes in step with the journal: delivers new records, and catches up those that return."""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from functools import partial

from ultrashard.bus.membership import Attachment, CopyChunk, CopyRequest, Delivery, NodeStatus
from ultrashard.errors import Error, StorageError, UnavailableError
from ultrashard.master.catalog import Catalog
from ultrashard.master.journals.interface import Journal
from ultrashard.master.links import Link
from ultrashard.master.pins import Pins
from ultrashard.master.records import RECORD_CODEC, Record
from ultrashard.master.routing import mutations_for, touched_shards
from ultrashard.wire.codec import Empty

_log = logging.getLogger(__name__)


class Feeder:
    def __init__(self, journal: Journal, pins: Pins, checkpointed: Catalog) -> None:
        self._journal = journal
        self._pins = pins
        self._feeding = threading.Lock()  # orders deliveries, and guards the fields below
        self.committed = pins.published
        self._trimmed_position, self._trimmed = checkpointed.position, checkpointed.shard_positions

    def deliver(
        self,
        committed: Catalog,
        records: Iterable[tuple[int, Record]],
        links: Sequence[Link],
        together: Callable[[list[Callable[[], None]]], object],
    ) -> None:
        """Hands committed records to the nodes that are up. A failure only marks its node down."""
        with self._feeding:
            self.committed = committed
            try:
                up = [link for link in links if link.failure is None]
                for position, record in records:
                    owed = _owed(up, position, record)
                    together([partial(self._try_to_send, link, position, record) for link in owed])
            finally:
                for link in links:
                    if (
                        not link.failure
                        and link.status.position < committed.shard_positions[link.shard]
                    ):
                        link.mark_down(UnavailableError("a delivery was interrupted"))

    def attach(self, link: Link) -> NodeStatus:
        return link.bus.attach(Attachment(self.committed.store, link.shard, self._journal.epoch))

    def revive(self, link: Link, peer: Link | None) -> None:
        """Tries to bring a node up, from the journal or else from a copy of a peer that is up."""
        asked_at = time.monotonic()
        with link.reviving:
            if link.failure is None or link.failed_at > asked_at:
                return  # someone else has just tried
            try:
                status = self.attach(link)
                if status.damage or status.position < self._floor(link):
                    status = self._replace(link, status, peer)
                if status.checkpoint_position < self._floor(link):
                    status = link.bus.checkpoint(Empty())
                with self._feeding:
                    self._replay(link, status)
                    link.failure = None
                _log.info("shard %d, replica %d is up", link.shard, link.replica, extra=link.fields)
            except Error as error:
                link.mark_down(error)

    def trim_journal(self, checkpointed: Catalog, links: Sequence[Link]) -> None:
        """A replica that the rest of the journal could not restore is down until it has saved."""
        with self._feeding:
            self._trimmed_position = checkpointed.position
            self._trimmed = checkpointed.shard_positions
            for link in links:
                if not link.failure and link.checkpoint_position < self._floor(link):
                    link.mark_down(UnavailableError("its node has missed a checkpoint"))
            self._journal.trim(checkpointed.position)

    def _floor(self, link: Link) -> int:
        """The earliest position from which the journal can still bring this shard up to date."""
        return self._trimmed[link.shard] if link.shard < len(self._trimmed) else 0

    def _replace(self, link: Link, status: NodeStatus, peer: Link | None) -> NodeStatus:
        request = CopyRequest(self._journal.epoch)
        if not self._floor(link):
            return link.bus.install_copy([CopyChunk(request.epoch, b"")])  # the journal has it all
        if peer is None:
            raise StorageError(
                status.damage or "its node has lost data that the journal no longer holds"
            )
        _log.info("copying shard %d to replica %d", link.shard, link.replica, extra=link.fields)
        return link.bus.install_copy(peer.bus.send_copy(request))

    def _replay(self, link: Link, status: NodeStatus) -> None:
        goal = self.committed.shard_positions[link.shard]
        if status.position > goal:
            raise StorageError("its node is ahead of the journal, so the master has lost records")
        if status.checkpoint_position < self._floor(link):
            raise UnavailableError("the journal was trimmed while its node caught up")
        link.status, link.checkpoint_position = status, status.checkpoint_position
        for position, body in self._journal.read(
            max(status.position, self._trimmed_position), goal
        ):
            record = RECORD_CODEC.decode(body)
            if _owed([link], position, record):
                self._send(link, position, record)

    def _send(self, link: Link, position: int, record: Record) -> None:
        holds = self._pins.positions(link.shard, horizon=position)
        more = position < self.committed.shard_positions[link.shard] and position not in holds.held
        mutations, previous = mutations_for(record.change, link.shard), link.status.position
        delivery = Delivery(
            self._journal.epoch, record.graph, previous, position, mutations, holds, more
        )
        link.status = link.bus.deliver(delivery)

    def _try_to_send(self, link: Link, position: int, record: Record) -> None:
        if link.failure is None:
            try:
                self._send(link, position, record)
            except Error as error:
                link.mark_down(error)


def _owed(links: list[Link], position: int, record: Record) -> list[Link]:
    touched = set(touched_shards(record.change, [link.shard for link in links]))
    return [link for link in links if link.shard in touched and link.status.position < position]
