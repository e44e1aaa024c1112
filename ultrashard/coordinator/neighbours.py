"""The vertices within some hops of one. Up to two hops take at most one call to each shard."""

from collections.abc import Mapping

import numpy as np

from ultrashard.bus.queries import Adjacency, Adjacent
from ultrashard.columns.arrays import IntArray, distinct, group_starts
from ultrashard.columns.keys import Keys
from ultrashard.columns.ordering import stable_order
from ultrashard.coordinator import paths
from ultrashard.coordinator.query import Query

_BYTES_PER_VERTEX = 40  # its id and key, and their sorting


def neighbourhood(query: Query, start: IntArray, hops: int) -> tuple[IntArray, Keys | None]:
    """The other vertices within so many hops, in order of id, and their keys if those came too."""
    if hops not in (1, 2):
        ids = paths.within(query, start, hops)
        return ids[ids != start], None
    home = int(query.view.directory.shards_of(start)[0])
    replies = _hop(query, {home: start}, twice=hops == 2)
    ghosts, homes = replies[0].handoffs, replies[0].shards
    if len(ghosts):
        query.count_rows(len(ghosts))
        shards = distinct(homes).tolist()
        replies += _hop(query, {shard: ghosts[homes == shard] for shard in shards}, twice=False)
    ids = np.concatenate([reply.vertices for reply in replies])
    if hops == 2:
        query.check_memory(len(ids) * _BYTES_PER_VERTEX)
    keys = [reply.keys for reply in replies if reply.keys is not None]
    if len(keys) < len(replies):
        return distinct(ids[ids != start]), None
    order = stable_order(ids)
    ids = ids[order]
    wanted = group_starts(ids) & (ids != start)
    return ids[wanted], (Keys.concatenate(keys) if len(keys) > 1 else keys[0]).take(order[wanted])


def _hop(query: Query, starts: Mapping[int, IntArray], twice: bool) -> list[Adjacent]:
    return query.round(
        starts,
        lambda shard, bus, turn: bus.find_adjacent(
            Adjacency(turn.snapshot, query.walk, starts[shard], twice)
        ),
    )
