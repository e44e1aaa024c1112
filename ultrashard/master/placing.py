"""Chooses shards for vertices as they arrive."""

from typing import Literal

from ultrashard.columns.arrays import IntArray
from ultrashard.columns.keys import Keys
from ultrashard.columns.rows import Edges
from ultrashard.master.key_index import key_words
from ultrashard.partitioning.hashing import hash_shards

RULES: tuple[Literal["fennel", "ldg", "hash"], ...] = ("fennel", "ldg", "hash")


def place(
    rule: str, keys: Keys, edges: Edges, shards: IntArray, sizes: IntArray, edge_count: int
) -> IntArray:
    """Completes `shards`, which has a row for each key and -1 for the new ones."""
    new = (shards < 0).nonzero()[0]
    if rule == "hash":
        placed = shards.copy()
        placed[new] = hash_shards(key_words(keys.take(new)), len(sizes))
        return placed

    from ultrashard.partitioning import streaming  # loads Numba

    greedy: Literal["fennel", "ldg"] = "ldg" if rule == "ldg" else "fennel"
    return streaming.place(edges, shards, sizes, rule=greedy, edge_count=edge_count)
