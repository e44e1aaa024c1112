"""Model 7: its literal records, its answers against a plain model, and its check."""

import random
import struct
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest

from ultrashard.columns.arrays import ints
from ultrashard.columns.sides import Side
from ultrashard.errors import InconsistencyError, InvalidArgumentError
from ultrashard.spu_emulator import Spu
from ultrashard.spu_emulator.models.weight_classes import weight_classes
from ultrashard.spu_emulator.models.weighted_ultragraph import (
    INCOMING,
    OUTGOING,
    EdgeRecords,
    UltragraphFormat,
    WeightedUltragraph,
)

# One hexadecimal digit a field, so that keys can be read: A is 0xIVWE and B is 0xIEV.
PLAIN = UltragraphFormat(4, 4, 4, compact=False)
COMPACT = UltragraphFormat(4, 4, 4, compact=True)
SHARD = UltragraphFormat(25, 10, 28, compact=True)


class Edge(NamedTuple):
    sources: list
    targets: list
    weight: float
    tag: int = 0
    data: int = 0


def columns(edges):
    rows = list(edges.values())
    return EdgeRecords(
        ints(list(edges)),
        Side.from_lists([row.sources for row in rows]),
        Side.from_lists([row.targets for row in rows]),
        np.array([row.weight for row in rows], float),
        ints([row.tag for row in rows]),
        ints([row.data for row in rows]),
    )


def bits(weight):
    return struct.unpack("<Q", struct.pack("<d", weight))[0]


def records(graph, structure):
    _, keys, values = graph.spu.slice_many(structure, [0], [2**64 - 1])
    return dict(zip(keys.tolist(), values.tolist(), strict=True))


def small_graph(format):
    graph = WeightedUltragraph(Spu(), format)
    graph.add_vertices(ints([1, 2, 3]), ints([11, 12, 13]))
    edges = {
        1: Edge([1], [2], 1, tag=5, data=71),
        2: Edge([1], [3, 2], 7, data=72),
        3: Edge([2, 3], [], 2, tag=6, data=73),
    }
    graph.add_edges(columns(edges))
    return graph


def test_literal_records():
    graph = small_graph(PLAIN)
    assert records(graph, 1) == {
        0x0000: 3,
        0x0100: 11, 0x01FF: 0,
        0x0200: 12, 0x0211: 0x51, 0x0272: 0x00, 0x02FF: 2,
        0x0300: 13, 0x0372: 0x00, 0x03FF: 1,
        0x1111: 0x52, 0x1172: 0x00, 0x11FF: 2,
        0x1223: 0x60, 0x12FF: 1,
        0x1323: 0x60, 0x13FF: 1,
    }  # fmt: skip
    assert records(graph, 2) == {
        0x000: 3,
        0x010: 1, 0x012: 71, 0x01F: 1,
        0x020: 7, 0x022: 72, 0x023: 72, 0x02F: 2,
        0x030: 2, 0x03F: 0,
        0x111: 71, 0x11F: 1,
        0x121: 72, 0x12F: 1,
        0x132: 73, 0x133: 73, 0x13F: 2,
    }  # fmt: skip


def test_literal_compact_records():
    graph = small_graph(COMPACT)  # weights 1 and 2 are in class 0xA, and 7 is in 0xB
    assert records(graph, 1) == {
        0x0000: 3,
        0x0100: 11,
        0x0200: 12, 0x02A1: 0x51, 0x02B2: 0x00, 0x02FF: 2,
        0x0300: 13, 0x03B2: 0x00,
        0x11A1: 0x52, 0x11B2: 0x00, 0x11FF: 2,
        0x12A3: 0x60,
        0x13A3: 0x60,
    }  # fmt: skip
    assert records(graph, 2) == {
        0x000: 3,
        0x012: 71,
        0x020: bits(7), 0x022: 72, 0x023: 72, 0x02F: 2,
        0x030: bits(2), 0x03F: 0,
        0x111: 71,
        0x121: 72,
        0x132: 73, 0x133: 73, 0x13F: 2,
    }  # fmt: skip


