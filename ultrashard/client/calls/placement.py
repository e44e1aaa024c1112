"""The SDK's view of placement: measuring it, changing it, and checking it."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any, Literal

from ultrashard.client.calls.handle import GraphHandle
from ultrashard.client.requests import arguments
from ultrashard.client.results.records import Stats
from ultrashard.columns.arrays import ints
from ultrashard.columns.keys import Key, KeyLike
from ultrashard.service import placement, writes
from ultrashard.service.traffic import GraphTraffic, GraphTrafficQuery

Objective = Literal["edges", "weight", "traffic"]


class Placing(GraphHandle):
    def stats(self) -> Stats:
        """The graph's size, its cut and its balance."""
        reply = self._store.get_stats(writes.GraphName(self.name))
        return replace(
            Stats(**asdict(reply)),
            shard_sizes=list(reply.shard_sizes),
            shard_incidences=list(reply.shard_incidences),
        )

    def cut_matrix(self) -> list[list[int]]:
        """The edges that each two shards share, and on the diagonal those wholly inside one."""
        reply = self._store.get_cut_matrix(writes.GraphName(self.name))
        return list(reply.edges.reshape(reply.shards, reply.shards).tolist())

    def traffic(self) -> GraphTraffic:
        """The rows that queries took along each label, those that crossed, and the reads."""
        return self._store.get_graph_traffic(GraphTrafficQuery(self.name, fresh=True))

    def placement(self) -> dict[Key, int]:
        """Each vertex's shard. Shards count from 0."""
        shards: dict[Key, int] = {}
        for page in self._store.locate(placement.LocateQuery(self.name)):
            shards.update(zip(page.keys.to_list(), page.shards.tolist(), strict=True))
        return shards

    def shard_of(self, key: KeyLike) -> int:
        """The shard that holds a vertex."""
        (page,) = self._store.locate(placement.LocateQuery(self.name, arguments.keys(key)))
        return int(page.shards[0])

    def gains(self, first: int, second: int, objective: Objective = "edges") -> dict[Key, float]:
        """For each vertex on the boundary of two shards, how much the cut falls if it crosses."""
        shards = arguments.integer("a shard", first), arguments.integer("a shard", second)
        query = placement.GainsQuery(self.name, *shards, arguments.text("objective", objective))
        gains: dict[Key, float] = {}
        for page in self._store.get_gains(query):
            gains.update(zip(page.keys.to_list(), page.gains.tolist(), strict=True))
        return gains

    def move(self, shards: Mapping[Any, int]) -> int:
        """Puts each vertex on the given shard, and returns how many were not there already.

        Nothing moves if a key or a shard is unknown. The moves themselves commit in batches.
        """
        if not isinstance(shards, Mapping):
            raise arguments.wrong_type("a move", "a dict from keys to shards", shards)
        destinations = ints([arguments.integer("a shard", shard) for shard in shards.values()])
        wanted = placement.Placement(arguments.keys(*shards), destinations)
        return self._store.move(placement.MoveRequest(self.name, wanted)).vertices

    def compact(self) -> None:
        """Reclaims the space of removed and moved data, checkpoints, and trims the journal.

        Writes go on meanwhile, unless vertices are moving or a bulk load overtakes it.
        """
        self._store.compact(writes.GraphName(self.name))

    def check(self) -> None:
        """Raises `InconsistencyError`, naming what disagrees between shards and directory."""
        self._store.check(writes.GraphName(self.name))
