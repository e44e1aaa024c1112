"""Keys, ids and homes for a read on a node: from its own shard if it can, or else from peers."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from ultrashard.bus.interface import IBus
from ultrashard.bus.lookups import KeysRequest, KnownKeys, RollRequest, Snapshot, WhoHas
from ultrashard.columns.arrays import NO_INTS, IntArray, ints
from ultrashard.columns.keys import Key, Keys
from ultrashard.columns.ordering import locate, stable_order
from ultrashard.coordinator.view import PartialNames
from ultrashard.errors import InconsistencyError, NotFoundError
from ultrashard.limits import MAX_EDGE_ID
from ultrashard.storage_node.direct.peers import Peers
from ultrashard.storage_node.lease import Graph

_Result = TypeVar("_Result")
_MOST_ASKED = 32  # among more shards than this, the master finds a stray key for less


class NearbyNames(PartialNames):
    """Implements `Names`. A key that it requires and does not find is left to the directory."""

    next_edge = MAX_EDGE_ID + 1

    def __init__(self, graph: Graph, peers: Peers, live: list[int], hints: Iterable[int]) -> None:
        self.number, self.name, self.labels, self.indexes_at = graph
        self.misrouted = False
        self._peers = peers
        self._live = live
        self._own = [shard for shard in [peers.home] if shard is not None and shard in live]
        self._hints = [shard for shard in dict.fromkeys(hints) if shard in live]
        self._homes: dict[int, int] = {}  # of the keys that were required
        self._all: tuple[IntArray, IntArray] | None = None

    @cached_property
    def vertex_count(self) -> int:
        """Asks every shard, and so has each of them check the header and keep its version."""
        rolls = self._ask(self._live, lambda _, bus, at: bus.call_roll(RollRequest(at, False)))
        return sum(roll.count for roll in rolls)

    def find(self, keys: Keys) -> IntArray:
        """Each key's id; or 0, once every shard has said on this header that it lacks the key."""
        ids = np.zeros(len(keys), np.int64)
        if not self._find(keys, self._own, ids):
            self._find(keys, [shard for shard in self._live if shard not in self._own], ids)
        return ids

    def require(self, keys: Keys) -> IntArray:
        ids = np.zeros(len(keys), np.int64)
        likely = list(dict.fromkeys([*self._own, *self._hints]))
        for shard in likely:
            if self._find(keys, [shard], ids):
                return ids
        self.misrouted = True
        others = self._peers.usable(shard for shard in self._live if shard not in likely)
        if len(others) <= _MOST_ASKED and self._find(keys, others, ids):
            return ids
        raise NotFoundError("no node that was asked has the key")

    def keys_of(self, ids: IntArray) -> Keys:
        return self._identify(ids).keys

    def keys_along(
        self, path: Sequence[int], homes: Sequence[int], known: Mapping[int, Key]
    ) -> Keys:
        """A vertex's shard has the keys of those before and after it too."""
        keys = dict(known)

        def learn(shards: list[int]) -> None:
            ids = ints([vertex for vertex in path if vertex not in keys])
            for part in self._ask(shards, lambda _, bus, at: bus.ask_keys(KeysRequest(at, ids))):
                keys.update(zip(ids[part.rows].tolist(), part.keys.to_list(), strict=True))

        learn(self._own)
        shards: set[int] = set()
        for place, vertex in enumerate(path):
            near = homes[max(place - 1, 0) : place + 2]
            if vertex not in keys and shards.isdisjoint(near):
                shards.add(near[-1])
        learn(sorted(shards))
        if missing := [vertex for vertex in path if vertex not in keys]:
            raise InconsistencyError(f"no shard has a key for vertex id {missing[0]}")
        return Keys.from_list([keys[vertex] for vertex in path])

    def shards_of(self, ids: IntArray) -> IntArray:
        if self._all is not None:
            return self._all[1][locate(self._all[0], ids)]
        if len(ids) <= len(self._homes) and all(id_ in self._homes for id_ in ids.tolist()):
            return ints([self._homes[id_] for id_ in ids.tolist()])
        return self._identify(ids).homes

    def all_vertices(self) -> tuple[IntArray, IntArray]:
        if self._all is None:
            rolls = self._ask(self._live, lambda _, bus, at: bus.call_roll(RollRequest(at, True)))
            ids = np.concatenate([roll.vertices for roll in rolls])
            order = stable_order(ids)
            homes = ints(self._live).repeat([len(roll.vertices) for roll in rolls])
            self._all = ids[order], homes[order]
        return self._all

    def _find(self, keys: Keys, shards: list[int], ids: IntArray) -> bool:
        """Fills in the ids that the shards know, and says whether that makes all."""
        replies = self._ask(
            shards, lambda _, bus, at: bus.ask_who_has(WhoHas(at, NO_INTS, NO_INTS, keys))
        )
        for shard, reply in zip(shards, replies, strict=True):
            ids += reply.found
            self._homes |= {id_: shard for id_ in reply.found.tolist() if id_}
        return bool(ids.all())

    def _identify(self, ids: IntArray) -> KnownKeys:
        """An id came from a shard that this read has asked, which has at least a ghost of it."""
        parts = self._ask(self._own, lambda _, bus, at: bus.ask_keys(KeysRequest(at, ids)))
        if parts and len(parts[0].rows) == len(ids):
            return parts[0]
        places = np.full(len(ids), -1)
        for part in parts:
            places[part.rows] = np.arange(len(part.rows))
        missing = np.flatnonzero(places < 0)
        wanted = dict.fromkeys(self._peers.chosen, missing)
        if self._all is not None:
            homes = self.shards_of(ids[missing])
            wanted = {shard: missing[homes == shard] for shard in self._live}
        shards = [shard for shard, rows in wanted.items() if len(rows)]
        replies = self._ask(
            shards, lambda s, bus, at: bus.ask_keys(KeysRequest(at, ids[wanted[s]]))
        )
        for shard, reply in zip(shards, replies, strict=True):
            start = sum(len(part.rows) for part in parts)
            places[wanted[shard][reply.rows]] = np.arange(start, start + len(reply.rows))
            parts.append(reply)
        if (places < 0).any():
            raise InconsistencyError(f"no shard has a key for vertex id {ids[places < 0][0]}")
        homes = np.concatenate([NO_INTS, *(part.homes for part in parts)])
        keys = Keys.concatenate([part.keys for part in parts])
        return KnownKeys(np.arange(len(ids)), homes[places], keys.take(places))

    def _ask(
        self, shards: list[int], call: Callable[[int, IBus, Snapshot], _Result]
    ) -> list[_Result]:
        calls = [partial(self._peers.ask, shard, partial(call, shard)) for shard in shards]
        return self._peers.together(calls, False)