def assert_same_edges(found, ids, edges):
    rows = [edges[id] for id in ids]
    assert found.ids.tolist() == ids
    assert found.sources.to_lists() == [sorted(row.sources) for row in rows]
    assert found.targets.to_lists() == [sorted(row.targets) for row in rows]
    assert (found.sources.offsets is None) == all(len(row.sources) == 1 for row in rows)
    assert (found.targets.offsets is None) == all(len(row.targets) == 1 for row in rows)
    assert found.weights.view(np.uint64).tolist() == [bits(row.weight) for row in rows]
    assert found.tags.tolist() == [row.tag for row in rows]
    assert found.data.tolist() == [row.data for row in rows]


def assert_agrees(graph, vertices, edges, generator):
    graph.check()
    assert (graph.vertex_count(), graph.edge_count()) == (len(vertices), len(edges))
    assert graph.vertices().tolist() == sorted(vertices)
    assert graph.edge_ids().tolist() == sorted(edges)
    assert_same_edges(graph.all_edges(), sorted(edges), edges)
    ids = generator.choices(list(edges), k=min(len(edges), 4))
    assert_same_edges(graph.edges(ints(ids)), ids, edges)

    asked = generator.choices(list(vertices), k=min(len(vertices), generator.randint(1, 5)))
    assert graph.vertex_data(ints(asked)).tolist() == [vertices[vertex] for vertex in asked]
    for incidence, near, far in ((OUTGOING, 0, 1), (INCOMING, 1, 0)):
        found = graph.incidences(ints(asked), incidence)
        rows = zip(found.edges.tolist(), found.others.tolist(), found.tags.tolist(), strict=True)
        degrees = graph.degrees(ints(asked), incidence)
        for vertex, count, degree in zip(asked, found.counts, degrees, strict=True):
            own = {id: edge for id, edge in sorted(edges.items()) if vertex in edge[near]}
            assert count == degree == len(own)
            assert sorted(next(rows) for _ in own) == [
                (id, edge[far][0] if len(edge[near]) == len(edge[far]) == 1 else 0, edge.tag)
                for id, edge in own.items()
            ]
            for query, choice in ((graph.lightest, min), (graph.heaviest, max)):
                best = choice((edge.weight for edge in own.values()), default=None)
                ties = [id for id, edge in own.items() if edge.weight == best]
                if ties and not graph.format.compact:
                    ties = [choice(ties)]
                assert query(vertex, incidence).tolist() == ties


@pytest.mark.usefixtures("tiny_tiers")
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("format", [PLAIN, COMPACT, SHARD, replace(SHARD, compact=False)], ids=str)
def test_agrees_with_a_plain_model(format, seed):
    generator = random.Random(seed)
    vertex_ids = [*range(1, 9), 2**format.vertex_bits - 2]
    edge_ids = [*range(1, min(40, 2**format.edge_bits - 2)), 2**format.edge_bits - 2]
    weights = [1.0, 1.0, 2.0, 3.0, 2.0**format.weight_bits - 1]
    if format.compact:
        weights += [0.0, -0.0, 5e-324, 1.0000001, -2.5, -2.5000001, 1e300, 1.7e308, -1e300]
    graph = WeightedUltragraph(Spu(), format)
    vertices, edges = {}, {}

    def some(items, most=6):
        items = list(items)
        return generator.sample(items, min(len(items), generator.randint(0, most)))

    def side(sizes):
        return generator.sample(list(vertices), min(len(vertices), generator.choice(sizes)))

    for _ in range(60):
        before = graph, dict(vertices), dict(edges)
        graph = WeightedUltragraph(graph.spu.fork(), format)
        action = generator.choice(["vertices", "edges", "edges", "weights", "data", "remove"])
        if action == "vertices" or not vertices:
            new = {v: generator.getrandbits(63) for v in some(set(vertex_ids) - set(vertices))}
            graph.add_vertices(ints(list(new)), ints(list(new.values())))
            vertices |= new
        elif action == "edges":
            plain = generator.random() < 0.5
            new = {
                id: Edge(
                    side([1] if plain else [1, 1, 3]),
                    side([1] if plain else [0, 1, 1, 2]),
                    generator.choice(weights),
                    generator.choice([0, 1, 2**21 - 1]),
                    generator.choice([0, id, 2**63 - 1]),
                )
                for id in some(set(edge_ids) - set(edges))
            }
            graph.add_edges(columns(new))
            edges |= new
        elif action == "weights":
            new = {id: generator.choice(weights) for id in some(edges)}
            graph.set_weights(ints(list(new)), np.array(list(new.values())))
            edges |= {id: edges[id]._replace(weight=weight) for id, weight in new.items()}
        elif action == "data":
            new = {vertex: generator.randint(-5, 5) for vertex in some(vertices)}
            graph.set_vertex_data(ints(list(new)), ints(list(new.values())))
            vertices |= new
        else:
            gone = some(vertices, 2)
            touched = {id for id, e in edges.items() if set(gone) & {*e.sources, *e.targets}}
            doomed = list(touched | set(some(edges, 2)))
            graph.remove_edges(ints(doomed))
            graph.remove_vertices(ints(gone))
            edges = {id: edge for id, edge in edges.items() if id not in doomed}
            vertices = {vertex: data for vertex, data in vertices.items() if vertex not in gone}
        assert_agrees(graph, vertices, edges, generator)
    assert_agrees(*before, generator)


