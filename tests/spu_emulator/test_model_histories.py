"""Each of the nine models beside plain dicts, through seeded histories of every kind of write.

The models have their default widths, which fill the key, and ids reach both ends of their fields.
"""

import random
from collections import Counter

import pytest

from ultrashard.spu_emulator import models
from ultrashard.spu_emulator.models import Arc

pytestmark = pytest.mark.usefixtures("tiny_tiers")
STEPS = 120


class History:
    """`vertices` maps ids to data. A subclass chooses what `edges` holds."""

    def __init__(self, graph, number, seed):
        self.graph, self.number, self.random = graph, number, random.Random(seed)
        self.vertices, self.edges, self.done = {}, {}, Counter()

    def pick(self, field, few=5):
        layout = self.graph.layouts[1]
        greatest = layout[field].ones if field in layout else 2**64 - 1
        greatest -= self.number >= 7 and field not in ("weight", "value")
        return self.random.choice([*range(1, few + 1), greatest])

    def step(self):
        action = self.random.choices(
            ["put_vertex", "add_edge", "change_edge", "remove_edge", "remove_vertex"],
            [4, 8, 3, 1, 1],
        )[0]
        if not self.vertices:
            action = "put_vertex"
        elif not self.edges:
            action = "add_edge"
        getattr(self, action)()
        self.done[action] += 1
        self.verify()

    def put_vertex(self):
        vertex, data = self.pick("vertex"), self.random.choice([0, 5, 2**64 - 1])
        graph = self.graph
        (graph.set_vertex_data if vertex in self.vertices else graph.add_vertex)(vertex, data)
        self.vertices[vertex] = data

    def remove_vertex(self):
        vertex = self.random.choice(list(self.vertices))
        self.graph.remove_vertex(vertex)
        del self.vertices[vertex]
        self.detach(vertex)

    def verify(self):
        graph = self.graph
        assert graph.vertices() == sorted(self.vertices)
        assert (graph.vertex_count(), graph.edge_count()) == (len(self.vertices), len(self.edges))
        vertex = self.pick("vertex")
        assert graph.has_vertex(vertex) == (vertex in self.vertices)
        if vertex in self.vertices:
            assert graph.vertex_data(vertex) == self.vertices[vertex]
            self.verify_vertex(vertex)
        self.verify_edges()

    def empty(self):
        assert len(self.done) == 5
        while self.vertices:
            self.remove_vertex()
        self.verify()


class Arcs(History):
    """Models 1 to 4. `edges` maps the arguments that name an edge to its Arc."""

    def some_arc(self):
        ends = self.random.choices(list(self.vertices), k=2)
        weight = self.pick("weight") if self.number in (2, 4) else 1
        id = self.pick("edge", 20) if self.number > 2 else 0
        stored = Arc(*(ends if self.graph.directed else sorted(ends)), weight, id)
        return ((id,) if id else stored[:2]), stored, ends

    def add_edge(self):
        name, arc, ends = self.some_arc()
        if name not in self.edges:
            ids = [arc.id] if arc.id else []
            self.graph.add_edge(*ids, *ends, *([arc.weight] if self.number in (2, 4) else []))
            self.edges[name] = arc

    def change_edge(self):
        if self.number in (2, 4):
            name, weight = self.random.choice(list(self.edges)), self.pick("weight")
            self.graph.set_weight(*self.either_way(name), weight)
            self.edges[name] = self.edges[name]._replace(weight=weight)

    def remove_edge(self):
        name = self.random.choice(list(self.edges))
        self.graph.remove_edge(*self.either_way(name))
        del self.edges[name]

    def either_way(self, name):
        return name if self.graph.directed else self.random.choice([name, name[::-1]])

    def detach(self, vertex):
        self.edges = {name: arc for name, arc in self.edges.items() if vertex not in arc[:2]}

    def verify_vertex(self, vertex):
        graph, arcs = self.graph, set(self.edges.values())
        if not graph.directed:
            arcs |= {Arc(target, source, *rest) for source, target, *rest in arcs}
        for direction, near in (("in", 1), ("out", 0)):
            own = [arc for arc in arcs if arc[near] == vertex]
            assert sorted(graph.edges_at(vertex, direction)) == sorted(own)
            assert graph.neighbors(vertex, direction) == sorted({arc[1 - near] for arc in own})
            assert graph.degree(vertex, direction) == len(own)
        if self.number in (2, 4):
            own = sorted(own, key=lambda arc: (arc.weight, arc.id, arc.target)) or [None]
            assert (graph.lightest_edge(vertex), graph.heaviest_edge(vertex)) == (own[0], own[-1])

    def verify_edges(self):
        assert sorted(self.graph.edges()) == sorted(self.edges.values())
        if self.vertices:
            name, _, _ = self.some_arc()
            assert self.graph.has_edge(*name) == (name in self.edges)
            if name in self.edges:
                assert self.graph.edge(*name) == self.edges[name]


