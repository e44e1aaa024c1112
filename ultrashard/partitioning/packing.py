"""Bin packing, for when weights matter and edges do not."""

import numpy as np

from ultrashard.columns.arrays import IntArray, ints
from ultrashard.kernels import kernel

NO_BIN = -1


def bulks(weights: IntArray, capacity: int, burdens: IntArray, max_burdens: IntArray) -> IntArray:
    """One weight for all: items whose bulks are within `capacity` are within `max_burdens` too."""
    for row, most in zip(burdens, max_burdens.tolist(), strict=True):
        scaled = np.ceil(np.minimum(row * ((capacity + 1) / (most + 0.5)), capacity + 1))
        weights = ints(np.maximum(weights, scaled.astype(np.int64)))
    return weights


def first_fit(weights: IntArray, capacities: IntArray, homes: IntArray | None = None) -> IntArray:
    """A bin for each item, taken from the heaviest down, in O(n log bins).

    An item goes to its home, if it has one with room, or else to the first bin with room, or else
    to the bin that it overloads least (Johnson, "Near-Optimal Bin Packing Algorithms", 1973).
    """
    leaves = 1 << (len(capacities) - 1).bit_length()
    levels = [np.full(leaves, np.iinfo(np.int64).min)]
    levels[0][: len(capacities)] = capacities
    while len(levels[-1]) > 1:
        levels.append(levels[-1].reshape(-1, 2).max(axis=1))
    rooms = np.concatenate([levels[-1], *reversed(levels)])
    bins = np.full(len(weights), NO_BIN) if homes is None else homes.copy()
    _first_fit(np.argsort(-weights, kind="stable"), weights, rooms, bins)
    return bins


def next_fit(weights: IntArray, kinds: IntArray, capacity: int) -> IntArray:
    """For each item, the first item of its bin. Items of one kind fill one bin after another."""
    firsts = np.empty(len(weights), np.int64)
    kind_count = int(kinds.max(initial=0)) + 1
    _next_fit(weights, kinds, capacity, np.full(kind_count, -1), np.full(kind_count, -1), firsts)
    return firsts


@kernel
def _first_fit(order: IntArray, weights: IntArray, rooms: IntArray, bins: IntArray) -> None:
    """`rooms` is a tournament tree: node `i` holds the larger of nodes `2i` and `2i + 1`."""
    leaves = len(rooms) // 2
    for item in order:
        node = leaves + bins[item]
        if bins[item] == NO_BIN or rooms[node] < weights[item]:
            node, needed = 1, min(weights[item], rooms[1])
            while node < leaves:
                node = 2 * node + (rooms[2 * node] < needed)
        bins[item] = node - leaves
        rooms[node] -= weights[item]
        while node > 1:
            node //= 2
            rooms[node] = max(rooms[2 * node], rooms[2 * node + 1])


@kernel
def _next_fit(
    weights: IntArray,
    kinds: IntArray,
    capacity: int,
    open_bins: IntArray,
    rooms: IntArray,
    firsts: IntArray,
) -> None:
    for item in range(len(weights)):
        kind, weight = kinds[item], weights[item]
        if weight <= rooms[kind]:
            firsts[item] = open_bins[kind]
            rooms[kind] -= weight
        else:
            firsts[item] = item
            if capacity - weight > rooms[kind]:
                open_bins[kind], rooms[kind] = item, capacity - weight
