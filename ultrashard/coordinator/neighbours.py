"""The vertices within some hops of one. Up to two hops take at most one call to each shard."""

import numpy as np

from ultrashard.bus.queries import Adjacency
from ultrashard.columns.arrays import IntArray, distinct, group_starts
from ultrashard.columns.keys import Keys
from ultrashard.columns.ordering import sort_words, stable_order
from ultrashard.coordinator import paths
from ultrashard.coordinator.query import Query

_BYTES_PER_VERTEX = 40  # its id and key, and their sorting


def neighbourhood(query: Query, start: IntArray, hops: int) -> tuple[IntArray, Keys | None]:
    """The other vertices within so many hops, in order of id, and their keys if those came too."""
    if hops not in (1, 2):
        ids = paths.within(query, start, hops)
        return ids[ids != start], None
    view, walk, home = query.view, query.walk, query.view.directory.shards_of(start).item()
    query.check_time()
    first = view.ask(home, lambda bus, at: bus.find_adjacent(Adjacency(at, walk, start, hops == 2)))
    replies, ids, ghosts, homes = [first], first.vertices, first.handoffs, first.shards
    query.count_round(len(ghosts))
    if len(ghosts):
        query.check_time()
        replies += view.ask_each(
            sorted(set(homes.tolist())),
            lambda shard, bus, at: bus.find_adjacent(
                Adjacency(at, walk, ghosts[homes == shard], twice=False, handed_on=True)
            ),
            heavy=False,
        )
        query.count_round(0)
        ids = np.concatenate([reply.vertices for reply in replies])
    if hops == 2:
        query.check_memory(len(ids) * _BYTES_PER_VERTEX)
    keys = [reply.keys for reply in replies if reply.keys is not None]
    if len(keys) < len(replies):
        ids = ids[ids != start.item()]
        return (distinct(ids) if len(ghosts) else sort_words(ids)), None
    order = stable_order(ids)
    ids = ids[order]
    wanted = group_starts(ids) & (ids != start)
    return ids[wanted], (Keys.concatenate(keys) if len(keys) > 1 else keys[0]).take(order[wanted])
