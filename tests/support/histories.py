"""Random reads and writes, each of which runs alike on a graph and on plain dicts."""

import itertools
from typing import NamedTuple

import networkx as nx

from tests.support.model import Model, comparable
from ultrashard import NotFoundError, Range, Vertex

KEYS = [0, 1, 2, 3, 4, 5, "a", "b", "c", "d", "e", "a key that is rather long"]
LABELS, EDGE_LABELS = ["P", "Q", "R"], [None, "x", "y"]
MISSING = "not found"


class Call(NamedTuple):
    name: str
    arguments: tuple
    options: dict


def call(name, *arguments, **options):
    return Call(name, arguments, options)


class Oracle(Model):
    """It answers as `observe` does. A KeyError stands for a NotFoundError."""

    def copy(self):
        twin = Oracle()
        twin.vertices, twin.edges = dict(self.vertices), dict(self.edges)
        return twin

    def answer(self, made, seen=None):
        """`seen` is the store's answer, from which a new edge takes its id."""
        name, arguments, options = made
        try:
            if name == "add_edge":
                self.add_edge(seen, arguments[:1], arguments[1:], **options)
            elif name == "add_hyperedge":
                sources, targets = arguments
                self.add_edge(seen, sources, targets or (), directed=bool(targets), **options)
            else:
                return (getattr(self, f"_{name}", None) or getattr(self, name))(
                    *arguments, **options
                )
        except KeyError:
            return MISSING
        return seen

    def duplicates(self, index):
        rows = (self._edges if index.of_edges else self._vertices)(label=index.label)
        rows = rows if index.of_edges else rows.values()
        values = [tuple(row.properties.get(name) for name in index.properties) for row in rows]
        claimed = [each for each in values if None not in each]
        return len(set(claimed)) < len(claimed)

    def _add_vertex(self, key, properties, labels, replace):
        old = self.vertices.get(key) if not replace else None
        old = old or Vertex(key, None, {})
        self.vertices[key] = Vertex(key, None, old.properties | properties, labels or old.labels)

    def add_vertex(self, key):
        self.vertices.setdefault(key, Vertex(key, None, {}))

    def _update_vertex(self, key, properties, remove, add_labels, remove_labels):
        old = self.vertices[key]
        labels = {*old.labels, *add_labels} - {*remove_labels}
        self.vertices[key] = Vertex(key, None, _laid(old, properties, remove), tuple(labels))

    def _update_edge(self, edge, properties, remove):
        old = self.edges[edge]
        fields = old.sources, old.targets, old.weight, old.directed, old.label
        self.edges[edge] = type(old)(edge, *fields, _laid(old, properties, remove))

    def _vertex(self, key):
        return self.vertices[key]

    def _edge(self, edge):
        return self.edges[edge]

    def _vertices(self, label=None, where=None):
        return {
            key: vertex
            for key, vertex in self.vertices.items()
            if label in (None, *vertex.labels) and _fits(vertex, where)
        }

    def _edges(self, key=None, direction="both", label=None, where=None):
        edges = [edge for _, edge in sorted(self.edges.items())]
        if key is not None:
            edges = self.incident(self.vertices[key].key, direction)
        return [edge for edge in edges if label in (None, edge.label) and _fits(edge, where)]

    def _degree(self, key, direction, label):
        return len(self._edges(key, direction, label))

    def _lightest_edge(self, key, direction):
        return min(self._edges(key, direction), key=lambda edge: edge.weight, default=None)

    def _edges_between(self, first, second, direction, label):
        ends = self.vertices[first].key, self.vertices[second].key
        ids = {edge.id for *step, edge in self.steps(direction, label) if tuple(step) == ends}
        return [self.edges[id_] for id_ in sorted(ids)]

    def _distances(self, key, weighted=False, direction="out", label=None):
        graph, source = self.digraph(direction, label), self.vertices[key].key
        return nx.shortest_path_length(graph, source, weight="weight" if weighted else None)

    def _neighbors(self, key, direction, hops, label):
        costs = self._distances(key, False, direction, label)
        return {other for other, cost in costs.items() if 0 < cost <= hops}

    def _shortest_path(self, source, target, **options):
        return self._distances(source, **options).get(self.vertices[target].key)

    def _components(self):
        return set(map(frozenset, nx.weakly_connected_components(self.digraph())))

    def _routes(self, length, source, target, direction, label):
        for key in {source, target} - {None}:
            self._vertex(key)
        graph = self.digraph(direction, label)
        routes = {(key,) for key in self.vertices if source in (None, key)}
        for _ in range(length):
            routes = {(*r, key) for r in routes for key in graph[r[-1]] if key not in r}
        return {route for route in routes if target in (None, route[-1])}

    def _match(self, first, label, second):
        ends = itertools.product(self._vertices(first), self._vertices(second))
        steps = {
            (source, target)
            for source, target, edge in self.steps("out", label)
            if len(edge.sources) == len(edge.targets) == 1
        }
        return {pair for pair in ends if pair in steps and pair[0] != pair[1]}


