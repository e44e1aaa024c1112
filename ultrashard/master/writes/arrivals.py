"""Chooses shards for vertices as they arrive."""

from typing import Literal, NamedTuple

import numpy as np

from ultrashard.columns.arrays import IntArray, ints
from ultrashard.columns.fragment import Fragment
from ultrashard.columns.rows import Edges
from ultrashard.columns.sides import Side
from ultrashard.master.state.directory import Directory
from ultrashard.partitioning.hashing import hash_shards
from ultrashard.persistence.key_index import key_words

RULES: tuple[Literal["fennel", "ldg", "hash"], ...] = ("fennel", "ldg", "hash")


class Loads(NamedTuple):
    """What the shards that are up hold of a graph."""

    edges: int
    incidences: dict[int, int]  # by shard


def load_kernels() -> None:
    from ultrashard.partitioning import streaming

    edge = Edges.new(Side(np.array([0])), Side(np.array([1])))
    streaming.place(edge, np.array([-1, -1]), np.array([0]), rule="fennel", edge_count=1)


def place(
    graph: Directory,
    serving: list[int],
    loads: Loads,
    fragment: Fragment,
    shards: IntArray,
) -> IntArray:
    """Completes `shards`, which has a row for each of the fragment's keys and -1 for new ones.

    Fennel and LDG place as if the shards that are up were the whole store. A hash depends on the
    key alone, so it may name a shard that is down.
    """
    new = (shards < 0).nonzero()[0]
    if graph.placement == "hash":
        chosen = hash_shards(key_words(fragment.keys.take(new)), len(serving))
    else:
        from ultrashard.partitioning import streaming

        serving = [shard for shard in serving if shard in loads.incidences] or serving
        # The rule sees these shards as 0, 1, 2…, and a draining one as its neighbour.
        dense = np.searchsorted(serving, shards).clip(max=len(serving) - 1)
        dense[new] = -1
        rule: Literal["fennel", "ldg"] = "ldg" if graph.placement == "ldg" else "fennel"
        chosen = streaming.place(
            fragment.edges,
            dense,
            graph.sizes[serving],
            rule=rule,
            edge_count=loads.edges + len(fragment.edges),
            incidences=ints([loads.incidences.get(shard, 0) for shard in serving]),
        )[new]
    placed = shards.copy()
    placed[new] = np.take(serving, chosen)
    return placed
