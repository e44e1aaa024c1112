"""Plans by flat boundary Kernighan–Lin, on only the edges near the boundary."""

import numpy as np

from ultrashard.bus.interface import IBus
from ultrashard.bus.lookups import Border, Snapshot
from ultrashard.columns.arrays import BoolArray, IntArray, distinct
from ultrashard.columns.located import LocatedEdges
from ultrashard.columns.rows import Edges
from ultrashard.master.rebalancing.problem import Plan, Problem, totals
from ultrashard.partitioning.kernighan_lin import refine
from ultrashard.partitioning.metrics import cut
from ultrashard.partitioning.topology import Topology

_MAX_ROUNDS = 12
_WORTH_A_ROUND = 0.002  # of the cut


class _Band:
    """The edges that the master has fetched. A vertex may move once all of its edges are here."""

    def __init__(self, problem: Problem) -> None:
        view, self._problem = problem.view, problem
        self._view, self._rows = view, problem.numbered
        self.ids, self.homes = problem.ids, problem.homes
        self.open: BoolArray = np.zeros(len(self.ids), np.bool_)
        replies = view.ask_each(
            view.shards,
            lambda _, bus, at: list(bus.ask_edges_to_storage(Border(at, None))),
        )
        self.edges = Edges.concatenate([self._rows(part) for reply in replies for part in reply])

    def boundary(self) -> IntArray:
        def ask(_: int, bus: IBus, at: Snapshot) -> list[IntArray]:
            pages = bus.ask_neighbours_to_storage(Border(at, None))
            return [page.vertices for page in pages]

        pages = [page for reply in self._view.ask_each(self._view.shards, ask) for page in reply]
        return self.ids.searchsorted(np.concatenate([self.ids[:0], *pages]))

    def widen(self, vertices: IntArray) -> None:
        """Fetches the vertices' inner edges. Their cut edges are here from the start."""

        def ask(shard: int, bus: IBus, at: Snapshot) -> list[LocatedEdges]:
            around = self.ids[vertices[self.homes[vertices] == shard]]
            return list(bus.ask_edges_to_storage(Border(at, shard, around=around)))

        parts = [self.edges]
        for reply in self._view.ask_each(distinct(self.homes[vertices]).tolist(), ask):
            for edges in map(self._rows, reply):
                parts.append(
                    edges.take(np.flatnonzero(~edges.any_member(self.open[edges.members()])))
                )
        self.edges = Edges.concatenate(parts)
        self.open[vertices] = True

    def exposed(self, shards: IntArray) -> IntArray:
        """The vertices that may not move yet, but have a neighbour that did."""
        members = self.edges.members()
        stirred = self.edges.any_member((shards != self.homes)[members])
        near = distinct(members[stirred[self.edges.member_rows()]])
        return near[~self.open[near]]

    def degrees(self) -> IntArray:
        """Exact for the vertices that may move, and at most the true ones for the others."""
        return np.bincount(self.edges.members(), minlength=len(self.ids))

    def degrees_summing_to(self, incidences: IntArray) -> IntArray:
        """On each shard, one vertex that may not move stands in for what has not been fetched."""
        degrees, closed = self.degrees(), np.flatnonzero(~self.open)
        unfetched = incidences - totals(self.homes, degrees, len(incidences))
        shards, firsts = np.unique(self.homes[closed], return_index=True)
        degrees[closed[firsts]] += unfetched[shards]
        return degrees

    def topology(self, degrees: IntArray | None) -> Topology:
        weights = self._problem.costs(self.edges)
        return Topology.from_edges(
            len(self.ids), self.edges, weights, None, degrees, self._problem.reads
        )


def plan(problem: Problem) -> Plan:
    """Each round widens the band to where the boundary has shifted."""
    band, options = _Band(problem), problem.options
    crowded = np.flatnonzero((problem.loads > problem.capacities)[band.homes])
    opening, shards = distinct(np.concatenate([band.boundary(), crowded])), band.homes
    if problem.excess(problem.incidences) or problem.read_excess(problem.homes):
        # Heavy vertices are traded for light ones from anywhere.
        opening = np.arange(len(band.ids))
    for round_number in range(_MAX_ROUNDS):
        band.widen(opening)
        degrees = band.degrees_summing_to(problem.incidences)
        topology = band.topology(None if problem.degree_capacities is None else degrees)
        before = cut(topology, shards)
        shards = refine(
            topology,
            shards,
            problem.capacities,
            seed=options.seed ^ round_number,
            fixed=~band.open,
            origin=band.homes,
            max_moves=options.max_moves,
            degree_capacities=problem.degree_capacities,
            read_capacities=problem.read_capacities,
        )
        opening, after = band.exposed(shards), cut(topology, shards)
        if not len(opening) or abs(before - after) <= _WORTH_A_ROUND * before:
            break
    loads = np.bincount(shards, minlength=len(problem.capacities))
    incidences = totals(shards, degrees, len(loads))
    return Plan(shards, cut(topology, band.homes) - after, loads, incidences, band.degrees())
