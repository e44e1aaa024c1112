"""Label propagation under noise that dies down, with prices in the place of capacities.

Where shards are full of vertices or of a burden, Kernighan–Lin can hardly move a hub, and in a
dense core it stops at the first of many local optima. Here every vertex in turn takes the shard
that it likes best after noise (Kirkpatrick, Gelatt and Vecchi, "Optimization by Simulated
Annealing", 1983), and pays for the room that it uses. A price rises while its shard is overloaded
and falls while it is not (Hestenes, "Multiplier and Gradient Methods", 1969), so the loads end near
their capacities, though not always within them.
"""

from typing import NamedTuple

import numpy as np

from ultrashard.columns.arrays import FloatArray, IntArray
from ultrashard.kernels import scalar_kernel, step
from ultrashard.partitioning.incidence import IndexArray
from ultrashard.partitioning.refinement.gains import Rules, tally_links
from ultrashard.partitioning.refinement.partition import Partition, move
from ultrashard.partitioning.shuffling import shuffled
from ultrashard.partitioning.tally import Tally, empty_tally
from ultrashard.partitioning.topology import Topology

_FIRST_HEAT = 0.3  # times a mean edge's weight, times the root of a vertex's count of edges
_STIFFNESS = 3.0  # a shard 1% overloaded charges 3% of a mean vertex's edges for taking one
_PRICE_STEP = 0.5  # the share of that charge that enters the price after each sweep
_NOISES = 2**12


class _Market(NamedTuple):
    """What a unit costs on each shard: of vertex weight in row 0, and then of each burden."""

    capacities: IntArray
    prices: FloatArray  # with the shard just full
    slopes: FloatArray  # and how much more for each unit above that


class _Noise(NamedTuple):
    """Gumbel noise, under which a shard's chance of scoring best is Boltzmann's."""

    draws: FloatArray
    scales: FloatArray  # by vertex


def anneal(
    topology: Topology,
    partition: Partition,
    rules: Rules,
    vertices: IndexArray,
    sweeps: int,
    random: np.random.Generator,
) -> None:
    """Sweeps over the vertices, with no regard for `max_moves`."""
    total = topology.weights.sum() + topology.net_weights @ np.diff(topology.nets.pin_offsets)
    counts = np.diff(topology.offsets) + np.diff(topology.nets.membership_offsets)
    market = _market(topology, rules, total)
    noise = _Noise(random.gumbel(size=_NOISES), total / max(counts.sum(), 1) * np.sqrt(counts))
    tally = empty_tally(len(rules.capacities))
    order = shuffled(vertices, random)
    for heat in np.linspace(_FIRST_HEAT, 0, sweeps).tolist():
        salt = int(random.integers(2**31))
        _sweep(topology, partition, market, noise, tally, order, heat, salt)
        loads = np.vstack([partition.loads, partition.burden_loads])
        rises = _PRICE_STEP * market.slopes * (loads - market.capacities)
        np.maximum(market.prices + rises, 0, out=market.prices)


def _market(topology: Topology, rules: Rules, edge_weight: float) -> _Market:
    capacities = np.vstack([rules.capacities, rules.limits])
    totals = np.array([topology.vertex_weights.sum(), *topology.burdens.sum(axis=1)])
    stiffness = _STIFFNESS * edge_weight / np.maximum(totals, 1)[:, None]
    return _Market(capacities, np.zeros(capacities.shape), stiffness / np.maximum(capacities, 1))


@scalar_kernel
def _sweep(
    topology: Topology,
    partition: Partition,
    market: _Market,
    noise: _Noise,
    tally: Tally,
    order: IndexArray,
    heat: float,
    salt: int,
) -> None:
    """The candidates are a vertex's own shard, those that it has a link to, and one by chance."""
    for vertex in order:
        salt = (salt * 1103515245 + 12345) & 0x7FFFFFFF
        source, scale = partition.shards[vertex], heat * noise.scales[vertex]
        weight = topology.vertex_weights[vertex]
        count = tally_links(topology, partition, tally, vertex)
        chance = salt * len(tally.sums) >> 31
        if tally.sums[source] == 0:
            tally.shards[count] = source
            count += 1
        if tally.sums[chance] == 0 and chance != source and market.capacities[0, chance] > 0:
            tally.shards[count] = chance
            count += 1
        best, best_score = source, -np.inf
        for place in range(count):
            shard = tally.shards[place]
            home = shard == source
            score = tally.sums[shard] + scale * noise.draws[((salt >> 8) + place) & (_NOISES - 1)]
            score -= _rent(market, 0, shard, partition.loads[shard] - home * weight, weight)
            for kind in range(len(topology.burdens)):
                burden, load = topology.burdens[kind, vertex], partition.burden_loads[kind, shard]
                score -= _rent(market, 1 + kind, shard, load - home * burden, burden)
            tally.sums[shard] = 0
            if score > best_score:
                best, best_score = shard, score
        if best != source:
            move(topology, partition, vertex, best)


@step
def _rent(market: _Market, row: int, shard: int, load: int, weight: int) -> float:
    """What it costs to add a weight to a shard that has this load without it."""
    above = load + 0.5 * weight - market.capacities[row, shard]
    return float(weight * max(market.prices[row, shard] + market.slopes[row, shard] * above, 0.0))
