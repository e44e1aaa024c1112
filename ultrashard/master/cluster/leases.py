"""Lets nodes serve reads: grants their leases, sends them headers, and outwaits those that fail.

Leases ride on heartbeats, and are granted only while clients read from the nodes. A store that is
only written, or only read through its master, sends no header and never waits.
"""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, wait
from contextlib import suppress
from dataclasses import astuple
from functools import partial

from ultrashard.bus import leases
from ultrashard.bus.leases import GraphNames, Header, Outline, Peer, Pulse, Report, Totals
from ultrashard.bus.metering import Meter
from ultrashard.errors import Error
from ultrashard.master.cluster.links import Link
from ultrashard.master.journals.interface import Journal
from ultrashard.master.state.catalog import Catalog
from ultrashard.master.state.pins import Pins
from ultrashard.persistence.files import FORMAT_VERSION

_WANTED_FOR_S = 60.0  # after the last sign of a client


class Leases:
    """Unless `served`, nodes have no clients. Without a pool, they are called on this thread."""

    def __init__(
        self,
        served: bool,
        journal: Journal,
        pins: Pins,
        meter: Meter,
        pool: Executor | None,
    ) -> None:
        self.reads = 0  # that nodes have answered under this master
        self._served = served
        self._journal = journal
        self._pins = pins
        self._meter = meter
        self._pool = pool
        self._wanted_until = 0.0
        self._lock = threading.Lock()
        self._outline: Outline | None = None
        self._outline_number = time.time_ns()  # not one that an earlier master used
        # By retired shard: the reads that may have begun on it, as (coordinator, query).
        self._earlier_reads: dict[int, set[tuple[int, int]] | None] = {}

    @property
    def wanted(self) -> bool:
        ready = self._served and self._pins.published.format == FORMAT_VERSION
        return ready and leases.now() < self._wanted_until

    def want(self) -> None:
        self._wanted_until = leases.now() + _WANTED_FOR_S

    def take_over(self, links: Sequence[Link], attach: Callable[[Link], object]) -> None:
        """Returns once no node has a lease from an earlier master. An attached node has none."""

        def attached(link: Link) -> bool:
            with suppress(Error):
                attach(link)
                return True
            return False

        if not self._served or not self._pins.published.position:
            return
        ends_at = leases.now() + leases.OUTWAITED_S
        if self._pool is None:
            outcomes = [attached(link) for link in links]
        else:
            futures = [self._pool.submit(attached, link) for link in links]
            wait(futures, leases.OUTWAITED_S)
            outcomes = [future.done() and future.result() for future in futures]
        if not all(outcomes):
            leases.sleep_until(ends_at)

    def pulse(self, link: Link, links: Sequence[Link]) -> Pulse:
        """The node asked before this master checks that it leads, so a successor outwaits it."""
        held = self._journal.epoch, self._pins.positions(link.shard), self._pins.queries()
        if not self.wanted or (report := link.report) is None:
            return Pulse(*held)
        live = link.shard in self._pins.published.live  # no write waits for any other
        grant = report.lease_request if live and self._leads() and link.lease() else 0
        running = (each.report.coordinator for each in links if each.report and not each.failure)
        return Pulse(*held, tuple(running), grant, self._header(link, links))

    def note(self, link: Link, report: Report) -> None:
        last, link.report, link.outline = link.report, report, report.outline
        before = report.totals
        if last is not None:
            restarted = last.coordinator.incarnation != report.coordinator.incarnation
            before = Totals() if restarted else last.totals
        if before != report.totals or report.coordinator.queries.held:
            self.want()
            pairs = zip(astuple(report.totals), astuple(before), strict=True)
            reads, _, messages, size_bytes, rows = (new - old for new, old in pairs)
            self._meter.add(messages, size_bytes, rows)
            with self._lock:
                self.reads += reads

    def may_need(self, retired: int, links: Sequence[Link]) -> bool:
        """Whether a read on a node may still use a retired shard. Ask once for each heartbeat."""
        if self.wanted and retired not in self._earlier_reads:
            self._earlier_reads[retired] = None  # the next reports have every read begun so far
            return True
        reporting = [link.report.coordinator for link in links if link.report and not link.failure]
        running = {(each.incarnation, query) for each in reporting for query in each.queries.held}
        earlier = self._earlier_reads.get(retired)
        left = self._earlier_reads[retired] = running if earlier is None else running & earlier
        return self.wanted and bool(left)

    def outwait(self, links: Sequence[Link], catalog: Catalog) -> None:
        """Returns once no node that lacks the catalog's records can answer a read."""
        published = self._pins.published.position
        for link in links:
            if link.astray_until and catalog.shard_positions[link.shard] > published:
                leases.sleep_until(link.astray_until)

    def announce(self, links: Sequence[Link]) -> None:
        """Best effort, and in the background: a node that misses a header is only slower."""
        for link in links if self.wanted else ():
            if self._pool is None:
                self._tell(link, links)
            elif not link.telling.locked():
                with suppress(RuntimeError):  # the store is closing
                    self._pool.submit(partial(self._tell, link, links))

    def _tell(self, link: Link, links: Sequence[Link]) -> None:
        """Looks again after letting go, since a write that came just before started no thread."""
        while link.failure is None and link.told_position < self._pins.published.position:
            if not link.telling.acquire(blocking=False):
                return
            try:
                header = self._header(link, links)
                link.told_position = header.position
                link.bus.publish(header)
                link.outline = header.outline_number
            except Error:
                return
            finally:
                link.telling.release()

    def _header(self, link: Link, links: Sequence[Link]) -> Header:
        with self._lock:
            catalog = self._pins.published
            live = catalog.live
            up = (link for link in links if link.failure is None and link.shard in live)
            outline = Outline(
                catalog.store,
                tuple(live),
                tuple(
                    GraphNames(g.number, g.name, g.labels.singles, g.labels.sets, g.indexes_at)
                    for g in catalog.graphs.values()
                ),
                tuple(Peer(n.shard, n.replica, n.address) for n in up),
            )
            if outline != self._outline:
                self._outline, self._outline_number = outline, self._outline_number + 1
            number = self._outline_number
        news = None if link.outline == number else outline
        return Header(self._journal.epoch, catalog.position, catalog.shard_positions, number, news)

    def _leads(self) -> bool:
        with suppress(Error):
            self._journal.check_leadership()
            return True
        return False
