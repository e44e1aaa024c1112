"""Runs the strategies on a small graph first, so that no measured time includes a kernel's start.

A rehearsal goes through the store's own interface, so it reaches the kernels wherever they run.
"""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ultrashard.client.calls.database import Database
from ultrashard.client.requests.edges import fragments_of
from ultrashard.columns.fragment import Fragment
from ultrashard.columns.keys import Keys
from ultrashard.columns.rows import Edges
from ultrashard.columns.sides import Side
from ultrashard.experiments.generators import community_graph
from ultrashard.experiments.graphs import Dataset
from ultrashard.experiments.measuring import Trial, measure
from ultrashard.experiments.orders import stream_of
from ultrashard.experiments.queries import QueryMix
from ultrashard.experiments.strategies import BUILT_IN, Computed, Strategy
from ultrashard.experiments.workloads import workload_part
from ultrashard.kernels import always_compile

_VERTICES, _EDGES, _HYPEREDGE_MEMBERS = 2048, 8192, 8
_IMBALANCE = 0.03  # of incidences too: a plan is annealed only where shards are full of them
_WORKLOAD = "neighbors:zipf=1", "path", {"query": "MATCH ({_key: $key})--()--(c) RETURN c"}
_WORKLOAD_QUERIES = 60

# A user's function sees only the user's graphs. This one makes moves in its place.
_STAND_IN = Computed("stand-in", lambda problem: problem.arrival % problem.shards)


def rehearse(
    database: Database, strategies: Iterable[Strategy], *, hyperedges: bool, workload: bool
) -> None:
    always_compile()
    fragments = list(fragments_of(community_graph(_VERTICES, _EDGES, seed=0), False, None))
    if hyperedges:
        members = np.arange(_VERTICES).reshape(-1, _HYPEREDGE_MEMBERS)
        sides = Side.from_lists(members.tolist()), Side.from_lists([[]] * len(members))
        fragments.append(Fragment(Keys(members.ravel()), edges=Edges.new(*sides, directed=False)))
    dataset = Dataset("a rehearsal", fragments)
    parts = [workload_part(Path(), part) for part in _WORKLOAD if workload]
    stream, mix = stream_of(dataset, "file", 0), QueryMix(dataset, 1, parts, _WORKLOAD_QUERIES)
    built_in = list(BUILT_IN.values())
    for strategy in dict.fromkeys(s if s in built_in else _STAND_IN for s in strategies):
        measure(database, Trial(stream, database.shards, strategy, _IMBALANCE, _IMBALANCE), mix)
