"""Plans by multilevel Kernighan–Lin: the nodes contract, and the master refines."""

import math
from dataclasses import dataclass

import numpy as np

from ultrashard.bus.interface import IBus
from ultrashard.bus.lookups import Border, Contraction, ContractionRequest, Snapshot
from ultrashard.columns.arrays import IntArray
from ultrashard.columns.ordering import stable_order
from ultrashard.columns.quotient import Quotient
from ultrashard.columns.rows import Edges
from ultrashard.errors import InvalidArgumentError
from ultrashard.master.rebalancing.fetching import topology_around, whole_topology
from ultrashard.master.rebalancing.objectives import read_totals
from ultrashard.master.rebalancing.problem import Plan, Problem, totals
from ultrashard.partitioning.kernighan_lin import refine
from ultrashard.partitioning.metrics import cut
from ultrashard.partitioning.multilevel import repartition
from ultrashard.partitioning.topology import Topology

# What planning takes at its peak, for the comparison with the memory budget.
_BYTES_PER_INCIDENCE = 80
_BYTES_PER_VERTEX = 300
_CLUSTERS_PER_SHARD = 64  # at least, so that whole clusters can balance the shards


@dataclass(frozen=True, slots=True)
class _Clusters:
    """What the nodes made of their shards."""

    of_vertex: IntArray
    degrees: IntArray
    weights: IntArray  # of each vertex, in the unit that `imbalance` bounds
    inner_edges: Edges  # between clusters; only if their number was bounded


