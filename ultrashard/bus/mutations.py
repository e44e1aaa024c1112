"""The IBus messages that change a shard. They travel in a `Delivery`, in journal order."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from ultrashard.columns.arrays import FloatArray, IntArray
from ultrashard.columns.keys import Keys
from ultrashard.columns.located import LocatedEdges
from ultrashard.columns.patches import Patch
from ultrashard.columns.rows import Vertices
from ultrashard.v1 import bus_pb2
from ultrashard.wire.codec import Codec


@dataclass(frozen=True, slots=True)
class SendAddNode:
    """Puts vertices on the shard. One that is there takes a new label and merges properties.

    Those that are new to it come with their keys, as all new members of edges do, but in format 1.
    """

    vertices: Vertices
    replace: bool = False
    keys: Keys | None = None


@dataclass(frozen=True, slots=True)
class SendRemoveNode:
    """Takes vertices off the shard: to other shards, or, with no destinations, out of the graph."""

    vertices: IntArray
    destinations: IntArray | None = None


@dataclass(frozen=True, slots=True)
class AnnounceAdd:
    """These vertices now live on these shards. Whoever holds a ghost of one takes note."""

    vertices: IntArray
    shards: IntArray


@dataclass(frozen=True, slots=True)
class AnnounceRemove:
    """These vertices have left the graph. Whoever holds a ghost of one detaches it."""

    vertices: IntArray


@dataclass(frozen=True, slots=True)
class SendAddEdges:
    """Edges that touch the shard and that it does not hold yet."""

    edges: LocatedEdges
    keys: Keys | None = None  # of `edges.vertices`


@dataclass(frozen=True, slots=True)
class AnnounceKeys:
    """These vertices have these keys. Whoever holds one, or a ghost of one, takes note."""

    vertices: IntArray
    keys: Keys


@dataclass(frozen=True, slots=True)
class SendRemoveEdges:
    """Removes those of the edges that the shard holds."""

    edges: IntArray


@dataclass(frozen=True, slots=True)
class SendWeights:
    """Reweighs those of the edges that the shard holds."""

    edges: IntArray
    weights: FloatArray


@dataclass(frozen=True, slots=True)
class SendPatch:
    """Changes vertices that live on the shard, or those of some edges that it holds."""

    of_edges: bool
    patch: Patch


@dataclass(frozen=True, slots=True)
class ShardIndex:
    of_edges: bool
    labels: tuple[int, ...]
    names: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class AnnounceIndexes:
    """All of the graph's indexes. No result depends on a shard knowing them, only its speed."""

    indexes: tuple[ShardIndex, ...]


@dataclass(frozen=True, slots=True)
class SendCompact:
    """Reclaims space. The contents do not change."""


@dataclass(frozen=True, slots=True)
class SendDropGraph:
    """Forgets the graph."""


@dataclass(frozen=True, slots=True)
class AnnounceStage:
    """Forks the shard as its stage, which no read sees; puts that in its place; or drops it."""

    step: Literal["open", "adopt", "drop"]


@dataclass(frozen=True, slots=True)
class SendStaged:
    """An encoded `Batch` for the stage. Unless it is wanted at once, the node only keeps it."""

    batch: bytes
    at_once: bool = False


Mutation: TypeAlias = (
    SendAddNode
    | SendRemoveNode
    | AnnounceAdd
    | AnnounceRemove
    | AnnounceKeys
    | SendAddEdges
    | SendRemoveEdges
    | SendWeights
    | SendPatch
    | AnnounceIndexes
    | SendCompact
    | SendDropGraph
    | AnnounceStage
    | SendStaged
)


@dataclass(frozen=True, slots=True)
class Batch:
    mutations: tuple[Mutation, ...]


BATCH_CODEC = Codec(Batch, bus_pb2.DESCRIPTOR.message_types_by_name["Batch"])