class Hyperedges(History):
    """Models 5 to 9. `edges` maps ids to `[sides, weight]`, or in model 8 `[sides, attributes]`."""

    def side(self, least):
        size = min(self.random.randint(least, 3), len(self.vertices))
        return self.random.sample(list(self.vertices), size)

    def weight(self):
        return self.pick("weight")

    def add_edge(self):
        edge = self.pick("edge", 20)
        if edge not in self.edges:
            sides = [self.side(1)] if self.number == 5 else [self.side(1), self.side(0)]
            load = self.weight()
            if self.number == 8:
                load = {self.pick("attribute", 1): self.pick("value") for _ in self.side(0)}
            self.graph.add_edge(edge, *sides, load)
            self.edges[edge] = [sides, load]

    def change_edge(self):
        edge = self.random.choice(list(self.edges))
        if self.number != 8:
            self.edges[edge][1] = self.weight()
            self.graph.set_weight(edge, self.edges[edge][1])
            return
        attributes, attribute = self.edges[edge][1], self.pick("attribute", 1)
        if attribute in attributes and self.random.random() < 0.5:
            self.graph.remove_attribute(edge, attribute)
            del attributes[attribute]
        else:
            attributes[attribute] = self.pick("value")
            self.graph.set_attribute(edge, attribute, attributes[attribute])

    def remove_edge(self):
        edge = self.random.choice(list(self.edges))
        self.graph.remove_edge(edge)
        del self.edges[edge]

    def detach(self, vertex):
        self.edges = {
            edge: [[[member for member in side if member != vertex] for side in sides], load]
            for edge, (sides, load) in self.edges.items()
            if [vertex] not in sides
        }

    def verify_vertex(self, vertex):
        graph = self.graph
        ways = [((), 0, 0)] if self.number == 5 else [(("out",), 0, 1), (("in",), 1, 0)]
        for direction, near, far in ways:
            own = {edge: row for edge, row in self.edges.items() if vertex in row[0][near]}
            others = {member for sides, _ in own.values() for member in sides[far]}
            others -= {vertex} if self.number == 5 else set()
            assert sorted(graph.edges_at(vertex, *direction)) == sorted(own)
            assert graph.neighbors(vertex, *direction) == sorted(others)
            assert graph.degree(vertex, *direction) == len(own)
            if self.number in (7, 9):
                ranked = sorted(own, key=lambda edge: (own[edge][1], edge)) or [None]
                assert graph.lightest_edge(vertex, *direction) == ranked[0]
                assert graph.heaviest_edge(vertex, *direction) == ranked[-1]
            if self.number == 8:
                name, low = self.pick("attribute", 1), self.pick("value")
                ranked = sorted((load.get(name, 0), edge) for edge, (_, load) in own.items())
                for high in (None, self.pick("value")):
                    expected = [edge for value, edge in ranked if low <= value <= (high or low)]
                    assert graph.edges_with(vertex, name, low, high, *direction) == expected

    def verify_edges(self):
        graph, edge = self.graph, self.pick("edge", 20)
        assert graph.edges() == sorted(self.edges)
        assert graph.has_edge(edge) == (edge in self.edges)
        if edge in self.edges:
            sides, load = self.edges[edge]
            readers = [graph.members] if self.number == 5 else [graph.sources, graph.targets]
            assert [read(edge) for read in readers] == [sorted(side) for side in sides]
            assert (graph.attributes if self.number == 8 else graph.weight)(edge) == load
        if self.number in (7, 9):
            graph.check()


class FloatWeights(Hyperedges):
    def weight(self):
        return self.random.choice([1.0, 1.0000001, -2.5, 0.0, 1e300, 3])


def live(*histories):
    """Ends by removing everything, which must leave no record but counts of zero."""
    for _ in range(STEPS):
        for history in histories:
            history.step()
    for history in histories:
        history.empty()
    for structure in (1, 2):
        _, _, values = history.graph.spu.slice_many(structure, [0], [2**64 - 1])
        assert values.tolist() == [0] * len(histories) * (history.number >= 7)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_adjacency_models(number, directed, seed):
    live(Arcs(getattr(models, f"Model{number}")(directed=directed), number, seed))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("number", [5, 6, 7, 8])
def test_incidence_models(number, seed):
    live(Hyperedges(getattr(models, f"Model{number}")(), number, seed))


def test_the_compact_form_of_model_7():
    live(FloatWeights(models.Model7(compact=True), 7, seed=0))


def test_the_graphs_of_model_9_never_meet():
    many = models.Model9()
    live(*(Hyperedges(many.add_graph(id), 9, seed=id) for id in (1, 253, 254)))
    assert many.graphs() == [1, 253, 254]
