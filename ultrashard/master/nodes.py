"""The storage nodes of a store, by shard: choosing a replica to ask, and watching them all."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import TypeVar

from ultrashard.bus.interface import IBus
from ultrashard.bus.membership import Pulse, Usage
from ultrashard.bus.transport import Transport
from ultrashard.errors import Error, StateLostError, StorageError, UnavailableError
from ultrashard.master.catalog import Catalog
from ultrashard.master.feeder import Feeder
from ultrashard.master.journals.interface import Journal
from ultrashard.master.links import Link
from ultrashard.master.pins import Pins
from ultrashard.master.records import Record
from ultrashard.wire.codec import Empty

_Result = TypeVar("_Result")
_THREADS = 256
_unhurried = ContextVar("unhurried", default=False)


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
        self, transport: Transport, journal: Journal, pins: Pins, checkpointed: Catalog
    ) -> None:
        self.meter = transport.meter
        self.epoch = journal.epoch
        self.feeder = Feeder(journal, pins, checkpointed)
        self._transport = transport
        self._pins = pins
        self._pool = ThreadPoolExecutor(_THREADS, "bus")
        # On one machine, more heavy calls at once than cores would only hold more memory.
        helpers = max((os.cpu_count() or 1) - 1, 1) if transport.shares_machine else _THREADS
        self._heavy_pool = ThreadPoolExecutor(helpers, "bulk")
        self._replicas: dict[int, list[Link]] = {}
        self._link({shard: pins.published.shards[shard].addresses for shard in pins.published.live})

    def close(self) -> None:
        for pool in (self._pool, self._heavy_pool):
            pool.shutdown(wait=not self._transport.remote, cancel_futures=True)

    def links(self, catalog: Catalog | None = None) -> list[Link]:
        live = (catalog or self.feeder.committed).live
        return [link for shard in live for link in self._replicas.get(shard, ())]

    def down_shards(self) -> list[int]:
        """Those with no replica up."""
        return [shard for shard in self.feeder.committed.live if not self._up(shard)]

    def usage(self, shard: int, graph: int) -> Usage:
        status = max((link.status for link in self._replicas[shard]), key=lambda s: s.position)
        return next((usage for usage in status.usage if usage.graph == graph), None) or Usage(
            graph, 0, 0
        )

    def enlist(self, shard: int, addresses: tuple[str, ...]) -> None:
        """Binds empty nodes to a shard that is about to be committed."""
        if self._replicas.pop(shard, None):  # left by an attempt that did not commit
            self._transport.unlink(shard)
        self._link({shard: addresses})
        for link in self._replicas[shard]:
            link.status = self.feeder.attach(link)
            if link.status.damage:
                raise StorageError(link.status.damage)
            link.failure = None

    def require(self, shard: int) -> list[Link]:
        """The replicas that are up. If none is, and none can be brought back now, raises."""
        if not (up := self._up(shard)):
            replicas = self._replicas[shard]
            self.together([partial(self.feeder.revive, link, None) for link in replicas], False)
            if not (up := self._up(shard)):
                raise replicas[0].explain(
                    replicas[0].failure or UnavailableError("it is restarting")
                )
        return up

    def require_all(self) -> None:
        self.together([partial(self.require, shard) for shard in self.feeder.committed.live], False)

    def ask(self, shard: int, call: Callable[[IBus], _Result]) -> _Result:
        """Makes a call on one replica after another, and again on one that had only restarted."""
        forgetful: list[Link] = []
        for _ in range(len(self._replicas[shard]) + 1):
            link = next((link for link in self.require(shard) if link not in forgetful), None)
            if link is None:
                break
            try:
                return call(link.bus)
            except StateLostError as error:
                failure: Error = error
                forgetful.append(link)
            except UnavailableError as error:
                failure = link.explain(error)
                link.mark_down(error)
        raise failure

    def together(self, calls: Sequence[Callable[[], _Result]], heavy: bool) -> list[_Result]:
        """Runs calls to different nodes, side by side unless threads would cost more than that."""
        if len(calls) < 2 or not (heavy or self._transport.remote) or _unhurried.get():
            return [call() for call in calls]
        try:
            pool = self._heavy_pool if heavy else self._pool
            futures = [pool.submit(call) for call in calls[1:]]
        except RuntimeError:  # the store is closing, or the interpreter is
            return [call() for call in calls]
        try:
            # A call that no thread has begun runs here, so nested calls cannot starve the pool.
            first = calls[0]()
            own = {
                job: call() for call, job in zip(calls[1:], futures, strict=True) if job.cancel()
            }
            return [first, *(own[job] if job in own else job.result() for job in futures)]
        finally:
            wait([future for future in futures if not future.cancel()])

    def deliver(
        self, committed: Catalog, records: Iterable[tuple[int, Record]], heavy: bool
    ) -> None:
        self.feeder.deliver(
            committed, records, self.links(committed), partial(self.together, heavy=heavy)
        )

    def heartbeat(self, waiting: bool = False) -> None:
        """Notices nodes that have gone, and revives those that are back. None holds up another."""
        known = self._pins.published.shard_count
        for shard in set(self._replicas) - self._pins.live_shards():
            if shard < known:  # retired, and no read needs it now
                del self._replicas[shard]
                self._transport.unlink(shard)
        pulses = [partial(self._pulse, link) for link in self.links()]
        if waiting or not self._transport.remote:
            self.together(pulses, heavy=False)
        else:
            for pulse in pulses:
                self._pool.submit(pulse)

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
        up = [link for link in self._replicas.get(shard, ()) if link.failure is None]
        return up if len(up) < 2 else sorted(up, key=lambda link: link.failed_at)

    def _pulse(self, link: Link) -> None:
        if not link.pulsing.acquire(blocking=False):
            return
        try:
            if link.failure is None:
                pulse = Pulse(self.epoch, self._pins.positions(link.shard), self._pins.queries())
                saved = link.bus.heartbeat(pulse).checkpoint_position
                link.checkpoint_position = max(link.checkpoint_position, saved)
            else:
                self.feeder.revive(link, next(iter(self._up(link.shard)), None))
        except Error as error:
            link.mark_down(error)
        finally:
            link.pulsing.release()
