"""The classic rule: for each pair of shards, every vertex of positive gain crosses at once."""

import itertools
from collections.abc import Iterator

import numpy as np

from ultrashard.columns.arrays import IntArray
from ultrashard.columns.traffic import Objective
from ultrashard.master.cluster import measures
from ultrashard.master.writes.ledger import Ledger
from ultrashard.partitioning.classic import CLASSIC_ROUNDS
from ultrashard.service.placement import RebalanceOptions


def steps(
    ledger: Ledger, graph: str, options: RebalanceOptions, objective: Objective
) -> Iterator[tuple[IntArray, IntArray]]:
    """Vertices and their destinations. Each step must be made before the next is asked for."""
    allowed = options.max_moves
    for _ in range(CLASSIC_ROUNDS):
        settled = True
        for first, second in itertools.combinations(ledger.catalog.serving, 2):
            with ledger.read(graph) as view:
                ids, gains = measures.gains(view, first, second, objective)
            best_first = np.argsort(-gains, kind="stable")
            ids = ids[best_first[: np.count_nonzero(gains > 0)][:allowed]]
            if len(ids):
                settled, allowed = False, None if allowed is None else allowed - len(ids)
                yield ids, first + second - view.directory.shards_of(ids)
        if settled:
            return
