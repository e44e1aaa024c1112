"""Looking ahead reads nothing out of bounds, and changes no plan."""

import numpy as np

from ultrashard.columns.rows import Edges
from ultrashard.columns.sides import Side
from ultrashard.experiments.generators import community_graph
from ultrashard.kernels.dispatch import Kernel
from ultrashard.partitioning import lookahead, topology
from ultrashard.partitioning.multilevel import repartition
from ultrashard.partitioning.refinement import passes

VERTICES = 150


def plan():
    sources, targets = community_graph(VERTICES - 5, 400, seed=0).T  # the last have no edges
    graph = topology.Topology.from_edges(VERTICES, Edges.new(Side(sources), Side(targets)))
    shards, capacities = np.arange(VERTICES) % 2, np.full(2, 80)
    return repartition(graph, shards, capacities, preset="fast", seed=0).tolist()


def test_a_plan_is_the_same_as_python_which_checks_bounds(monkeypatch):
    expected = plan()
    monkeypatch.setattr(Kernel, "__call__", lambda kernel, *given: kernel.run_as_python(given))
    for module in (lookahead, topology, passes):
        monkeypatch.setattr(module, "CACHED_ROWS", 0)
    assert plan() == expected
