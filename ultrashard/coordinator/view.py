"""One graph on one snapshot, and what a read needs of whoever hosts it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Protocol, TypeVar

from ultrashard.bus.interface import IBus
from ultrashard.bus.lookups import Snapshot
from ultrashard.bus.membership import Holds
from ultrashard.bus.metering import Meter
from ultrashard.columns.arrays import IntArray
from ultrashard.columns.keys import Key, Keys
from ultrashard.columns.labels import LabelTable
from ultrashard.coordinator.readings import Reading, SawKeys
from ultrashard.service import indexes, placement, writes
from ultrashard.wire.codec import Empty

_Result = TypeVar("_Result")
NO_SUCH_LABEL = -1


class Names(Protocol):
    """A graph's labels, and each vertex's key, id and shard."""

    @property
    def number(self) -> int: ...
    @property
    def name(self) -> str: ...
    @property
    def labels(self) -> LabelTable: ...
    @property
    def next_edge(self) -> int: ...
    @property
    def vertex_count(self) -> int: ...
    @property
    def indexes_at(self) -> int: ...

    def find(self, keys: Keys) -> IntArray: ...
    def require(self, keys: Keys) -> IntArray: ...
    def keys_of(self, ids: IntArray) -> Keys: ...
    def shards_of(self, ids: IntArray) -> IntArray: ...
    def all_vertices(self) -> tuple[IntArray, IntArray]: ...


class PartialNames(ABC):
    """Names whose host must ask other nodes for some keys."""

    @abstractmethod
    def keys_along(
        self, path: Sequence[int], homes: Sequence[int], known: Mapping[int, Key]
    ) -> Keys:
        """`keys_of` in fewer calls, for vertices of which each shares an edge with the next."""


class Replicas(Protocol):
    """The way to a node of each shard."""

    meter: Meter  # of all reads

    def usable(self, shards: Iterable[int]) -> list[int]: ...
    def together(self, calls: Sequence[Callable[[], _Result]], heavy: bool) -> list[_Result]: ...


@dataclass(frozen=True, slots=True)
class View(ABC):
    directory: Names
    nodes: Replicas
    shards: list[int]
    query: int  # names this read's state on the nodes
    running_queries: Callable[[], Holds]
    meter: Meter  # of this read, once it is started

    takes_notes: ClassVar[bool] = False

    @property
    @abstractmethod
    def position(self) -> int:
        """In the journal."""

    @abstractmethod
    def ask(self, shard: int, call: Callable[[IBus, Snapshot], _Result]) -> _Result:
        """A call may be repeated, so one that streams must collect its replies itself."""

    def version(self, shard: int) -> int | None:
        """Views with the same one see the same shard. None if only the shard's node knows."""
        return None

    def note(self, reading: Reading) -> None:  # noqa: B027
        """A read says what it is about to look at. Only a transaction cares."""

    def require(self, keys: Keys) -> IntArray:
        """The ids of keys that must all exist."""
        if self.takes_notes:
            self.note(SawKeys(keys))
        return self.directory.require(keys)

    def edge_label(self, label: str | None) -> int | None:
        return None if label is None else self.directory.labels.number((label,)) or NO_SUCH_LABEL

    def ask_each(
        self,
        shards: Iterable[int],
        call: Callable[[int, IBus, Snapshot], _Result],
        heavy: bool = True,
    ) -> list[_Result]:
        calls = [partial(self.ask, shard, partial(call, shard)) for shard in shards]
        return self.nodes.together(calls, heavy)


class Host(Protocol):
    def read(self, graph: str) -> AbstractContextManager[View]:
        """The graph with every write that has been acknowledged, kept until the block ends."""

    def without_waiting(self, work: Callable[[], _Result]) -> _Result:
        """Runs repeatable work that holds a place, which it must not keep while a shard is down."""


class Administration(Protocol):
    """What procedures need of the master."""

    def describe(self, request: Empty) -> writes.StoreInfo: ...
    def indexes_of(self, view: View) -> list[indexes.Index]: ...
    def stats_of(self, view: View) -> placement.StatsReply: ...
    def create_index(self, request: indexes.IndexRequest) -> indexes.Index: ...
    def drop_index(self, request: indexes.IndexName) -> object: ...
    def move(self, request: placement.MoveRequest) -> writes.Receipt: ...
    def cancel_rebalance(self, request: placement.Cancellation) -> object: ...

    def rebalance(
        self, request: placement.RebalanceRequest
    ) -> Iterator[placement.RebalanceProgress]: ...