def test_a_bulk_load_in_two_batches():
    generator = np.random.default_rng(1)
    size, vertices = 30_000, np.arange(1, 5001)
    sources, targets = generator.choice(vertices, (2, size))
    ids, weights = np.arange(1, size + 1), generator.normal(size=size)
    edges = EdgeRecords(ids, Side(sources), Side(targets), weights, ids % 7, ids * 3)
    graph = WeightedUltragraph(Spu(), SHARD)
    graph.add_vertices(vertices, vertices)
    for rows in np.split(generator.permutation(size), [25_000]):
        graph.add_edges(edges.take(rows))
    graph.check()
    shuffled = generator.permutation(size)
    for found, rows in ((graph.all_edges(), ids - 1), (graph.edges(ids[shuffled]), shuffled)):
        assert np.array_equal(found.sources.vertices, sources[rows])
        assert np.array_equal(found.targets.vertices, targets[rows])
        assert np.array_equal(found.weights, weights[rows])
        assert np.array_equal(found.tags, edges.tags[rows])
    found = graph.incidences(vertices, OUTGOING)
    assert np.array_equal(found.counts, np.bincount(sources, minlength=5001)[1:])
    assert np.array_equal(found.others, targets[found.edges - 1])


def adding(id, *edge, **more):
    return lambda graph: graph.add_edges(columns({9: Edge([1], [2], 1), id: Edge(*edge, **more)}))


@pytest.mark.parametrize(
    ("format", "call", "message"),
    [
        (PLAIN, adding(0, [1], [2], 1), "edge 0 is outside 1 to 14"),
        (PLAIN, adding(15, [1], [2], 1), "edge 15"),
        (PLAIN, adding(4, [16], [2], 1), "vertex 16"),
        (PLAIN, adding(4, [1], [-1], 1), "vertex -1"),
        (PLAIN, adding(4, [], [2], 1), "edge 4 has no source"),
        (PLAIN, adding(4, [1, 2, 1], [], 1), "vertex 1 is twice on one side of edge 4"),
        (PLAIN, adding(4, [1], [2], 0), "weight 0"),
        (PLAIN, adding(4, [1], [2], 16), "weight 16"),
        (PLAIN, adding(4, [1], [2], 1.5), "weight 1.5"),
        (COMPACT, adding(4, [1], [2], float("nan")), "weight nan"),
        (COMPACT, adding(4, [1], [2], 1, tag=2**21), "tag 2097152"),
        (COMPACT, adding(4, [1], [2], 1, data=-1), "edge data -1"),
        (COMPACT, lambda graph: graph.add_vertices(ints([4, 15]), ints([0, 0])), "vertex 15"),
        (COMPACT, lambda graph: graph.add_vertices(ints([4]), ints([])), "1 ids have 0 values"),
        (COMPACT, lambda graph: graph.set_vertex_data(ints([0]), ints([0])), "vertex 0"),
        (COMPACT, lambda graph: graph.remove_vertices(ints([0])), "vertex 0"),
        (COMPACT, lambda graph: graph.remove_edges(ints([1, 17])), "edge 17"),
        (COMPACT, lambda graph: graph.remove_edges(ints([1, 1])), "edge 1 is given twice"),
        (COMPACT, lambda graph: graph.set_weights(ints([1]), np.array([np.inf])), "weight inf"),
        (COMPACT, lambda graph: graph.incidences(ints([17]), OUTGOING), "vertex 17"),
        (COMPACT, lambda graph: graph.incidences(ints([1]), 2), "incidence 2"),
    ],
)
def test_what_does_not_fit_changes_nothing(format, call, message):
    graph = small_graph(format)
    before = records(graph, 1), records(graph, 2)
    with pytest.raises(InvalidArgumentError, match=message):
        call(graph)
    assert (records(graph, 1), records(graph, 2)) == before


