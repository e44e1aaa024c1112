import itertools

import numpy as np

from ultrashard.partitioning.burdens import capped
from ultrashard.partitioning.planning.problem import Budget, Problem
from ultrashard.partitioning.planning.renumbering import renumbered
from ultrashard.partitioning.presets import PRESETS


def problem_of(graph, capacities, random):
    topology, limits = capped(graph.topology(), capacities, None, None)
    return Problem(topology, capacities, limits, PRESETS["fast"], random)


def test_renumbering_moves_the_least_of_all_that_fit(sample):
    random = np.random.default_rng(1)
    for _ in range(60):
        graph = sample.random(random, 24, 0, heaviest_vertex=3)
        parts = random.integers(1, 5, size=24, dtype=np.int32)
        capacities = graph.loads(parts, 5).astype(int) + random.choice([0, 0, 4, 30], 5)
        budget = Budget(
            random.integers(5, size=24, dtype=np.int32), random.integers(4, size=24), 99
        )
        problem = problem_of(graph, capacities, random)
        choices = [np.array(order)[parts] for order in itertools.permutations(range(5))]
        fitting = [shards for shards in choices if (graph.loads(shards, 5) <= capacities).all()]

        shards = renumbered(problem, budget, parts)
        assert any((shards == choice).all() for choice in fitting)
        assert budget.spent(shards) == min(map(budget.spent, fitting))


def test_a_permutation_of_a_thousand_shards_is_undone(sample):
    random = np.random.default_rng(2)
    origin = np.arange(3072, dtype=np.int32) % 1024
    problem = problem_of(sample(3072, []), np.full(1024, 3), random)
    parts = random.permutation(1024).astype(np.int32)[origin]
    assert (renumbered(problem, Budget(origin, np.ones(3072, int), 0), parts) == origin).all()
