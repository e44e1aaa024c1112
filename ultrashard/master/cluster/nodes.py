"""The storage nodes of a store, by shard: choosing a replica to ask, and watching them all."""

import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import partial
from typing import TypeVar

from ultrashard.bus.interface import IBus
from ultrashard.bus.membership import Access, Usage
from ultrashard.bus.transport import Transport
from ultrashard.coordinator.fan_out import fan_out
from ultrashard.errors import Error, StateLostError, StorageError, UnavailableError
from ultrashard.master.cluster.feeder import Feeder
from ultrashard.master.cluster.leases import Leases
from ultrashard.master.cluster.links import Link
from ultrashard.master.cluster.revival import Reviver
from ultrashard.master.cluster.traffic import TrafficLog
from ultrashard.master.journals.interface import Journal
from ultrashard.master.state.catalog import Catalog
from ultrashard.master.state.pins import Pins
from ultrashard.master.state.records import Record
from ultrashard.wire.codec import Empty

_Result = TypeVar("_Result")
_THREADS = 256
_unhurried = ContextVar("unhurried", default=False)
# Set while work holds what others wait for: the errors that it was given, and for which shards.
_refusals: ContextVar[dict[Error, list[int]] | None] = ContextVar("refusals", default=None)


@contextmanager
def one_node_at_a_time() -> Iterator[None]:
    """For this thread's background work, so that it leaves the other nodes and cores to reads."""
    token = _unhurried.set(True)
    try:
        yield
    finally:
        _unhurried.reset(token)


