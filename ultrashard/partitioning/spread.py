"""Which shards each net touches, and with how many pins, in space linear in the pins."""

from typing import NamedTuple

import numpy as np

from ultrashard.columns.arrays import IntArray
from ultrashard.kernels import kernel, step
from ultrashard.partitioning.incidence import IndexArray, Nets


class Spread(NamedTuple):
    """Net `e` has `counts[slot]` pins on `shards[slot]`, for `starts[e] <= slot < ends[e]`.

    No count is 0. A look-up or a change costs the number of shards that the net touches.
    """

    starts: IntArray
    ends: IntArray
    shards: IndexArray
    counts: IndexArray


def spread_of(nets: Nets, shards: IndexArray) -> Spread:
    """The spread of the pins that are placed, which are those whose shard is not negative."""
    starts = nets.pin_offsets[:-1]
    spread = Spread(starts, starts.copy(), np.empty_like(nets.pins), np.empty_like(nets.pins))
    if len(starts):
        _add_placed_pins(spread, nets, shards)
    return spread


@step
def pins_on(spread: Spread, net: int, shard: int) -> int:
    for slot in range(spread.starts[net], spread.ends[net]):
        if spread.shards[slot] == shard:
            return int(spread.counts[slot])
    return 0


@step
def add_pin(spread: Spread, net: int, shard: int) -> int:
    """Returns how many pins the net now has on the shard."""
    end = spread.ends[net]
    for slot in range(spread.starts[net], end):
        if spread.shards[slot] == shard:
            spread.counts[slot] += 1
            return int(spread.counts[slot])
    spread.shards[end] = shard
    spread.counts[end] = 1
    spread.ends[net] = end + 1
    return 1


@step
def remove_pin(spread: Spread, net: int, shard: int) -> int:
    """Returns how many pins the net still has on the shard. It must have had one."""
    slot = spread.starts[net]
    while spread.shards[slot] != shard:
        slot += 1
    spread.counts[slot] -= 1
    if spread.counts[slot]:
        return int(spread.counts[slot])
    last = spread.ends[net] - 1
    spread.shards[slot] = spread.shards[last]
    spread.counts[slot] = spread.counts[last]
    spread.ends[net] = last
    return 0


@kernel
def _add_placed_pins(spread: Spread, nets: Nets, shards: IndexArray) -> None:
    for net in range(len(spread.starts)):
        for place in range(nets.pin_offsets[net], nets.pin_offsets[net + 1]):
            shard = shards[nets.pins[place]]
            if shard >= 0:
                add_pin(spread, net, shard)
