"""The messages that let nodes serve reads without the master. bus.proto describes each field.

A node may trust its newest version only while it has a lease. The master publishes a write once
each node that it touches has applied it, or cannot have a lease any more.
"""

import time
from dataclasses import dataclass

from ultrashard.bus.membership import Holds
from ultrashard.bus.traffic import Age, Flow
from ultrashard.columns.labels import LabelSet

TERM_S = 2.0
OUTWAITED_S = TERM_S * 1.25  # by the master's clock, since a node's may run a fifth slower
_CLOCK = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)


def now() -> float:
    """Seconds on a clock that goes on while the machine sleeps."""
    return time.clock_gettime(_CLOCK)


def sleep_until(moment: float) -> None:
    while (left_s := moment - now()) > 0:
        time.sleep(left_s)


@dataclass(frozen=True, slots=True)
class Peer:
    shard: int
    replica: int
    address: str


@dataclass(frozen=True, slots=True)
class GraphNames:
    number: int
    name: str
    labels: tuple[str, ...]
    label_sets: tuple[LabelSet, ...]
    indexes_at: int = 0


@dataclass(frozen=True, slots=True)
class Outline:
    store: str
    live: tuple[int, ...]
    graphs: tuple[GraphNames, ...]
    peers: tuple[Peer, ...]


@dataclass(frozen=True, slots=True)
class Header:
    epoch: int
    position: int
    shard_positions: tuple[int, ...]
    outline_number: int
    outline: Outline | None


@dataclass(frozen=True, slots=True)
class Coordinator:
    incarnation: int
    queries: Holds


@dataclass(frozen=True, slots=True)
class Pulse:
    epoch: int
    positions: Holds
    queries: Holds
    coordinators: tuple[Coordinator, ...] = ()
    grant: int = 0
    header: Header | None = None
    ages: tuple[Age, ...] = ()


@dataclass(frozen=True, slots=True)
class Totals:
    reads: int = 0
    referred: int = 0
    messages: int = 0
    bytes: int = 0
    rows: int = 0


@dataclass(frozen=True, slots=True)
class Report:
    checkpoint_position: int
    coordinator: Coordinator
    lease_request: int
    outline: int
    read_port: int
    advertised: str
    totals: Totals
    cpu_s: float = 0.0
    bolt_port: int = 0
    bolt_advertised: tuple[str, ...] = ()
    flows: tuple[Flow, ...] = ()