class Nodes:
    """Any failure marks a node down. The next heartbeat, or a call that needs it, revives it.

    Reads go to the replica that has gone longest without failing, so a query stays with one node.
    """

    def __init__(
        self,
        transport: Transport,
        journal: Journal,
        pins: Pins,
        checkpointed: Catalog,
        access: Access | None,
    ) -> None:
        self.meter = transport.meter
        self.epoch = journal.epoch
        self.feeder = Feeder(journal, pins, checkpointed, access)
        self.traffic = TrafficLog()
        self._reviver = Reviver(self.feeder, transport.remote)
        self._enlisting = threading.Lock()
        self._closed = False
        self._transport = transport
        self._pins = pins
        self._pool = ThreadPoolExecutor(_THREADS, "bus")
        # On one machine, more heavy calls at once than cores would only hold more memory.
        helpers = max((os.cpu_count() or 1) - 1, 1) if transport.shares_machine else _THREADS
        self._heavy_pool = ThreadPoolExecutor(helpers, "bulk")
        self._replicas: dict[int, list[Link]] = {}
        self._link({shard: pins.published.shards[shard].addresses for shard in pins.published.live})
        self.leases = Leases(
            access is not None, journal, pins, self.meter, self._pool if transport.remote else None
        )

    def close(self) -> None:
        with self._enlisting:
            self._closed = True
        self._reviver.close()
        for pool in (self._pool, self._heavy_pool):
            pool.shutdown(wait=not self._transport.remote, cancel_futures=True)

    def links(self, catalog: Catalog | None = None) -> list[Link]:
        live = (catalog or self.feeder.committed).live
        return [link for shard in live for link in self._replicas.get(shard, ())]

    def watched(self) -> list[Link]:
        """The live nodes, and those of retired shards that may still be finishing reads."""
        catalog = self.feeder.committed
        retired = set(range(catalog.shard_count)).difference(catalog.live)
        return self.links(catalog) + [link for shard in retired for link in self._up(shard)]

    def down_shards(self) -> list[int]:
        """Those with no replica up."""
        return [shard for shard in self.feeder.committed.live if not self._up(shard)]

    def usable(self, shards: Iterable[int]) -> list[int]:
        """Those that are not known to be down: a replica is up, or has yet to be tried."""
        return [
            shard
            for shard in shards
            if any(link.failure is None or not link.failed_at for link in self._replicas[shard])
        ]

    def usage(self, shard: int, graph: int) -> Usage:
        links = self._replicas[shard]
        link = links[0] if len(links) == 1 else max(links, key=lambda each: each.status.position)
        for usage in link.status.usage:
            if usage.graph == graph:
                return usage
        return Usage(graph, 0, 0)

    def enlist(self, shard: int, addresses: tuple[str, ...]) -> None:
        """Binds empty nodes to a shard that is about to be committed."""
        with self._enlisting:
            if self._closed:
                raise UnavailableError("the store is closed")
            if self._replicas.pop(shard, None):  # left by an attempt that did not commit
                self._transport.unlink(shard)
            self._link({shard: addresses})
            for link in self._replicas[shard]:
                link.status = self.feeder.attach(link)
                if link.status.damage:
                    raise StorageError(link.status.damage)
                link.failure = None

    def revive(self, shards: Iterable[int]) -> None:
        """Waits for those that are down and whose nodes answer. It must be called with no lock."""
        self._reviver.revive([self._replicas.get(s, ()) for s in shards if not self._up(s)])

    def without_waiting(self, work: Callable[[], _Result], repeatable: bool = True) -> _Result:
        """Runs work that takes a lock or a place, and so must not wait for a shard that is down.

        Such a shard fails the work at once. With nothing held, the shard is then given its chance
        to return, and the work is repeated. If it cannot be, all shards get their chance first.
        In nested calls, the outermost does the waiting.
        """
        if _refusals.get() is not None:
            return work()
        if not repeatable:
            self.revive(self.feeder.committed.live)
        tried: set[int] = set()
        while True:
            refusals: dict[Error, list[int]] = {}
            token = _refusals.set(refusals)
            try:
                return work()
            except Error as error:
                untried = {shard for shards in refusals.values() for shard in shards} - tried
                if not (repeatable and error in refusals and untried):
                    raise
            finally:
                _refusals.reset(token)
                refusals.clear()  # their tracebacks refer to this frame
            self.revive(untried)
            tried |= untried

    def require(self, shard: int) -> list[Link]:
        """The replicas that are up. If none is, and none can be brought back now, raises."""
        while not (up := self._up(shard)):
            self.require_each([shard])
        return up

    def require_each(self, shards: Iterable[int]) -> None:
        down, refusals = [shard for shard in shards if not self._up(shard)], _refusals.get()
        if down and refusals is None:
            self.revive(down)
            down = [shard for shard in down if not self._up(shard)]
        if down:
            # Its data counts as lost only if no replica may yet return with it.
            link = min(self._replicas[down[0]], key=lambda n: isinstance(n.failure, StorageError))
            error = link.explain(link.failure or UnavailableError("it is restarting"))
            if refusals is not None:
                refusals[error] = down
            raise error

    def require_all(self) -> None:
        self.require_each(self.feeder.committed.live)

    def ask(self, shard: int, call: Callable[[IBus], _Result]) -> _Result:
        """Makes a call on one replica after another, and again on one that had only restarted."""
        forgetful: list[Link] = []
        for _ in range(len(self._replicas[shard]) + 1):
            up = self.require(shard)
            if forgetful and not (up := [link for link in up if link not in forgetful]):
                break
            link, asked_at = up[0], time.monotonic()
            try:
                return call(link.bus)
            except StateLostError as error:
                failure: Error = error
                forgetful.append(link)
            except UnavailableError as error:
                failure = link.explain(error)
                link.mark_down(error, asked_at)
        raise failure

    def together(self, calls: Sequence[Callable[[], _Result]], heavy: bool) -> list[_Result]:
        """Runs calls to different nodes, side by side unless threads would cost more than that."""
        if len(calls) < 2 or not (heavy or self._transport.remote) or _unhurried.get():
            return [call() for call in calls]
        return fan_out(self._heavy_pool if heavy else self._pool, calls)

    def deliver(
        self, committed: Catalog, records: Iterable[tuple[int, Record]], heavy: bool
    ) -> None:
        self.feeder.deliver(committed, records, self.links(committed), self.together, heavy)

    def publish(self, catalog: Catalog) -> None:
        """Shows reads a catalog whose records have been delivered, or could not be."""
        links = self.links(catalog)
        self.leases.outwait(links, catalog)
        self._pins.published = catalog
        self.leases.announce(links)

    def pulse_now(self) -> None:
        """Returns with a fresh report from each node that is up, and a lease on it if wanted."""
        up = [link for link in self.links() if link.failure is None]
        self.together([partial(self._pulse, link, in_turn=True) for link in up], heavy=False)

    def heartbeat(self, waiting: bool = False) -> None:
        """Notices nodes that have gone, and revives those that are back. None holds up another."""
        known = self._pins.published.shard_count
        for shard in set(self._replicas) - self._pins.live_shards():
            if shard < known and not self.leases.may_need(shard, self.watched()):  # it is retired
                del self._replicas[shard]
                self._transport.unlink(shard)
        pulses = [partial(self._pulse, link) for link in self.watched()]
        if waiting or not self._transport.remote:
            self.together(pulses, heavy=False)
        else:
            for pulse in pulses:
                self._pool.submit(pulse)
        if waiting:
            self._reviver.wait()

    def checkpoint(self, catalog: Catalog) -> None:
        """Returns once every shard has all of the catalog's records on at least one node's disk."""

        def save(link: Link) -> Error | None:
            try:
                status = link.bus.checkpoint(Empty())
            except Error as error:
                return error
            link.checkpoint_position = status.checkpoint_position
            behind = status.checkpoint_position < catalog.shard_positions[link.shard]
            return UnavailableError("its node is behind") if behind or status.damage else None

        self.require_each(catalog.live)
        links = [link for shard in catalog.live for link in self.require(shard)]
        failures = self.together([partial(save, link) for link in links], heavy=True)
        saved = {
            link.shard for link, failure in zip(links, failures, strict=True) if failure is None
        }
        for link, failure in zip(links, failures, strict=True):
            if failure is not None and link.shard not in saved:
                raise link.explain(failure)

    def _link(self, shards: dict[int, tuple[str, ...]]) -> None:
        for shard, ends in self._transport.link(shards).items():
            self._replicas[shard] = [Link(shard, replica, *end) for replica, end in enumerate(ends)]

    def _up(self, shard: int) -> list[Link]:
        links = self._replicas.get(shard, ())
        if len(links) == 1:
            return [links[0]] if links[0].failure is None else []
        up = [link for link in links if link.failure is None]
        return up if len(up) < 2 else sorted(up, key=lambda link: link.failed_at)

    def _pulse(self, link: Link, in_turn: bool = False) -> None:
        if not link.pulsing.acquire(blocking=in_turn):
            return
        asked_at = time.monotonic()
        try:
            if link.failure is None:
                pulse = self.leases.pulse(link, self.watched())
                report = link.bus.heartbeat(replace(pulse, ages=self.traffic.ages()))
                self.traffic.note(link.shard, link.report, report, self.feeder.committed.graphs)
                link.checkpoint_position = max(link.checkpoint_position, report.checkpoint_position)
                self.leases.note(link, report)
            else:
                self._reviver.start(link, next(iter(self._up(link.shard)), None))
        except Error as error:
            link.mark_down(error, asked_at)
        finally:
            link.pulsing.release()
