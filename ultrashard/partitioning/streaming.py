"""Fennel and LDG: each new vertex is placed once, near the neighbours that came before it."""

import math
from typing import Literal, NamedTuple

import numpy as np

from ultrashard.columns.arrays import IntArray
from ultrashard.columns.rows import Edges
from ultrashard.errors import InvalidArgumentError
from ultrashard.kernels import kernel, scalar_kernel, step
from ultrashard.partitioning.balance import shard_capacity
from ultrashard.partitioning.incidence import IndexArray, Nets, incidence_of, indices
from ultrashard.partitioning.spread import Spread, add_pin, spread_of
from ultrashard.partitioning.tally import Tally, add_to_tally, empty_tally

_GAMMA = 1.5


class _Scoring(NamedTuple):
    fennel: bool
    alpha: float
    capacity: int


def place(
    edges: Edges,
    shards: IntArray,
    sizes: IntArray,
    *,
    rule: Literal["fennel", "ldg"],
    edge_count: int,
    imbalance: float = 0.03,
) -> IntArray:
    """A copy of `shards` in which every −1, a new vertex, has been given a shard.

    `edges` is a batch over the vertices `range(len(shards))`. `sizes` are the shard sizes of the
    whole graph before the batch, and `edge_count` is its m after it. In order of number, each new
    vertex takes the shard with the best score among those under `shard_capacity`:

    - Fennel: `neighbours there − αγ·size^(γ−1)`, with γ = 1.5 and α = √k·m / n^1.5 (Tsourakakis
      et al., "FENNEL: Streaming Graph Partitioning for Massive Scale Graphs", 2014).
    - LDG: `neighbours there × (1 − size/capacity)` (Stanton and Kliot, "Streaming Graph
      Partitioning for Large Distributed Graphs", 2012).

    A tie goes to the shard with fewer vertices, then to the lower number. A neighbour counts once
    for each edge to it, whatever the weight or direction, and a hyperedge counts once toward each
    shard that it already touches. The cap follows n, so small batches leave little choice while
    the graph is small. A plain edge costs O(1), and a pin the shards that its hyperedge touches.
    """
    if rule not in ("fennel", "ldg"):
        raise InvalidArgumentError(f"the streaming rule must be 'fennel' or 'ldg', not {rule!r}")
    shard_count = len(sizes)
    placed = indices(shards, shard_count, "shard", start=-1)
    new_count = int(np.count_nonzero(placed < 0))
    if new_count:
        sizes = np.array(sizes, np.int64)
        vertex_count = int(sizes.sum()) + new_count
        scoring = _Scoring(
            rule == "fennel",
            math.sqrt(shard_count) * edge_count / vertex_count**_GAMMA,
            shard_capacity(vertex_count, shard_count, imbalance),
        )
        firsts, seconds, _, nets, _ = incidence_of(len(placed), edges)
        offsets, earlier = _earlier_neighbours(firsts, seconds, placed)
        spread, tally = spread_of(nets, placed), empty_tally(shard_count)
        _stream(offsets, earlier, nets, spread, tally, scoring, sizes, placed)
    return placed.astype(np.int64)


@kernel
def _earlier_neighbours(
    firsts: IndexArray, seconds: IndexArray, shards: IndexArray
) -> tuple[IntArray, IndexArray]:
    """For each new vertex, the neighbours that have a shard when its turn comes, in CSR form."""
    offsets = np.zeros(len(shards) + 2, np.int64)
    for pair in range(len(firsts)):
        last = _placed_last(firsts[pair], seconds[pair], shards)
        if last >= 0:
            offsets[last + 2] += 1
    for vertex in range(len(shards)):
        offsets[vertex + 2] += offsets[vertex + 1]
    earlier = np.empty(offsets[-1], np.int32)
    for pair in range(len(firsts)):
        last = _placed_last(firsts[pair], seconds[pair], shards)
        if last >= 0:
            earlier[offsets[last + 1]] = firsts[pair] + seconds[pair] - last
            offsets[last + 1] += 1
    return offsets[:-1], earlier


@step
def _placed_last(first: int, second: int, shards: IndexArray) -> int:
    """The end that is placed after the other, or −1 if the edge sways no placement."""
    first_turn = first if shards[first] < 0 else -1
    second_turn = second if shards[second] < 0 else -1
    return max(first_turn, second_turn) if first != second else -1


@scalar_kernel
def _stream(
    offsets: IntArray,
    earlier: IndexArray,
    nets: Nets,
    spread: Spread,
    tally: Tally,
    scoring: _Scoring,
    sizes: IntArray,
    shards: IndexArray,
) -> None:
    smallest = _smallest(sizes)
    for vertex in range(len(shards)):
        if shards[vertex] >= 0:
            continue
        memberships = range(nets.membership_offsets[vertex], nets.membership_offsets[vertex + 1])
        count = 0
        for place in range(offsets[vertex], offsets[vertex + 1]):
            count = add_to_tally(tally, count, shards[earlier[place]], 1.0)
        for place in memberships:
            net = nets.memberships[place]
            for slot in range(spread.starts[net], spread.ends[net]):
                count = add_to_tally(tally, count, spread.shards[slot], 1.0)

        shard = _best_shard(tally, count, scoring, sizes, smallest)
        shards[vertex] = shard
        sizes[shard] += 1
        for place in memberships:
            add_pin(spread, nets.memberships[place], shard)
        if shard == smallest:
            smallest = _next_smallest(sizes, smallest)


@step
def _best_shard(tally: Tally, count: int, scoring: _Scoring, sizes: IntArray, smallest: int) -> int:
    """Empties the tally. The smallest shard has room, and beats all others with no neighbours."""
    best, best_score = smallest, _score(scoring, tally.sums[smallest], sizes[smallest])
    for place in range(count):
        shard = tally.shards[place]
        score = _score(scoring, tally.sums[shard], sizes[shard])
        tally.sums[shard] = 0
        wins_tie = (sizes[shard], shard) < (sizes[best], best)
        if sizes[shard] < scoring.capacity and (
            score > best_score or (score == best_score and wins_tie)
        ):
            best, best_score = shard, score
    return best


@step
def _score(scoring: _Scoring, neighbours: float, size: int) -> float:
    if scoring.fennel:
        return neighbours - scoring.alpha * _GAMMA * math.sqrt(size)
    return neighbours * (scoring.capacity - size)  # scaled by the capacity, so that ties are exact


@step
def _smallest(sizes: IntArray) -> int:
    smallest = 0
    for shard in range(len(sizes)):
        if sizes[shard] < sizes[smallest]:
            smallest = shard
    return smallest


@step
def _next_smallest(sizes: IntArray, grown: int) -> int:
    """The first of the smallest shards, now that the one which was has grown by a vertex."""
    for shard in range(grown + 1, len(sizes)):
        if sizes[shard] < sizes[grown]:
            return shard
    return _smallest(sizes)
