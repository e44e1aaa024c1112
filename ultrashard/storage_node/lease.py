"""A node's read lease, and the last header that the master has published to it."""

import itertools
import secrets
import threading
from dataclasses import dataclass
from typing import NamedTuple

from ultrashard.bus import leases
from ultrashard.bus.leases import Header, Outline, Peer
from ultrashard.bus.membership import Delivery
from ultrashard.bus.mutations import AnnounceAdd
from ultrashard.columns.labels import LabelTable
from ultrashard.errors import UnavailableError

_OPEN_REQUESTS = 8
_MOMENT_S = 0.05  # for a header to follow the write that a node already has


class Lease:
    """It runs from before the node asked, so a grant that is delayed is only worth less."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._numbers = itertools.count(1 + secrets.randbits(62))
        self._asked_at: dict[int, float] = {}
        self._ends_at = -1.0

    def request(self) -> int:
        with self._lock:
            self._asked_at[number := next(self._numbers)] = leases.now()
            self._asked_at.pop(number - _OPEN_REQUESTS, None)
        return number

    def accept(self, grant: int) -> None:
        with self._lock:
            if grant in self._asked_at:
                self._ends_at = max(self._ends_at, self._asked_at[grant] + leases.TERM_S)

    def give_up(self) -> None:
        """Grants that are still on their way are void too."""
        with self._lock:
            self._asked_at.clear()
            self._ends_at = -1.0

    def check(self) -> None:
        if leases.now() >= self._ends_at:
            raise UnavailableError("a node has no read lease")


class Graph(NamedTuple):
    number: int
    name: str
    labels: LabelTable
    indexes_at: int = 0


class Layout:
    """An outline, arranged for look-ups."""

    def __init__(self, number: int, outline: Outline) -> None:
        self.number = number
        self.store = outline.store
        self.live = list(outline.live)
        self.graphs = {
            g.name: Graph(g.number, g.name, LabelTable(g.labels, g.label_sets), g.indexes_at)
            for g in outline.graphs
        }
        self.peers: dict[int, list[Peer]] = {}
        for peer in outline.peers:
            self.peers.setdefault(peer.shard, []).append(peer)


@dataclass(frozen=True, slots=True, eq=False)
class Published:
    header: Header
    layout: Layout


class Headers:
    """Any header that was ever published is safe to read on. A newer one is likelier to pass."""

    def __init__(self) -> None:
        self.latest: Published | None = None
        self._arrived = threading.Condition()
        self._overdue: Published | None = None

    def accept(self, header: Header) -> None:
        with self._arrived:
            known = self.latest
            if known is not None and _order(header) <= _order(known.header):
                return
            if known is not None and known.layout.number == header.outline_number:
                self.latest = Published(header, known.layout)
            elif header.outline is not None:
                self.latest = Published(header, Layout(header.outline_number, header.outline))
            self._arrived.notify_all()

    def forget(self) -> None:
        with self._arrived:
            self.latest = None

    def note(self, delivery: Delivery) -> None:
        """A move's header waits for every shard's work, so a read is quicker at the master."""
        if any(isinstance(mutation, AnnounceAdd) for mutation in delivery.mutations):
            self._overdue = self.latest

    def wait_beyond(self, stale: Published | None) -> bool:
        """Whether another comes in a moment. Once one is overdue, nobody else waits for it."""
        with self._arrived:
            if self.latest is stale and stale is not self._overdue:
                self._arrived.wait_for(lambda: self.latest is not stale, _MOMENT_S)
            if self.latest is stale:
                self._overdue = stale
            return self.latest is not stale


def _order(header: Header) -> tuple[int, int]:
    return header.position, header.outline_number
