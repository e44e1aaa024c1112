"""A sum for each shard, which costs only the shards that it has met, however many there are."""

from typing import NamedTuple

import numpy as np

from ultrashard.columns.arrays import FloatArray, IntArray
from ultrashard.kernels import step


class Tally(NamedTuple):
    """`sums[shard]` is 0 except for the first few of `shards`. The caller keeps their count."""

    sums: FloatArray
    shards: IntArray


def empty_tally(shard_count: int) -> Tally:
    return Tally(np.zeros(shard_count), np.empty(shard_count + 1, np.int64))


@step
def add_to_tally(tally: Tally, count: int, shard: int, amount: float) -> int:
    """Adds an amount that is not negative, and returns the new count of shards met."""
    before: float = tally.sums[shard]
    tally.sums[shard] = before + amount
    tally.shards[count] = shard  # a write to the spare last place is cheaper than a branch
    return count + ((before == 0) & (amount > 0))
