"""The phases of a refinement, over one partition: repair, descend, spend, loosen, anneal, tidy."""

import math

import numpy as np

from ultrashard.columns.arrays import BoolArray, IntArray, ints
from ultrashard.partitioning.burdens import unavoidable_excesses
from ultrashard.partitioning.incidence import IndexArray
from ultrashard.partitioning.metrics import cut
from ultrashard.partitioning.refinement.annealing import anneal
from ultrashard.partitioning.refinement.evening import even_out, overloaded, overloads
from ultrashard.partitioning.refinement.frontier import admit, empty_frontier
from ultrashard.partitioning.refinement.gains import Rules
from ultrashard.partitioning.refinement.groups import return_idle_groups
from ultrashard.partitioning.refinement.partition import Partition, copy_of, partition_of
from ultrashard.partitioning.refinement.passes import LEAST_SURCHARGE, Reach, run_pass, standing
from ultrashard.partitioning.refinement.repair import recall, unload
from ultrashard.partitioning.shuffling import shuffled
from ultrashard.partitioning.topology import Topology

_TIGHT = Reach(patience=400, stamina=20_000, attempts=2, chain_length=4, roaming=False)
_STRICT = _TIGHT._replace(chain_length=0)
_ROAMING = _TIGHT._replace(roaming=True)

_MAX_PASSES = 64
_MAX_TOLLS = 12
_RATE_FACTORS = (1, 1, 0.5, 2, 0.25, 4)  # on the exchange rate: what counts as a hub in a trade


