"""The messages that keep a node in step with the journal."""

from dataclasses import dataclass

from ultrashard.bus.mutations import Mutation


@dataclass(frozen=True, slots=True)
class Access:
    """Whom a node admits as clients, and trusts as peers."""

    token_digests: tuple[bytes, ...] = ()
    beyond_loopback: bool = False
    bus_authority: str = ""


@dataclass(frozen=True, slots=True)
class Attachment:
    store: str
    shard: int
    epoch: int
    access: Access | None = None
    replica: int = 0


@dataclass(frozen=True, slots=True)
class Holds:
    """The positions, or the queries, that are still in use: `held`, and all from `horizon` up.

    Nothing below the horizon is ever taken up again, so a late or repeated message is harmless.
    """

    held: tuple[int, ...]
    horizon: int

    def __contains__(self, number: int) -> bool:
        return number >= self.horizon or number in self.held


@dataclass(frozen=True, slots=True)
class Usage:
    """How many of a shard's local ids one graph takes, and its own vertices' incidences."""

    graph: int
    vertices: int
    edges: int
    incidences: int = 0
    widest: int = 0  # no row has more bytes of properties
    staging: bool = False


@dataclass(frozen=True, slots=True)
class NodeStatus:
    position: int
    checkpoint_position: int
    usage: tuple[Usage, ...]
    damage: str = ""


@dataclass(frozen=True, slots=True)
class Delivery:
    """One shard's part of one record. `previous`, the last record to touch it, exposes a gap."""

    epoch: int
    graph: int
    previous: int
    position: int
    mutations: tuple[Mutation, ...]
    positions: Holds
    more: bool = False


@dataclass(frozen=True, slots=True)
class StageOrder:
    epoch: int
    graph: int


@dataclass(frozen=True, slots=True)
class CopyRequest:
    epoch: int


@dataclass(frozen=True, slots=True)
class CopyOrder:
    epoch: int
    address: str


@dataclass(frozen=True, slots=True)
class CopyChunk:
    epoch: int
    data: bytes
