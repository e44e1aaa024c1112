"""Runs a rebalance: plans on a snapshot, then moves vertices while writes go on."""

import itertools
import math
import threading
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ultrashard.columns.arrays import IntArray
from ultrashard.errors import BusyError
from ultrashard.master import measuring
from ultrashard.master.ledger import Ledger
from ultrashard.master.moving import move_in_batches
from ultrashard.master.validation import choose, require
from ultrashard.partitioning.classic import CLASSIC_ROUNDS
from ultrashard.service.placement import RebalanceProgress, RebalanceRequest

_STRATEGIES = ("flat", "classic")
_Plan = tuple[IntArray, IntArray]


class Rebalancer:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._running = threading.Lock()

    def run(self, request: RebalanceRequest) -> Iterator[RebalanceProgress]:
        choose("strategy", request.strategy, _STRATEGIES)
        choose("objective", request.objective, measuring.OBJECTIVES)
        require(
            0 <= request.imbalance < math.inf,
            f"imbalance must be 0 or more, not {request.imbalance}",
        )
        require(
            (request.max_moves or 0) >= 0, f"max_moves must be 0 or more, not {request.max_moves}"
        )
        if not self._running.acquire(blocking=False):
            raise BusyError("a rebalance is already running")
        try:
            yield from self._run(request)
        finally:
            self._running.release()

    def _run(self, request: RebalanceRequest) -> Iterator[RebalanceProgress]:
        graph = self._ledger.catalog.graph(request.graph)
        cut = self._cut(request)
        progress = RebalanceProgress("planning", 0, 0, cut, cut)
        yield progress
        plans = self._classic(request) if request.strategy == "classic" else self._flat(request)
        for ids, destinations in plans:
            progress = replace(progress, phase="moving", planned=progress.planned + len(ids))
            for _, moved in move_in_batches(self._ledger, graph, ids, destinations):
                progress = replace(progress, moved=progress.moved + moved)
                yield progress
        yield replace(progress, phase="done", cut_after=self._cut(request))

    def _cut(self, request: RebalanceRequest) -> float:
        weighted = request.objective == "weight"
        with self._ledger.read(request.graph) as view:
            censuses = measuring.take_census(view)
        require(
            not weighted or not any(census.negative_edges for census in censuses),
            "the objective 'weight' needs weights of 0 or more, and the graph has a negative one",
        )
        return measuring.cut_of(censuses, weighted)

    def _flat(self, request: RebalanceRequest) -> Iterator[_Plan]:
        from ultrashard.master.rebalancing import flat  # loads Numba

        with self._ledger.read(request.graph) as view:
            plan = flat.plan(view, request)
        yield plan

    def _classic(self, request: RebalanceRequest) -> Iterator[_Plan]:
        """For each pair of shards, every vertex of positive gain moves at once, with no cap."""
        allowed = request.max_moves
        for _ in range(CLASSIC_ROUNDS):
            settled = True
            for first, second in itertools.combinations(range(self._ledger.catalog.shard_count), 2):
                with self._ledger.read(request.graph) as view:
                    ids, gains = measuring.gains(view, first, second, request.objective == "weight")
                ids = ids[
                    np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > 0)][:allowed]
                ]
                if len(ids):
                    settled, allowed = False, None if allowed is None else allowed - len(ids)
                    yield ids, first + second - view.directory.shards_of(ids)
            if settled:
                return
