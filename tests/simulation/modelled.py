"""One graph with one writer, and readers whose every answer is held to a model."""

import itertools
import json

import networkx as nx

from tests.simulation.scheduler import Signal
from tests.support.model import Model
from ultrashard import NotFoundError, StorageError, UnavailableError
from ultrashard.client.requests import steps
from ultrashard.service.writes import WriteRequest

GRAPH, LABEL = "default", "Item"
KEYS = [0, 1, 2, 3, 4, "a", "b", "c"]


class WrongRead(AssertionError):
    pass


def vertex(key):
    return lambda g: g.vertex(key), lambda model: model.vertices[key]


def incident_edges(key):
    return (
        lambda g: sorted(edge.weight for edge in g.edges(key)),
        lambda model: model.vertices[key] and sorted(e.weight for e in model.incident(key)),
    )


def distances(key):
    return (
        lambda g: dict(g.distances(key, weighted=True)),
        lambda model: (
            model.vertices[key] and nx.shortest_path_length(model.digraph(), key, weight="weight")
        ),
    )


def by_property(key):
    """Through an index, while there is one."""
    colour = len(repr(key)) % 3

    def expect(model):
        return {k: v for k, v in model.vertices.items() if v.properties.get("colour") == colour}

    return lambda g: {v.key: v for v in g.vertices(LABEL, {"colour": colour})}, expect


def all_vertices(_):
    return lambda g: {v.key: v for v in g.vertices()}, lambda model: model.vertices


def all_edges(_):
    def contents(edges):
        return {edge.weight: (set(edge.sources), set(edge.targets)) for edge in edges}

    return lambda g: contents(g.edges()), lambda model: contents(model.edges.values())


READS = [*[vertex] * 5, *[incident_edges] * 2, distances, by_property, all_vertices, all_edges]


class Modelled:
    """`states` has the graph after each write, the one in flight included.

    `floor` is the earliest that a new read may see: the last that was acknowledged, or that any
    client has seen. An edge is known to readers by its weight, which no other has.
    """

    def __init__(self, world, insist):
        self.world, self.rng, self._insist = world, world.rng, insist
        self.states, self.floor, self.hot_key = [Model()], 0, KEYS[0]
        self.stirred = Signal(world.scheduler)  # as a write begins, and as it is acknowledged
        self.reads = self.failed_reads = self._edges = 0

    def read(self, g, kind=None):
        rng = self.rng
        key = self.hot_key if rng.random() < 0.8 else rng.choice(KEYS)
        kind = kind or rng.choice(READS)
        (ask, expect), floor = kind(key), self.floor
        try:
            answer = ask(g)
        except NotFoundError:
            answer = NotFoundError
        except (UnavailableError, StorageError):
            self.failed_reads += 1
            return
        allowed = []
        for place, model in enumerate(self.states[floor:], floor):
            try:
                allowed.append(expect(model))
            except KeyError:
                allowed.append(NotFoundError)
            if answer == allowed[-1]:
                self.floor, self.reads = max(self.floor, place), self.reads + 1
                self.world.network.note("read", kind.__name__, key, "of state", place)
                return
        raise WrongRead(f"{kind.__name__}({key!r}) is {answer}, and not one of {allowed}")

    def commit(self, db, writes):
        """Repeats it under one request id until it is acknowledged."""
        builder, before = steps.StepBuilder(), self.states[-1]
        for write in writes:
            builder.add(write)
        self.states.append(_after(before, writes, first_edge_id=10**6))
        request = WriteRequest(GRAPH, tuple(builder.finish()), f"request {len(self.states)}")
        self.stirred.notify()
        receipt = self._insist(lambda: db._store.write(request))
        self.states[-1] = _after(before, writes, receipt.first_edge_id)
        self.floor = len(self.states) - 1
        self.world.network.note("wrote state", self.floor)
        self.stirred.notify()

    def fill(self, db):
        self.commit(db, [*self._new_edges(8), *map(self._new_vertex, KEYS)])

    def write(self, db):
        rng, model = self.rng, self.states[-1]
        if rng.random() < 0.2 and len(model.edges) >= 2:
            gone, reweighed = rng.sample(list(model.edges), 2)
            self.hot_key = rng.choice(list(model.vertices))
            changes = steps.EdgeRemoval(gone), steps.NewWeight(reweighed, self._new_weight())
            self.commit(db, [*changes, steps.VertexRemoval(self.hot_key)])
            return
        # A new key may land on a shard that the others have not heard of.
        self.hot_key = rng.choice([*KEYS, 100 + len(self.states), 200 + len(self.states)])
        edges = self._new_edges(rng.choice([0, 1, 1, 1, 4]))
        lone = len(edges) == 1 and rng.random() < 0.6  # which a node lets wait
        self.commit(db, edges if lone else [*edges, self._new_vertex(self.hot_key)])

    def _new_weight(self):
        self._edges += 1
        return self._edges / 4

    def _new_edges(self, count):
        edges, rng = [], self.rng
        for _ in range(count):
            sources = [self.hot_key] if count == 1 else rng.sample(KEYS, rng.choice([1, 1, 3]))
            ends = sources, rng.sample(KEYS, 1)
            edges.append(steps.NewEdge(0, *ends, self._new_weight(), True, "e", '{"p":1}'))
        return edges

    def _new_vertex(self, key):
        properties = f'{{"colour":{self.rng.randrange(2)},"serial":{self._new_weight()}}}'
        return steps.NewVertex(key, (LABEL,), properties, False)


def _after(before, writes, first_edge_id):
    model, edge_ids = before.copy(), itertools.count(first_edge_id)
    for write in writes:
        match write:
            case steps.NewVertex(key, (label,), properties):
                model.add_vertex(key, label, json.loads(properties))
            case steps.NewEdge(_, sources, targets, weight):
                model.add_edge(next(edge_ids), sources, targets, weight, True, "e", {"p": 1})
            case steps.NewWeight(edge, weight):
                model.set_weight(edge, weight)
            case steps.EdgeRemoval(edge):
                model.remove_edge(edge)
            case steps.VertexRemoval(key):
                model.remove_vertex(key)
    return model
