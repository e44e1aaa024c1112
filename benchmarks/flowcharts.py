"""The reference workload of Il'yashenko and Goldobin (2011): random flowcharts, and waves."""

import random
from typing import Any

import networkx as nx


def flowchart(blocks: int, predicates_percent: int, labels: int, rng: random.Random) -> Any:
    """A predicate has two outgoing arcs and an action one, each to a random other block."""
    graph = nx.DiGraph()
    predicates = set(rng.sample(range(blocks), blocks * predicates_percent // 100))
    for block in range(blocks):
        graph.add_node(block, label=f"L{rng.randrange(labels)}")
    for block in range(blocks):
        for step in rng.sample(range(1, blocks), 2 if block in predicates else 1):
            graph.add_edge(block, (block + step) % blocks)
    return graph


def wave(graph: Any, size: int, rng: random.Random) -> Any:
    """What a wave over arcs in both directions has covered once it exceeds `size` vertices."""
    reached: list[int] = []
    for layer in nx.bfs_layers(graph.to_undirected(as_view=True), rng.randrange(len(graph))):
        reached += layer
        if len(reached) > size:
            break
    return graph.subgraph(reached).copy()
