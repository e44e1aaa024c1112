"""The phases of a refinement, over one partition: repair, descend, loosen, tidy."""

import numpy as np

from ultrashard.columns.arrays import BoolArray, IntArray
from ultrashard.partitioning.incidence import IndexArray
from ultrashard.partitioning.metrics import cut
from ultrashard.partitioning.refinement.frontier import admit, empty_frontier
from ultrashard.partitioning.refinement.gains import Rules
from ultrashard.partitioning.refinement.groups import return_idle_groups
from ultrashard.partitioning.refinement.partition import copy_of, partition_of
from ultrashard.partitioning.refinement.passes import LEAST_SURCHARGE, Reach, run_pass, standing
from ultrashard.partitioning.refinement.repair import recall, unload
from ultrashard.partitioning.refinement.rounding import with_whole_weights
from ultrashard.partitioning.topology import Topology

_TIGHT = Reach(patience=400, attempts=2, chain_length=4, roaming=False)
_STRICT = _TIGHT._replace(chain_length=0)
_ROAMING = _TIGHT._replace(roaming=True)

_MAX_PASSES = 64
_SHUFFLED_RUNS = 2**10


class Search:
    """A partition and its limits. After `repair`, every phase keeps within them.

    Cuts and tolls are whole numbers, in the units of `with_whole_weights`. A `tolerance` is the
    share of the cut that a pass must gain for another to follow.
    """

    def __init__(
        self,
        topology: Topology,
        shards: IndexArray,
        capacities: IntArray,
        *,
        seed: int,
        movable: BoolArray,
        origin: IndexArray,
        max_moves: int,
    ) -> None:
        self._topology = with_whole_weights(topology)
        self._partition = partition_of(self._topology, shards, origin, movable, len(capacities))
        self._frontier = empty_frontier(len(shards), len(capacities))
        self._rules = Rules(capacities, max_moves, 0.0, np.empty(len(capacities)))
        self._movable = np.flatnonzero(movable).astype(np.int32)
        self._random = np.random.default_rng(seed % 2**64)
        self._first_cut = cut(self._topology, self.shards)

    @property
    def shards(self) -> IntArray:
        return self._partition.shards.astype(np.int64)

    @property
    def cut(self) -> float:
        return self._first_cut - float(self._partition.gained[0])

    @property
    def moves_left(self) -> int:
        return self._rules.max_moves - int(self._partition.displaced[0])

    def repair(self) -> None:
        """Meets `max_moves`, then the capacities. One that cannot be met rises to its load."""
        if self.moves_left < 0:
            admit(self._frontier, self._displaced(), np.zeros_like(self._partition.shards))
            recall(self._topology, self._partition, self._frontier, self._rules.max_moves)
        self._unload(self._rules)
        if self._has_overload() and self._has_room():
            self._descend(self._rules, _ROAMING, tolerance=1.0)  # trades heavy vertices for light
        capacities = np.maximum(self._rules.capacities, self._partition.loads)
        self._rules = self._rules._replace(capacities=capacities)

    def descend(self, tolerance: float, toll: float = 0.0) -> None:
        """Runs passes. Vertices leave their origin only to gain more than `toll` each."""
        self._descend(self._rules._replace(toll=toll), _TIGHT, tolerance)

    def loosen(self, slack: float, tolerance: float, toll: float = 0.0) -> None:
        """Runs a pass with capacities raised by the share `slack`, then unloads and descends.

        This lets a whole cluster enter a full shard. The outcome is kept only if it is better.
        """
        rules = self._rules._replace(toll=toll)
        loose = rules.capacities + np.ceil(slack * rules.capacities).astype(np.int64)
        before = copy_of(self._partition)
        self._run_pass(rules._replace(capacities=loose), _STRICT)
        self._unload(rules)
        self._descend(rules, _TIGHT, tolerance)
        if standing(before, rules) < standing(self._partition, rules):
            self._partition = before

    def tidy(self, tolerance: float) -> None:
        """Undoes the moves that gain nothing, and makes single moves that failed chains hid."""
        admit(self._frontier, self._displaced(), self._partition.shards)
        return_idle_groups(self._topology, self._partition, self._rules, self._frontier)
        self._descend(self._rules, _STRICT, tolerance)

    def _descend(self, rules: Rules, reach: Reach, tolerance: float) -> None:
        for _ in range(_MAX_PASSES):
            overload, cost, displaced = standing(self._partition, rules)
            self._run_pass(rules, reach)
            overload_now, cost_now, displaced_now = standing(self._partition, rules)
            gained = cost - cost_now > tolerance * self.cut
            returned = displaced - displaced_now > tolerance * len(self._movable)
            if not (gained or returned or overload_now < overload):
                return

    def _run_pass(self, rules: Rules, reach: Reach) -> None:
        admit(self._frontier, self._shuffled(self._movable), self._partition.shards)
        rules.surcharges.fill(LEAST_SURCHARGE if reach.chain_length else np.inf)
        run_pass(self._topology, self._partition, rules, self._frontier, reach)

    def _unload(self, rules: Rules) -> None:
        partition, vertices = self._partition, self._movable
        shards = partition.shards[vertices]
        overloaded = (partition.loads > rules.capacities)[shards]
        closed = (rules.capacities == 0)[shards]
        vertices = vertices[closed | (overloaded & (self._topology.vertex_weights[vertices] > 0))]
        if len(vertices):
            admit(self._frontier, self._shuffled(vertices), partition.shards)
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

    def _shuffled(self, vertices: IndexArray) -> IndexArray:
        """Shuffles whole runs, which breaks ties at random yet still reads memory in order."""
        run_length = len(vertices) // _SHUFFLED_RUNS + 1
        whole = len(vertices) - len(vertices) % run_length
        runs = vertices[:whole].reshape(-1, run_length)
        return np.concatenate([runs[self._random.permutation(len(runs))].ravel(), vertices[whole:]])
