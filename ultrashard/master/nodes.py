"""The master's links to its storage nodes: asking them, feeding them, and bringing them back."""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

from ultrashard.bus.interface import IBus
from ultrashard.bus.membership import Attachment, Delivery, NodeStatus, Pulse, Usage
from ultrashard.bus.transport import Transport
from ultrashard.errors import Error, StorageError, UnavailableError
from ultrashard.master.catalog import Catalog
from ultrashard.master.journal import SqliteJournal
from ultrashard.master.pins import Pins
from ultrashard.master.records import RECORD_CODEC, Record
from ultrashard.master.routing import mutations_for, touched_shards
from ultrashard.wire.codec import Empty

_log = logging.getLogger(__name__)
_Result = TypeVar("_Result")
_THREADS = 64


@dataclass(slots=True)
class _Link:
    shard: int
    bus: IBus
    status: NodeStatus = NodeStatus(0, 0, ())
    failure: Error | None = field(default_factory=lambda: UnavailableError("not attached yet"))
    failed_at: float = 0.0
    reviving: threading.Lock = field(default_factory=threading.Lock)


class Nodes:
    """A node is either up, and then has every committed record, or down.

    Any failure marks it down. Whoever next needs it, or the next heartbeat, attaches it again and
    replays the journal from its position.
    """

    def __init__(
        self, transport: Transport, journal: SqliteJournal, pins: Pins, checkpointed: Catalog
    ) -> None:
        self._transport = transport
        self._journal = journal
        self._pins = pins
        self.meter = transport.meter
        shards = {shard: pins.published.shards[shard].addresses for shard in pins.published.live}
        self._links = {shard: _Link(shard, bus) for shard, bus in transport.link(shards).items()}
        self._pool = ThreadPoolExecutor(_THREADS, "bus")
        self._feeding = threading.Lock()  # orders deliveries, and guards the fields below
        self._committed = pins.published
        self._trimmed_position, self._trimmed = checkpointed.position, checkpointed.shard_positions

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)

    def failures(self) -> dict[int, Error]:
        return {link.shard: link.failure for link in self._live() if link.failure is not None}

    def usage(self, shard: int, graph: int) -> Usage:
        found = (usage for usage in self._links[shard].status.usage if usage.graph == graph)
        return next(found, None) or Usage(graph, 0, 0)

    def enlist(self, shard: int, addresses: tuple[str, ...]) -> None:
        """Binds an empty node to a shard that is about to be committed."""
        if self._links.pop(shard, None):  # left by an attempt that did not commit
            self._transport.unlink(shard)
        link = self._links[shard] = _Link(shard, self._transport.link({shard: addresses})[shard])
        link.status = link.bus.attach(Attachment(self._committed.store, shard))
        link.failure = None

    def require(self, shard: int) -> None:
        """Raises unless the shard's node is up, or can be brought back now."""
        if self._links[shard].failure is not None:
            self._revive(self._links[shard])

    def require_all(self) -> None:
        self.together([partial(self.require, link.shard) for link in self._live()], heavy=True)

    def ask(self, shard: int, call: Callable[[IBus], _Result]) -> _Result:
        """Makes a call, and once more if the node turns out to have restarted."""
        link = self._links[shard]
        self.require(shard)
        try:
            return call(link.bus)
        except UnavailableError as error:
            self._mark_down(link, error)
        self.require(shard)
        try:
            return call(link.bus)
        except UnavailableError as error:
            raise _named(link, error) from None

    def together(self, calls: Sequence[Callable[[], _Result]], heavy: bool) -> list[_Result]:
        """Runs calls to different nodes, side by side unless threads would cost more than that."""
        if len(calls) < 2 or not (heavy or self._transport.remote):
            return [call() for call in calls]
        try:
            futures = [self._pool.submit(call) for call in calls[1:]]
        except RuntimeError:  # the store is closing, or the interpreter is
            return [call() for call in calls]
        try:
            return [calls[0](), *(future.result() for future in futures)]
        finally:
            wait(futures)

    def deliver(
        self, committed: Catalog, records: Iterable[tuple[int, Record]], heavy: bool
    ) -> None:
        """Hands committed records to the nodes that are up. A failure only marks its node down."""
        with self._feeding:
            self._committed = committed
            try:
                up = [link for link in self._live() if link.failure is None]
                for position, record in records:
                    sends = [
                        partial(self._send_or_mark_down, link, position, record)
                        for link in self._owed(up, position, record)
                    ]
                    self.together(sends, heavy)
            finally:
                for link in self._live():
                    if (
                        not link.failure
                        and link.status.position < committed.shard_positions[link.shard]
                    ):
                        self._mark_down(link, UnavailableError("a delivery was interrupted"))

    def heartbeat(self) -> None:
        """Notices the nodes that have gone, and brings back those that have returned."""

        def pulse(shard: int) -> None:
            message = Pulse(self._pins.positions(shard), self._pins.queries())
            try:
                self.ask(shard, lambda bus: bus.heartbeat(message))
            except Error as error:
                _log.debug("heartbeat failed: %s", error)

        known = self._pins.published.shard_count
        for shard in set(self._links) - self._pins.live_shards():
            if shard < known:  # retired, and no read needs it now
                del self._links[shard]
                self._transport.unlink(shard)
        self.together([partial(pulse, link.shard) for link in self._live()], heavy=False)

    def checkpoint(self, catalog: Catalog) -> None:
        """Returns once every node has all of the catalog's records on its own disk."""

        def save(shard: int) -> None:
            status = self.ask(shard, lambda bus: bus.checkpoint(Empty()))
            if (
                shard in catalog.live
                and status.checkpoint_position < catalog.shard_positions[shard]
            ):
                raise UnavailableError(f"shard {shard} is behind")

        self.together([partial(save, link.shard) for link in self._live()], heavy=True)

    def trim_journal(self, checkpointed: Catalog) -> None:
        with self._feeding:
            self._trimmed_position = checkpointed.position
            self._trimmed = checkpointed.shard_positions
            self._journal.trim(checkpointed.position)

    def _live(self) -> list[_Link]:
        return [self._links[shard] for shard in self._committed.live]

    def _owed(self, links: list[_Link], position: int, record: Record) -> list[_Link]:
        touched = set(touched_shards(record.change, [link.shard for link in links]))
        return [link for link in links if link.shard in touched and link.status.position < position]

    def _send(self, link: _Link, position: int, record: Record) -> None:
        delivery = Delivery(
            record.graph,
            link.status.position,
            position,
            mutations_for(record.change, link.shard),
            self._pins.positions(link.shard, horizon=position),
        )
        link.status = link.bus.deliver(delivery)

    def _send_or_mark_down(self, link: _Link, position: int, record: Record) -> None:
        if link.failure is None:
            try:
                self._send(link, position, record)
            except Error as error:
                self._mark_down(link, error)

    def _revive(self, link: _Link) -> None:
        asked_at = time.monotonic()
        with link.reviving:
            if link.failure is not None and link.failed_at <= asked_at:
                try:
                    status = link.bus.attach(Attachment(self._committed.store, link.shard))
                    with self._feeding:
                        self._replay(link, status)
                        link.failure = None
                    _log.info("shard %d is up at position %d", link.shard, link.status.position)
                except Error as error:
                    self._mark_down(link, error)
            if (failure := link.failure) is not None:
                raise _named(link, failure)

    def _replay(self, link: _Link, status: NodeStatus) -> None:
        goal = self._committed.shard_positions[link.shard]
        if status.position > goal:
            raise StorageError("its node is ahead of the journal, so the master has lost records")
        if link.shard < len(self._trimmed) and status.position < self._trimmed[link.shard]:
            raise StorageError("its node has lost data that the journal no longer holds")
        link.status = status
        start = max(status.position, self._trimmed_position)
        for position, body in self._journal.read(start, goal):
            record = RECORD_CODEC.decode(body)
            if self._owed([link], position, record):
                self._send(link, position, record)

    def _mark_down(self, link: _Link, error: Error) -> None:
        if link.failure is None:
            _log.warning("shard %d is down: %s", link.shard, error)
        link.failure, link.failed_at = error, time.monotonic()


def _named(link: _Link, error: Error) -> Error:
    kind = StorageError if isinstance(error, StorageError) else UnavailableError
    return kind(f"shard {link.shard} is unavailable: {error}")
