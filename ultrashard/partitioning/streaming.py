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

_GAMMA = 1.5


class _Scoring(NamedTuple):
    fennel: bool
    alpha: float
    capacity: int
    density: float  # the incidences that a shard may have for each of its vertices
    median_degree: int  # of the new vertices
    edge_capacity: float


class _Loads(NamedTuple):
    degrees: IntArray  # of each vertex, in the batch
    sizes: IntArray  # this and the rest are of each shard
    incidences: IntArray
    neighbours: IntArray  # of the vertex in hand


def place(
    edges: Edges,
    shards: IntArray,
    sizes: IntArray,
    *,
    rule: Literal["fennel", "ldg"],
    edge_count: int,
    imbalance: float = 0.03,
    incidences: IntArray | None = None,
    edge_imbalance: float = 0.25,
) -> IntArray:
    """A copy of `shards` in which every −1, a new vertex, has been given a shard.

    `edges` is a batch over the vertices `range(len(shards))`. `sizes` are the shard sizes of the
    whole graph before the batch, and `edge_count` is its m after it. In order of number, each new
    vertex takes the shard with the best score among those under `shard_capacity`:

    - Fennel: `neighbours there − αγ·size^(γ−1)`, with γ = 1.5 and α = √k·m / n^1.5 (Tsourakakis
      et al., "FENNEL: Streaming Graph Partitioning for Massive Scale Graphs", 2014).
    - LDG: `neighbours there × (1 − size/capacity)` (Stanton and Kliot, "Streaming Graph
      Partitioning for Large Distributed Graphs", 2012).

    Given the shards' `incidences` before the batch, both rules heed those in the same way, with a
    vertex's degree in the batch as its weight. Fennel's penalty grows for a shard that is denser
    than `edge_imbalance` allows, and is otherwise the published one. LDG has a second factor. A
    shard keeps room to fill up with vertices of the median degree. One that the vertex would
    overfill is chosen only if all are, the least so first.

    A tie goes to the emptier shard, then to the lower number. A neighbour counts once for each edge
    to it, whatever the weight or direction, and a hyperedge counts once toward each shard that it
    already touches. The caps follow the graph, so small batches leave little choice while it is
    small. A vertex costs O(k), a plain edge O(1), and a pin the shards that its hyperedge touches.
    """
    if rule not in ("fennel", "ldg"):
        raise InvalidArgumentError(f"the streaming rule must be 'fennel' or 'ldg', not {rule!r}")
    shard_count = len(sizes)
    placed = indices(shards, shard_count, "shard", start=-1)
    new_count = int(np.count_nonzero(placed < 0))
    if new_count:
        firsts, seconds, _, nets, _ = incidence_of(len(placed), edges)
        loads = _loads(edges, placed, sizes, incidences)
        vertex_count = int(loads.sizes.sum()) + new_count
        new_degrees = loads.degrees[placed < 0]
        total = int(loads.incidences.sum() + new_degrees.sum())
        scoring = _Scoring(
            rule == "fennel",
            math.sqrt(shard_count) * edge_count / vertex_count**_GAMMA,
            shard_capacity(vertex_count, shard_count, imbalance),
            (1 + edge_imbalance) * total / vertex_count or 1.0,
            int(np.partition(new_degrees, new_count // 2)[new_count // 2]),
            float(shard_capacity(total, shard_count, edge_imbalance)) if total else math.inf,
        )
        offsets, earlier = _earlier_neighbours(firsts, seconds, placed)
        _stream(offsets, earlier, nets, spread_of(nets, placed), scoring, loads, placed)
    return placed.astype(np.int64)


def _loads(
    edges: Edges, shards: IndexArray, sizes: IntArray, incidences: IntArray | None
) -> _Loads:
    """What the batch adds to vertices that have a shard counts from the start."""
    degrees, (held, neighbours) = (
        np.zeros(len(shards), np.int64),
        np.zeros((2, len(sizes)), np.int64),
    )
    if incidences is not None:
        for side in (edges.sources, edges.targets):
            degrees += np.bincount(side.vertices, minlength=len(shards))
        held += incidences + np.bincount(shards + 1, degrees, len(sizes) + 1)[1:].astype(np.int64)
    return _Loads(degrees, np.array(sizes, np.int64), held, neighbours)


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
    scoring: _Scoring,
    loads: _Loads,
    shards: IndexArray,
) -> None:
    for vertex in range(len(shards)):
        if shards[vertex] >= 0:
            continue
        memberships = range(nets.membership_offsets[vertex], nets.membership_offsets[vertex + 1])
        for place in range(offsets[vertex], offsets[vertex + 1]):
            loads.neighbours[shards[earlier[place]]] += 1
        for place in memberships:
            net = nets.memberships[place]
            for slot in range(spread.starts[net], spread.ends[net]):
                loads.neighbours[spread.shards[slot]] += 1

        shard = _best_shard(scoring, loads, loads.degrees[vertex])
        shards[vertex] = shard
        loads.sizes[shard] += 1
        loads.incidences[shard] += loads.degrees[vertex]
        for place in memberships:
            add_pin(spread, nets.memberships[place], shard)


@step
def _best_shard(scoring: _Scoring, loads: _Loads, degree: int) -> int:
    """Clears the counts of neighbours. Some shard always has room for one more vertex."""
    best, best_rank = 0, (-math.inf, 0.0, 0.0)
    for shard in range(len(loads.sizes)):
        size, incidences = loads.sizes[shard], loads.incidences[shard]
        if size < scoring.capacity:
            due = degree + (scoring.capacity - size - 1) * scoring.median_degree
            excess = max(incidences + due - scoring.edge_capacity, 0.0) if degree else 0.0
            fill = size / scoring.capacity + (incidences / scoring.edge_capacity if degree else 0.0)
            score = _score(scoring, loads.neighbours[shard], degree, size, incidences)
            if (-excess, score, -fill) > best_rank:
                best, best_rank = shard, (-excess, score, -fill)
        loads.neighbours[shard] = 0
    return best


@step
def _score(scoring: _Scoring, neighbours: int, degree: int, size: int, incidences: int) -> float:
    if scoring.fennel:
        lead = max(math.sqrt(incidences / scoring.density) - math.sqrt(size), 0.0)
        crowding = math.sqrt(size) + lead * degree / scoring.density
        return neighbours - scoring.alpha * _GAMMA * crowding
    # Scaled by the capacity, so that ties are exact.
    return neighbours * (scoring.capacity - size) * max(1 - incidences / scoring.edge_capacity, 0.0)