class Search:
    """A partition and its limits. After `repair`, every phase keeps within them.

    The topology comes from `with_whole_weights`, so every cut is exact. A `tolerance` is the
    share of the cut that a pass must gain for another to follow. `max_moves` bounds the total
    `move_costs`, 1 each by default, of the vertices that are away from `origin`. For `stamina`, see
    `Reach`.
    """

    def __init__(
        self,
        topology: Topology,
        shards: IndexArray,
        capacities: IntArray,
        limits: IntArray,
        *,
        seed: int,
        movable: BoolArray,
        origin: IndexArray,
        max_moves: int,
        move_costs: IntArray | None = None,
        stamina: int = _TIGHT.stamina,
        known_cut: float | None = None,
    ) -> None:
        costs = np.ones(len(shards), np.int64) if move_costs is None else move_costs
        self._topology = topology
        self._total_move_cost = int(costs.sum())
        self._partition = partition_of(topology, shards, origin, costs, movable, len(capacities))
        self._frontier = empty_frontier(len(shards), len(capacities))
        totals = np.maximum(topology.burdens.sum(axis=1), 1)
        self._unbounded = totals[:, None].repeat(len(capacities), axis=1)
        self._rules = Rules(
            capacities,
            max_moves,
            0.0,
            np.empty(len(capacities)),
            limits,
            int(totals[:1].sum()) / max(int(topology.vertex_weights.sum()), 1),
            totals[:1] / totals,
        )
        self._stamina = stamina
        self._movable = np.flatnonzero(movable).astype(np.int32)
        self._random = np.random.default_rng(seed % 2**64)
        self._first_cut = cut(topology, self.shards) if known_cut is None else known_cut

    @property
    def shards(self) -> IntArray:
        return self._partition.shards.astype(np.int64)

    @property
    def cut(self) -> float:
        return self._first_cut - float(self._partition.gained[0])

    @property
    def loads(self) -> IntArray:
        return self._partition.loads.copy()

    @property
    def burden_loads(self) -> IntArray:
        return self._partition.burden_loads.copy()

    @property
    def moves_left(self) -> int:
        return self._rules.max_moves - int(self._partition.displaced[0])

    @property
    def exhausted(self) -> bool:
        """Whether at most a hundredth of the moves is left."""
        return self.moves_left <= self._rules.max_moves // 100

    def repair(self, *, thorough: bool = False) -> None:
        """Meets `max_moves`, the capacities and then the limits. One not met rises to its load.

        Being `thorough` pays on the finest level, where no later repair can make up for a miss.
        """
        if self.moves_left < 0:
            admit(self._frontier, self._displaced(), np.zeros_like(self._partition.shards))
            recall(self._topology, self._partition, self._frontier, self._rules.max_moves)
        if not len(self._rules.limits):
            self._fit_weights()
        elif overloaded(self._partition, self._rules).any() or not self._rules.capacities.all():
            self._fit_all(thorough)
        self._rules = self._rules._replace(
            capacities=np.maximum(self._rules.capacities, self._partition.loads),
            limits=np.maximum(self._rules.limits, self._partition.burden_loads),
        )

    def descend(self, tolerance: float, toll: float = 0.0) -> None:
        """Runs passes. Vertices leave their origin only to gain more than `toll` each."""
        self._descend(self._rules._replace(toll=toll), _TIGHT, tolerance)

    def spend(self, tolerance: float, toll: float = math.inf) -> float:
        """Descends under a toll that halves until the moves run out, and returns the last toll.

        The first is at most what the moves could gain on average, so a run of poor ones cannot use
        them up ahead of a group that pays only as a whole.
        """
        budget = max(self._rules.max_moves, 1)
        toll = min(toll, 2.0 ** math.floor(math.log2(max(self.cut, 1) / budget)))
        for _ in range(_MAX_TOLLS):
            self.descend(tolerance, toll)
            if self.exhausted:
                return toll
            if toll < 1:
                break
            toll /= 2
        return toll / 2

    def loosen(self, slack: float, tolerance: float, toll: float = 0.0) -> None:
        """Runs a pass with capacities raised by the share `slack`, then unloads and descends.

        This lets a whole cluster enter a full shard. The outcome is kept only if it is better.
        """
        rules = self._rules._replace(toll=toll)
        loose = rules._replace(
            capacities=_raised(rules.capacities, slack),
            limits=_raised(rules.limits, slack),
        )
        before = copy_of(self._partition)
        self._run_pass(loose, _STRICT)
        if (self._partition.burden_loads > rules.limits).any():
            self._even_out(rules, (0,) * len(rules.limits), trading=True)
        self._unload(rules)
        self._descend(rules, _TIGHT, tolerance)
        if standing(before, rules) < standing(self._partition, rules):
            self._partition = before

    def anneal(self, sweeps: int, tolerance: float) -> None:
        """Anneals, then evens out and descends. The outcome is kept only if it is better.

        The search must have no limit on moves.
        """
        rules, before = self._rules, copy_of(self._partition)
        anneal(self._topology, self._partition, rules, self._movable, sweeps, self._random)
        self._trade(rules, thorough=True)
        self._descend(rules, _TIGHT, tolerance)
        if standing(before, rules) < standing(self._partition, rules):
            self._partition = before

    def tidy(self, tolerance: float) -> None:
        """Undoes the moves that gain nothing, and makes single moves that failed chains hid."""
        admit(self._frontier, self._displaced(), self._partition.shards)
        return_idle_groups(self._topology, self._partition, self._rules, self._frontier)
        self._descend(self._rules, _STRICT, tolerance)

    def _fit_weights(self) -> None:
        """Meets the capacities for vertex weight, whatever becomes of the burdens."""
        rules = self._rules._replace(limits=self._unbounded)
        self._unload(rules)
        if self._has_overload() and self._has_room():
            self._descend(rules, _ROAMING, tolerance=1.0)  # trades heavy vertices for light

    def _fit_all(self, thorough: bool) -> None:
        """Tries the moves that cut least, and if they fall short, those that relieve most."""
        rules, limited = self._rules, self._rules.max_moves < self._total_move_cost
        start = copy_of(self._partition) if limited else None
        self._trade(rules, thorough)
        if start is not None and overloaded(self._partition, rules).any():
            cheap, self._partition = self._partition, start
            self._fit_weights()
            self._trade(rules._replace(toll=self.cut + 1), thorough)
            if _rank(cheap, rules) < _rank(self._partition, rules):
                self._partition = cheap

    def _trade(self, rules: Rules, thorough: bool) -> None:
        """Evens out all weights, and ends by meeting the first. A harmful attempt is undone."""
        unavoidable = unavoidable_excesses(self._topology, rules.capacities, rules.limits)
        for factor in _RATE_FACTORS if thorough else _RATE_FACTORS[:1]:
            stranded = not rules.capacities[self._partition.shards[self._movable]].all()
            before = None if stranded or self._has_overload() else copy_of(self._partition)
            rated = rules._replace(exchange_rate=factor * rules.exchange_rate)
            self._even_out(rated, unavoidable, trading=True)
            for kept in range(len(unavoidable) - 1, 0, -1):  # later burdens yield to earlier ones
                if overloads(self._partition, rules)[: 1 + kept] > (0, *unavoidable[:kept]):
                    fewer = np.vstack([rules.limits[:kept], self._unbounded[kept:]])
                    self._even_out(rated._replace(limits=fewer), unavoidable, trading=True)
            self._fit_weights()
            if before is not None and overloads(before, rules) <= overloads(self._partition, rules):
                self._partition = before
            self._even_out(rules, unavoidable, trading=False)
            if overloads(self._partition, rules) <= (0, *unavoidable):
                return

    def _even_out(self, rules: Rules, unavoidable: tuple[int, ...], *, trading: bool) -> None:
        vertices = shuffled(self._movable, self._random)
        topology, partition, frontier = self._topology, self._partition, self._frontier
        even_out(topology, partition, rules, frontier, vertices, unavoidable, trading=trading)

    def _descend(self, rules: Rules, reach: Reach, tolerance: float) -> None:
        for _ in range(_MAX_PASSES):
            *overload, cost, displaced = standing(self._partition, rules)
            self._run_pass(rules, reach)
            *overload_now, cost_now, displaced_now = standing(self._partition, rules)
            gained = cost - cost_now > tolerance * self.cut
            returned = displaced - displaced_now > tolerance * self._total_move_cost
            if not (gained or returned or overload_now < overload):
                return

    def _run_pass(self, rules: Rules, reach: Reach) -> None:
        admit(self._frontier, shuffled(self._movable, self._random), self._partition.shards)
        rules.surcharges.fill(LEAST_SURCHARGE if reach.chain_length else np.inf)
        reach = reach._replace(stamina=self._stamina)
        run_pass(self._topology, self._partition, rules, self._frontier, reach)

    def _unload(self, rules: Rules) -> None:
        partition, vertices = self._partition, self._movable
        shards = partition.shards[vertices]
        overloaded = (partition.loads > rules.capacities)[shards]
        closed = (rules.capacities == 0)[shards]
        vertices = vertices[closed | (overloaded & (self._topology.vertex_weights[vertices] > 0))]
        if len(vertices):
            admit(self._frontier, shuffled(vertices, self._random), partition.shards)
            rules.surcharges.fill(np.inf)
            unload(self._topology, partition, rules, self._frontier)

    def _has_overload(self) -> bool:
        return bool((self._partition.loads > self._rules.capacities).any())

    def _has_room(self) -> bool:
        return bool((self._partition.loads < self._rules.capacities).any())

    def _displaced(self) -> IndexArray:
        partition, vertices = self._partition, self._movable
        displaced: IndexArray = vertices[partition.shards[vertices] != partition.origin[vertices]]
        return displaced


def _rank(partition: Partition, rules: Rules) -> tuple[float, ...]:
    """A `standing` in which each burden comes before the next."""
    return *overloads(partition, rules), *standing(partition, rules)[2:]


def _raised(capacities: IntArray, share: float) -> IntArray:
    return ints(capacities + np.ceil(share * capacities).astype(np.int64))