@pytest.mark.parametrize(
    ("widths", "message"),
    [((25, 11, 28), "65 bits"), ((1, 4, 4), "vertex"), ((4, 0, 4), "weight"), ((44, 4, 4), "tag")],
)
def test_impossible_widths_are_refused(widths, message):
    with pytest.raises(InvalidArgumentError, match=message):
        UltragraphFormat(*widths, compact=True)


@pytest.mark.parametrize("format", [PLAIN, COMPACT], ids=["plain", "compact"])
def test_check_misses_no_lost_or_stray_record(format):
    graph = small_graph(format)
    generator = random.Random(0)
    for structure, span in ((1, 0x2000), (2, 0x200)):
        held = records(graph, structure)
        near = {key ^ 1 << bit for key in held for bit in range(13)} | {span, 2**64 - 1}
        for key in [*held, *generator.sample(sorted(near - set(held)), 60)]:
            spu = graph.spu.fork()
            if not spu.delete(structure, key):
                spu.ins(structure, key, 1)
            if format.compact and structure == 2 and key in (0x030, 0x010):
                continue  # a weight that stays in its class has no second record to contradict it
            with pytest.raises(InconsistencyError):
                WeightedUltragraph(spu, format).check()


@pytest.mark.parametrize(
    ("structure", "key", "value", "message"),
    [
        (1, 0x0000, 4, r"vertex count record .* holds 4, not 3"),
        (2, 0x000, 2, r"edge count record .* holds 2, not 3"),
        (1, 0x11FF, 3, r"out-degree record A\(incidence=1, vertex=1, .* holds 3, not 2"),
        (1, 0x03FF, 1, r"in-degree record .* should not exist"),
        (1, 0x02A1, 0x53, r"incidence record .*edge=1\) holds"),
        (1, 0x02A1, 0x41, r"incidence record .*edge=1\) holds"),
        (1, 0x03B2, None, r"incidence record .*vertex=3, weight=11, edge=2\) is missing"),
        (1, 0x0300, None, r"edge 3 has the member 3, which is not a vertex"),
        (2, 0x023, 99, r"member record .* holds 99, not 72"),
        (2, 0x13F, 3, r"source count record .* holds 3, not 2"),
        (2, 0x111, None, r"edge=1, vertex=2\) belongs to no edge"),
        (2, 0x020, bits(1e9), r"incidence record .*edge=2\) is missing"),
        (2, 0x020, bits(float("nan")), r"weight nan"),
        (2, 0x010, bits(1.0), r"weight record .* should not exist"),
    ],
)
def test_check_names_planted_damage(structure, key, value, message):
    graph = small_graph(COMPACT)
    if value is None:
        graph.spu.delete(structure, key)
    else:
        graph.spu.ins(structure, key, value)
    with pytest.raises(InconsistencyError, match=message):
        graph.check()


@pytest.mark.parametrize("width", [1, 4, 10, 59])
def test_weight_classes_keep_order(width):
    weights = np.random.default_rng(0).integers(0, 2**64, 50_000, np.uint64).view(float)
    weights = np.sort(np.append(weights[np.isfinite(weights)], [0.0, -0.0]))
    classes = weight_classes(weights, width)
    assert (np.diff(classes) >= 0).all()
    assert 1 <= classes[0] <= classes[-1] < 2**width


def test_weight_classes_part_weights_an_eighth_apart():
    weights = 1e-6 * 1.13 ** np.arange(340)
    assert weights[-1] > 9e11
    assert (np.diff(weight_classes(np.concatenate([-weights[::-1], weights]), 10)) > 0).all()