def _laid(row, properties, remove):
    return {name: v for name, v in (row.properties | properties).items() if name not in remove}


def _fits(row, where):
    return all(
        name in row.properties
        and (
            row.properties[name] >= wanted.ge
            if isinstance(wanted, Range)
            else row.properties[name] == wanted
        )
        for name, wanted in (where or {}).items()
    )


def observe(g, made):
    """A graph's answer, less whatever depends on the order of its vertices."""
    name, arguments, options = made
    if name == "match":
        pattern = "(a:{})-[:{}]->(b:{})".format(*arguments)
        return {(found["a"], found["b"]) for found in g.match(pattern)}
    try:
        result = getattr(g, name)(*arguments, **options)
    except NotFoundError:
        return MISSING
    match name:
        case "vertices":
            return {vertex.key: vertex for vertex in result}
        case "edges" | "edges_between":
            return comparable(result)
        case "edge" | "lightest_edge":
            return result and comparable([result])[0]
        case "neighbors" | "routes":
            return set(result)
        case "shortest_path":
            return result and result.cost
        case "components":
            return {frozenset(k for k in result if result[k] == root) for root in result.values()}
    return result


class Dice:
    """Draws calls. `edges` are the ids that have been given out. `reads` may name the only ones."""

    def __init__(self, rng, reads=()):
        self.rng, self.reads, self.edges = rng, reads, [1]

    def key(self):
        return self.rng.choice(KEYS)

    def edge(self):
        return self.rng.choice(self.edges[-16:]) + (self.rng.random() < 0.1)

    def values(self):
        names = self.rng.sample(["n", "u"], self.rng.randint(0, 2))
        kind = self.rng.choice([int, int, float])
        return {name: kind(self.rng.randrange(3 if name == "n" else 6)) for name in names}

    def where(self):
        return self.rng.choice([None, {"n": Range(ge=1)}, self.values()])

    def write(self):
        rng, key, values = self.rng, self.key(), self.values()
        remove = [name for name in ("n", "u") if name not in values and rng.random() < 0.3]
        labels = rng.sample(LABELS, 3)
        details = {"weight": float(rng.randrange(4)), "label": rng.choice(EDGE_LABELS)}
        details["properties"] = values
        sides = rng.sample(KEYS, rng.randint(2, 3)), rng.choice([None, rng.sample(KEYS, 2)])
        changes = {"add_labels": labels[: rng.randrange(2)], "remove_labels": labels[2:]}
        vertex = {"labels": tuple(labels[: rng.randrange(3)]), "replace": rng.random() < 0.2}
        return rng.choice(
            [
                *[call("add_vertex", key, properties=values, **vertex)] * 3,
                *[call("update_vertex", key, values, remove, **changes)] * 2,
                *[call("add_edge", key, self.key(), directed=rng.random() < 0.8, **details)] * 4,
                call("add_hyperedge", *sides, **details),
                call("update_edge", self.edge(), values, remove),
                call("set_weight", self.edge(), float(rng.randrange(4))),
                call("remove_edge", self.edge()),
                call("remove_vertex", key),
            ]
        )

    def read(self):
        rng, (key, other) = self.rng, self.rng.sample(KEYS, 2)
        way = {"direction": rng.choice(["out", "in", "both"]), "label": rng.choice(EDGE_LABELS)}
        weighted = {"weighted": rng.random() < 0.5}
        ends = rng.choice([key, key, None]), rng.choice([other, None])
        reads = [
            *[call("vertex", key)] * 2,
            call("edge", self.edge()),
            call("vertices", rng.choice([None, *LABELS]), self.where()),
            call("edges", label=way["label"], where=self.where()),
            call("edges", key, where=self.where(), **way),
            call("degree", key, **way),
            call("lightest_edge", key, way["direction"]),
            call("edges_between", key, other, **way),
            call("neighbors", key, hops=rng.randint(1, 3), **way),
            call("shortest_path", key, other, **weighted, **way),
            call("distances", key, **weighted, **way),
            call("routes", rng.randint(1, 3), *ends, **way),
            call("match", rng.choice(LABELS), rng.choice("xy"), rng.choice(LABELS)),
            call("components"),
        ]
        return rng.choice([made for made in reads if made.name in (self.reads or [made.name])])
