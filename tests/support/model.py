"""The store's semantics in plain dicts, as an oracle."""

import itertools
import math
from dataclasses import replace

import networkx as nx

from ultrashard import Edge, Vertex


class Model:
    def __init__(self):
        self.vertices = {}
        self.edges = {}

    def copy(self):
        twin = Model()
        twin.vertices, twin.edges = dict(self.vertices), dict(self.edges)
        return twin

    def add_vertex(self, key, label=None, properties=None, replace=False):
        old = None if replace else self.vertices.get(key)
        old = old or Vertex(key, None, {})
        label = old.label if label is None else label
        self.vertices[key] = Vertex(key, label, old.properties | (properties or {}))

    def add_edge(
        self, id_, sources, targets, weight=1.0, directed=True, label=None, properties=None
    ):
        assert id_ not in self.edges
        for key in [*sources, *targets]:
            self.add_vertex(key)
        sides = frozenset(sources), frozenset(targets)
        self.edges[id_] = Edge(id_, *sides, weight, directed, label, properties or {})

    def set_weight(self, edge, weight):
        self.edges[edge] = replace(self.edges[edge], weight=weight)

    def remove_edge(self, edge):
        del self.edges[edge]

    def remove_vertex(self, key):
        del self.vertices[key]
        for id_, edge in list(self.edges.items()):
            rest = replace(edge, sources=edge.sources - {key}, targets=edge.targets - {key})
            if rest.sources and (rest.targets or not edge.targets):
                self.edges[id_] = rest
            else:
                del self.edges[id_]

    def incident(self, key, direction="both"):
        def counts(edge):
            either = direction == "both" or not edge.directed
            side = edge.sources if direction == "out" else edge.targets
            return key in (edge.sources | edge.targets if either else side)

        return [edge for _, edge in sorted(self.edges.items()) if counts(edge)]

    def steps(self, direction="out", label=None):
        """Every (from, to, edge) that an edge allows."""
        for edge in self.edges.values():
            if label not in (None, edge.label):
                continue
            if not edge.targets:
                yield from ((u, v, edge) for u, v in itertools.permutations(edge.sources, 2))
            for u, v in itertools.product(edge.sources, edge.targets):
                if direction != "in" or not edge.directed:
                    yield u, v, edge
                if direction != "out" or not edge.directed:
                    yield v, u, edge

    def digraph(self, direction="out", label=None):
        graph = nx.MultiDiGraph()
        graph.add_nodes_from(self.vertices)
        graph.add_weighted_edges_from((u, v, e.weight) for u, v, e in self.steps(direction, label))
        return graph

    def spans(self, placement):
        return {
            id_: {placement[key] for key in e.sources | e.targets} for id_, e in self.edges.items()
        }

    def assert_same(self, g):
        assert {vertex.key: vertex for vertex in g.vertices()} == self.vertices
        assert comparable(g.edges()) == [edge for _, edge in sorted(self.edges.items())]
        placement, stats = g.placement(), g.stats()
        assert placement.keys() == self.vertices.keys()
        spans = self.spans(placement)
        assert (stats.vertices, stats.edges) == (len(self.vertices), len(self.edges))
        assert stats.cut_edges == sum(len(span) > 1 for span in spans.values())
        assert stats.connectivity == sum(len(span) - 1 for span in spans.values())
        cut_weight = sum(self.edges[id_].weight * (len(span) - 1) for id_, span in spans.items())
        assert math.isclose(stats.cut_weight, cut_weight, abs_tol=1e-9)
        homes = list(placement.values())
        assert stats.shard_sizes == [homes.count(shard) for shard in range(len(stats.shard_sizes))]
        g.check()


def comparable(edges):
    return [replace(e, sources=frozenset(e.sources), targets=frozenset(e.targets)) for e in edges]


def random_graph(g, rng, vertices, edges, hyperedges=0.0, labels=(None,), shards=None):
    """Writes a random multigraph, with loops and undirected edges, and returns its model."""
    model, keys = Model(), [n if n % 3 else f"v{n}" for n in range(vertices)]
    with g.batch() as batch:
        for key in keys:
            label = rng.choice(labels)
            batch.add_vertex(key, label)
            model.add_vertex(key, label)
        for _ in range(edges):
            weight, label = rng.choice([0, 0.1, 1, 1, 2.5, 7]), rng.choice(labels)
            directed = rng.random() < 0.7
            if rng.random() < hyperedges:
                sources = rng.sample(keys, rng.randint(1, min(3, vertices)))
                targets = rng.sample(keys, rng.randint(1, min(3, vertices))) if directed else None
                id_ = batch.add_hyperedge(sources, targets, weight, label)
            else:
                sources, targets = [rng.choice(keys)], [rng.choice(keys)]
                id_ = batch.add_edge(*sources, *targets, weight, directed, label)
            model.add_edge(id_, sources, targets or [], weight, directed, label)
    if shards:
        scatter(g, rng, shards)
    return model


def scatter(g, rng, shards):
    g.move({key: rng.randrange(shards) for key in g.placement()})
