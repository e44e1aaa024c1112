import numpy as np
import pytest

from ultrashard.partitioning.burdens import capped
from ultrashard.partitioning.refinement.partition import LARGE_NET_PINS
from ultrashard.partitioning.refinement.search import Search


@pytest.mark.parametrize("shard_count", [2, 7, 40])
@pytest.mark.parametrize("largest_side", [1, 4, 2 * LARGE_NET_PINS])
def test_every_phase_tracks_the_true_cut_and_keeps_the_limits(sample, shard_count, largest_side):
    random, n = np.random.default_rng(6), 300
    graph = sample.random(random, n, 200, largest_side=largest_side)
    shards, origin = random.integers(shard_count, size=(2, n), dtype=np.int32)
    capacities = np.bincount(origin, minlength=shard_count) + 1
    movable = np.ones(n, bool)
    topology, limits = capped(graph.topology(), capacities, None, None)
    search = Search(
        topology, shards, capacities, limits, seed=1, movable=movable, origin=origin, max_moves=100
    )
    phases = [
        search.repair,
        lambda: search.descend(0, toll=2.0),
        lambda: search.loosen(0.5, 0),
        lambda: search.tidy(0),
    ]
    for phase in phases:
        phase()
        assert search.cut == graph.cut(search.shards)
        assert search.moves_left == 100 - (search.shards != origin).sum() >= 0
        assert (graph.loads(search.shards, shard_count) <= capacities).all()