def plan(problem: Problem) -> Plan:
    budget_bytes = problem.options.memory_mib * 2**20
    incidences = int(problem.incidences.sum())
    need_bytes = incidences * _BYTES_PER_INCIDENCE + len(problem.ids) * _BYTES_PER_VERTEX
    if need_bytes <= budget_bytes:
        return _plan_whole(problem)
    return _plan_in_windows(problem, budget_bytes // _BYTES_PER_INCIDENCE)


def _plan_whole(problem: Problem) -> Plan:
    """With every edge at hand, clusters can span shards too, and a fresh split can compete."""
    options, clusters = problem.options, _contract(problem, None)
    topology = whole_topology(problem, clusters.weights, clusters.degrees)
    shards = repartition(
        topology,
        problem.homes,
        problem.capacities,
        preset=options.preset,
        seed=options.seed,
        max_moves=options.max_moves,
        clusters=clusters.of_vertex,
        degree_capacities=problem.degree_capacities,
        read_capacities=problem.read_capacities,
    )
    gain = cut(topology, problem.homes) - cut(topology, shards)
    return _plan_of(shards, gain, clusters, len(problem.capacities))


def _plan_in_windows(problem: Problem, budget_incidences: int) -> Plan:
    """Places the clusters, and then refines the vertices of as many clusters as fit at a time."""
    # Among c clusters there are at most c² incidences of plain edges, whatever the graph.
    per_shard = max(math.isqrt(budget_incidences) // len(problem.view.shards), _CLUSTERS_PER_SHARD)
    clusters = _contract(problem, per_shard)
    shards, gain = _place_clusters(problem, clusters)
    for window in _windows(clusters, budget_incidences // 2, problem.options.seed):
        shards, more = _refine_window(problem, clusters, shards, window)
        gain += more
    return _plan_of(shards, gain, clusters, len(problem.capacities))


def _place_clusters(problem: Problem, clusters: _Clusters) -> tuple[IntArray, float]:
    """A shard for each vertex, and the gain."""
    options, coarse = problem.options, _coarse_topology(problem, clusters)
    homes = np.empty(coarse.vertex_count, np.int64)
    homes[clusters.of_vertex] = problem.homes
    placed = repartition(
        coarse,
        homes,
        problem.capacities,
        preset=options.preset,
        seed=options.seed,
        max_moves=options.max_moves,
        move_costs=np.bincount(clusters.of_vertex),
        degree_capacities=problem.degree_capacities,
        read_capacities=problem.read_capacities,
    )
    return placed[clusters.of_vertex], cut(coarse, homes) - cut(coarse, placed)


def _refine_window(
    problem: Problem, clusters: _Clusters, shards: IntArray, window: IntArray
) -> tuple[IntArray, float]:
    """The same, with only the window's vertices free to move."""
    topology = topology_around(problem, window, clusters.weights, clusters.degrees)
    fixed = np.ones(len(shards), np.bool_)
    fixed[window] = False
    refined = refine(
        topology,
        shards,
        problem.capacities,
        seed=problem.options.seed,
        fixed=fixed,
        origin=problem.homes,
        max_moves=problem.options.max_moves,
        degree_capacities=problem.degree_capacities,
        read_capacities=problem.read_capacities,
    )
    return refined, cut(topology, shards) - cut(topology, refined)


def _contract(problem: Problem, max_count: int | None) -> _Clusters:
    view, by_incidences = problem.view, problem.options.balance == "incidences"

    def bound(shard: int, loads: IntArray, capacities: IntArray) -> int:
        """The most of one load that a cluster may have."""
        if max_count is not None:
            return max(3 * int(loads[shard]) // max_count, 1)
        return max(int(min(capacities.max(), loads.sum())) // _CLUSTERS_PER_SHARD, 1)

    def ask(shard: int, bus: IBus, at: Snapshot) -> list[Contraction]:
        max_weight, max_degree = bound(shard, problem.loads, problem.capacities), None
        if problem.degree_capacities is not None:
            max_degree = bound(shard, problem.incidences, problem.degree_capacities)
        objective, reads, max_reads = problem.objective, None, None
        if objective.rates is not None:
            objective = objective.at(problem.ids[problem.homes == shard])
        if problem.reads is not None and problem.read_capacities is not None:
            reads = problem.reads[:, problem.homes == shard].ravel()
            loads = read_totals(problem.homes, problem.reads, len(problem.loads)).max(axis=0)
            max_reads = bound(shard, loads, problem.read_capacities)
        options = objective, by_incidences, max_weight, max_count, problem.options.seed
        return list(bus.contract(ContractionRequest(at, *options, max_degree, reads, max_reads)))

    of_vertex, degrees = np.empty((2, len(problem.ids)), np.int64)
    edges, first = [], 0
    for pages in view.ask_each([shard for shard in view.shards if view.shard_sizes[shard]], ask):
        for page in pages:
            rows = problem.numbers(page.vertices)
            of_vertex[rows], degrees[rows] = page.clusters + first, page.degrees
            edges.append(page.edges.with_members(page.edges.members() + first))
        first += 1 + max(int(page.clusters.max(initial=0)) for page in pages)
    if by_incidences:
        _require_room_for_the_hub(problem, degrees)
    weights = degrees if by_incidences else np.ones(len(degrees), np.int64)
    return _Clusters(of_vertex, degrees, weights, Edges.concatenate(edges))


def _require_room_for_the_hub(problem: Problem, degrees: IntArray) -> None:
    hub = np.array([degrees.argmax()])
    if (degree := int(degrees[hub[0]])) > problem.capacities.max():
        (key,) = problem.view.directory.keys_of(problem.ids[hub]).to_list()
        incidences = int(problem.incidences.sum())
        needed = degree * len(problem.view.catalog.serving) / incidences - 1
        raise InvalidArgumentError(
            f"an imbalance of {problem.options.imbalance:g} is impossible: vertex {key!r} alone "
            f"has {degree:,} of the {incidences:,} incidences, which needs "
            f"{math.ceil(needed * 100) / 100:g}"
        )


def _coarse_topology(problem: Problem, clusters: _Clusters) -> Topology:
    count = int(clusters.of_vertex.max()) + 1
    edges, degrees = _coarse_edges(problem, clusters, count), None
    if problem.degree_capacities is not None:
        degrees = totals(clusters.of_vertex, clusters.degrees, count)
    weights = totals(clusters.of_vertex, clusters.weights, count)
    reads = None if problem.reads is None else read_totals(clusters.of_vertex, problem.reads, count)
    return Topology.from_edges(count, edges, edges.weights, weights, degrees, reads)


def _coarse_edges(problem: Problem, clusters: _Clusters, count: int) -> Edges:
    """The cut edges are merged by cluster page after page, so that they are never all in memory."""

    def fold(bus: IBus, at: Snapshot) -> Quotient:
        part = Quotient(count)  # of its own, since a replica may have to start again
        for located in bus.ask_edges_to_storage(Border(at, None)):
            edges = located.edges.renumbered(clusters.of_vertex[problem.numbers(located.vertices)])
            part.add(edges, problem.objective.costs(located.edges, located.vertices))
        return part

    merged = Quotient(count)
    merged.add(clusters.inner_edges, clusters.inner_edges.weights)
    for shard in problem.view.shards:
        merged.absorb(problem.view.ask(shard, fold))
    return merged.edges()


def _windows(clusters: _Clusters, incidences: int, seed: int) -> list[IntArray]:
    """All vertices, in groups of about so many incidences.

    A window takes whole clusters from all shards, so that full shards have something to trade.
    """
    shuffled = np.random.default_rng(seed).permutation(int(clusters.of_vertex.max()) + 1)
    order = stable_order(shuffled[clusters.of_vertex])
    numbers = clusters.degrees[order].cumsum() // max(incidences, 1)
    return np.split(order, np.flatnonzero(np.diff(numbers)) + 1)


def _plan_of(shards: IntArray, gain: float, clusters: _Clusters, shard_count: int) -> Plan:
    loads = totals(shards, clusters.weights, shard_count)
    incidences = totals(shards, clusters.degrees, shard_count)
    return Plan(shards, gain, loads, incidences, clusters.degrees)
