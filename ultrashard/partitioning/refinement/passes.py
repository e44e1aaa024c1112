"""One pass of Kernighan–Lin: move in gain order, climb through losses, keep the best prefix."""

from typing import NamedTuple

import numpy as np

from ultrashard.kernels import scalar_kernel, step
from ultrashard.kernels.prefetching import CACHED_ROWS, prefetch
from ultrashard.partitioning.refinement.frontier import (
    Frontier,
    confirm_top,
    move_and_mark,
    pop_stale,
    roll_back,
)
from ultrashard.partitioning.refinement.gains import (
    NOWHERE,
    Rules,
    best_move,
    mark_overloaded,
    roomiest,
)
from ultrashard.partitioning.refinement.partition import Partition
from ultrashard.partitioning.refinement.queues import restore_order, set_key, top_key
from ultrashard.partitioning.topology import Topology

LEAST_SURCHARGE = 0.125  # below any weight: of two equal moves, the one that fits wins


_AHEAD = 4  # stale vertices
_FEW_OF = 4  # with more than one vertex in so many stale, it pays to order the queues anew


class Reach(NamedTuple):
    """How far a pass looks."""

    patience: int  # a climb ends after this many moves without a new best
    stamina: int  # or once those moves have visited this many edges, nets and outdated keys
    attempts: int  # a pass ends after this many climbs in a row that gain nothing
    chain_length: int  # how many moves in a row may leave a shard overloaded
    roaming: bool  # whether interior vertices move too, toward the shard with the most room


@step
def standing(partition: Partition, rules: Rules) -> tuple[int, int, float, int]:
    """What a search lowers, in order: overload, that of burdens, cut with tolls, displacement."""
    overload = excess = 0
    for shard in range(len(rules.capacities)):
        overload += max(partition.loads[shard] - rules.capacities[shard], 0)
    for kind in range(len(rules.limits)):
        for shard in range(len(rules.capacities)):
            excess += max(partition.burden_loads[kind, shard] - rules.limits[kind, shard], 0)
    displaced = partition.displaced[0]
    return overload, excess, rules.toll * displaced - partition.gained[0], displaced


@scalar_kernel
def run_pass(
    topology: Topology, partition: Partition, rules: Rules, frontier: Frontier, reach: Reach
) -> None:
    """Tries each admitted vertex at most once, and leaves the best `standing` that it met.

    A climb makes the best move over and over, until patience or the budget of moves runs out, and
    is rolled back to its best prefix. Its vertices stay locked, so the next goes another way.

    A move may overload its target. The next is then out of that shard, and so on until a move
    finds room: a chain, of which the swap is the shortest.
    """
    best, moves, visits, chain, failures = standing(partition, rules), 0, 0, 0, 0
    while failures < reach.attempts:
        _rate_stale(topology, partition, rules, frontier, reach.roaming)
        mark_overloaded(partition, rules, frontier.overloaded)
        _set_surcharges(rules, frontier, chain < reach.chain_length)
        clock = frontier.queues.clock[0]
        vertex, target = _take_best(topology, partition, rules, frontier, reach.roaming)
        visits += frontier.queues.clock[0] - clock
        stuck = target == NOWHERE
        if stuck and moves == 0:
            return
        if not stuck:
            source = partition.shards[vertex]
            frontier.moved[moves], frontier.sources[moves] = vertex, source
            moves, visits = moves + 1, visits + _degree(topology, vertex)
            move_and_mark(topology, partition, frontier, vertex, target)
            now = standing(partition, rules)
            chain = chain + 1 if now[0] > best[0] or now[1] > best[1] else 0
            if now < best:
                best, moves, visits, failures = now, 0, 0, 0
            else:
                stuck = source == partition.origin[vertex] and now[3] == rules.max_moves
        if (
            stuck
            or moves == reach.patience
            or (visits > reach.stamina and moves > reach.chain_length)
        ):
            roll_back(topology, partition, frontier, moves)
            moves, visits, chain, failures = 0, 0, 0, failures + 1


@step
def _degree(topology: Topology, vertex: int) -> int:
    edges, nets = topology.offsets, topology.nets.membership_offsets
    return int(edges[vertex + 1] - edges[vertex] + nets[vertex + 1] - nets[vertex])


@step
def _rate_stale(
    topology: Topology, partition: Partition, rules: Rules, frontier: Frontier, roaming: bool
) -> None:
    few = frontier.stale_count[0] * _FEW_OF <= len(partition.shards)
    while frontier.stale_count[0]:
        vertex = pop_stale(frontier)
        if len(partition.shards) > CACHED_ROWS and frontier.stale_count[0] >= _AHEAD:
            _fetch(topology, partition, frontier, frontier.stale[frontier.stale_count[0] - _AHEAD])
        if partition.interior[vertex] and not roaming:
            continue
        shard = partition.shards[vertex]
        refuge = roomiest(partition, rules, shard) if roaming else NOWHERE
        _, gain = best_move(topology, partition, rules, frontier.tally, vertex, refuge)
        set_key(frontier.queues, shard, vertex, gain, few)
    if not few:
        restore_order(frontier.queues)


@step
def _fetch(topology: Topology, partition: Partition, frontier: Frontier, vertex: int) -> None:
    """What rating a vertex reads, of what its neighbour's move has not brought into the cache."""
    prefetch(partition.origin, vertex)
    prefetch(partition.move_costs, vertex)
    prefetch(topology.vertex_weights, vertex)
    prefetch(topology.burdens, vertex)
    place = frontier.queues.places[vertex]
    prefetch(frontier.queues.keys, place)
    prefetch(frontier.queues.stamps, place)
    prefetch(frontier.queues.vertices, place)


@step
def _take_best(
    topology: Topology, partition: Partition, rules: Rules, frontier: Frontier, roaming: bool
) -> tuple[int, int]:
    """Locks the vertex to move next, and returns it with its target, or with `NOWHERE`."""
    queues = frontier.queues
    while True:
        source = _next_source(frontier)
        if source == NOWHERE:
            return 0, NOWHERE
        vertex = queues.vertices[queues.starts[source]]
        overloaded = frontier.overloaded[source]
        refuge = roomiest(partition, rules, source) if overloaded or roaming else NOWHERE
        target, gain = best_move(topology, partition, rules, frontier.tally, vertex, refuge)
        if confirm_top(frontier, source, gain):
            return vertex, target


@step
def _set_surcharges(rules: Rules, frontier: Frontier, allowed: bool) -> None:
    """Overloading a shard costs what the best move out of it would lose."""
    for shard in range(len(rules.surcharges)):
        if allowed and not frontier.overloaded[shard]:
            rules.surcharges[shard] = max(-top_key(frontier.queues, shard), LEAST_SURCHARGE)
        else:
            rules.surcharges[shard] = np.inf


@step
def _next_source(frontier: Frontier) -> int:
    """The shard with the best key, among the overloaded ones if there are any."""
    best, best_rank = NOWHERE, (False, -np.inf)
    for shard in range(len(frontier.overloaded)):
        rank = (frontier.overloaded[shard], top_key(frontier.queues, shard))
        if rank > best_rank:
            best, best_rank = shard, rank
    return best if best_rank[1] > -np.inf else NOWHERE
