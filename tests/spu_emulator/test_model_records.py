"""The nine models' literal records, their instruction counts, and what they refuse.

Every field is one hexadecimal digit, so that keys can be read.
"""

import numpy as np
import pytest

from ultrashard.columns.sides import Side
from ultrashard.errors import InvalidArgumentError, NotFoundError
from ultrashard.spu_emulator import MeteredSpu, models
from ultrashard.spu_emulator.models import Arc
from ultrashard.spu_emulator.models.weighted_ultragraph import (
    EdgeRecords,
    UltragraphFormat,
    WeightedUltragraph,
)

FIELDS = {
    1: "vertex",
    2: "vertex weight",
    3: "vertex edge",
    4: "vertex weight edge",
    5: "vertex edge",
    6: "vertex edge",
    7: "vertex weight edge",
    8: "vertex attribute value edge",
    9: "graph vertex weight edge",
}
EDGES = {
    1: [(1, 2), (3, 3)],
    2: [(1, 2, 7), (3, 3, 4)],
    3: [(5, 1, 2), (6, 1, 2)],
    4: [(5, 1, 2, 7), (6, 1, 2, 4)],
    5: [(5, [1, 2, 3], 7), (6, [2], 4)],
    6: [(5, [1], [2, 3], 7), (6, [2], [], 4)],
    7: [(5, [1], [2, 3], 7), (6, [2], [], 4)],
    8: [(5, [1], [2, 3], {9: 7}), (6, [2], [])],
    9: [(5, [1], [2, 3], 7), (6, [2], [], 4)],
}
MODEL_7 = [
    {
        0x0000: 3,
        0x0100: 11, 0x01FF: 0,
        0x0200: 12, 0x0275: 0, 0x02FF: 1,
        0x0300: 13, 0x0375: 0, 0x03FF: 1,
        0x1175: 0, 0x11FF: 1,
        0x1246: 0, 0x12FF: 1,
        0x13FF: 0,
    },
    {
        0x000: 2,
        0x050: 7, 0x052: 0, 0x053: 0, 0x05F: 2,
        0x060: 4, 0x06F: 0,
        0x151: 0, 0x15F: 1,
        0x162: 0, 0x16F: 1,
    },
]  # fmt: skip
RECORDS = {
    1: [{0x10: 11, 0x12: 0, 0x20: 12, 0x30: 13, 0x33: 0}, {}],
    2: [{0x100: 11, 0x102: 7, 0x172: 0, 0x200: 12, 0x300: 13, 0x303: 4, 0x343: 0}, {}],
    3: [{0x051: 2, 0x061: 2, 0x100: 11, 0x152: 0, 0x162: 0, 0x200: 12, 0x300: 13}, {}],
    4: [{0x0051: 2, 0x0061: 2, 0x1000: 11, 0x1462: 0, 0x1752: 0, 0x2000: 12, 0x3000: 13}, {}],
    5: [
        {0x10: 11, 0x15: 0, 0x20: 12, 0x25: 0, 0x26: 0, 0x30: 13, 0x35: 0},
        {0x50: 7, 0x51: 0, 0x52: 0, 0x53: 0, 0x60: 4, 0x62: 0},
    ],
    6: [
        {0x010: 11, 0x020: 12, 0x025: 0, 0x030: 13, 0x035: 0, 0x115: 0, 0x126: 0},
        {0x050: 7, 0x052: 0, 0x053: 0, 0x060: 4, 0x151: 0, 0x162: 0},
    ],
    7: MODEL_7,
    8: [
        {
            0x00000: 3,
            0x01000: 11, 0x01FFF: 0,
            0x02000: 12, 0x02005: 0, 0x02975: 0, 0x02FFF: 1,
            0x03000: 13, 0x03005: 0, 0x03975: 0, 0x03FFF: 1,
            0x11005: 0, 0x11975: 0, 0x11FFF: 1,
            0x12006: 0, 0x12FFF: 1,
            0x13FFF: 0,
        },
        {
            0x0000: 2,
            0x0509: 7, 0x0520: 0, 0x0530: 0, 0x05FF: 2,
            0x06FF: 0,
            0x1510: 0, 0x15FF: 1,
            0x1620: 0, 0x16FF: 1,
        },
    ],
    9: [  # graph 2, just above the incidence bit
        {0x4000 | key: value for key, value in MODEL_7[0].items()},
        {0x400 | key: value for key, value in MODEL_7[1].items()},
    ],
}  # fmt: skip
UNDIRECTED_TOO = {
    1: {0x21: 0},
    2: {0x201: 7, 0x271: 0},
    3: {0x052: 1, 0x062: 1, 0x251: 0, 0x261: 0},
    4: {0x0052: 1, 0x0062: 1, 0x2461: 0, 0x2751: 0},
}


def narrow(number, **options):
    widths = {f"{field}_bits": 4 for field in FIELDS[number].split()}
    return getattr(models, f"Model{number}")(**widths | options)


def small_graph(number, **options):
    graph = narrow(number, **options)
    if number == 9:
        graph = graph.add_graph(2)
    for vertex in (1, 2, 3):
        graph.add_vertex(vertex, data=10 + vertex)
    for edge in EDGES[number]:
        graph.add_edge(*edge)
    return graph


def records(graph):
    slices = (graph.spu.slice_many(structure, [0], [2**64 - 1]) for structure in (1, 2))
    return [dict(zip(keys.tolist(), values.tolist(), strict=True)) for _, keys, values in slices]


@pytest.mark.parametrize("number", FIELDS)
def test_literal_records(number):
    assert records(small_graph(number)) == RECORDS[number]


@pytest.mark.parametrize("number", UNDIRECTED_TOO)
def test_an_undirected_edge_is_stored_from_both_ends(number):
    stored, _ = records(small_graph(number, directed=False))
    assert stored == RECORDS[number][0] | UNDIRECTED_TOO[number]


def star(number, size):
    """Vertex 1, with edge `e` to vertex `e`. Edge 2 is the heaviest, and the last the lightest."""
    ends = np.arange(2, size + 2)
    weights, ones, spu = ends[::-1], np.ones(size, np.int64), MeteredSpu()
    if number == 7:
        graph = models.Model7(spu, vertex_bits=18, weight_bits=18, edge_bits=18)
        batch = WeightedUltragraph(spu, UltragraphFormat(18, 18, 18, compact=False))
        batch.add_vertices(np.arange(1, size + 2), np.arange(size + 1))
        batch.add_edges(EdgeRecords(ends, Side(ones), Side(ends), weights * 1.0, ones, ones))
        return graph
    if number == 2:
        graph, fields = models.Model2(spu, vertex_bits=18, weight_bits=18), {}
        index = graph.layouts[1].pack_many(vertex=1, target=ends), weights
    else:  # two vertices leave the bits for parallel edges
        graph = models.Model4(spu, vertex_bits=2, weight_bits=18, edge_bits=18)
        fields = {"edge": ends, "target": 2}
        index = graph.layouts[1].pack_many(edge=ends, target=1), ones * 2
    layout = graph.layouts[1]
    vertices = layout.pack_many(vertex=np.arange(1, size + 2 if number == 2 else 3))
    edges = layout.pack_many(vertex=1, weight=weights, **{"target": ends} | fields)
    for keys, values in ((vertices, vertices * 0), (edges, edges * 0), index):
        spu.ins_many(1, keys, values)
    return graph


@pytest.mark.parametrize("size", [10, 100_000])
@pytest.mark.parametrize("number", [2, 4, 7])
def test_the_lightest_and_the_heaviest_edge_cost_two_instructions(number, size):
    graph = star(number, size)
    for query, instruction, end, weight in (
        (graph.lightest_edge, "NGR", size + 1, 2),
        (graph.heaviest_edge, "NSM", 2, size + 1),
    ):
        before = graph.spu.counts
        assert query(1) == {2: Arc(1, end, weight), 4: Arc(1, 2, weight, end), 7: end}[number]
        assert graph.spu.counts - before == {"SRCH": 1, instruction: 1}


@pytest.mark.parametrize(
    ("numbers", "method", "arguments", "message"),
    [
        (FIELDS, "add_vertex", (0,), "vertex 0 is outside"),
        (FIELDS, "add_vertex", (16,), "vertex 16 is outside"),
        (FIELDS, "add_vertex", ("4",), "vertex must be an integer"),
        (FIELDS, "add_vertex", (1,), "vertex 1 already exists"),
        (FIELDS, "add_vertex", (4, 2**64), "data 18446744073709551616"),
        (FIELDS, "set_vertex_data", (1, -1), "data -1"),
        (FIELDS, "set_vertex_data", (4, 1), "there is no vertex 4"),
        (FIELDS, "vertex_data", (4,), "there is no vertex 4"),
        (FIELDS, "remove_vertex", (4,), "there is no vertex 4"),
        (FIELDS, "neighbors", (4,), "there is no vertex 4"),
        (FIELDS, "degree", (4,), "there is no vertex 4"),
        ([1, 4, 6, 7, 8], "degree", (1, "both"), "direction"),
        ([7, 8, 9], "add_vertex", (15,), "vertex 15 is outside 1 to 14"),
        ([7, 8, 9], "add_edge", (15, [1]), "edge 15 is outside 1 to 14"),
        ([1, 2], "add_edge", (1, 2), "edge from 1 to 2 already exists"),
        ([1, 2], "add_edge", (1, 4), "there is no vertex 4"),
        ([1, 2], "remove_edge", (2, 1), "there is no edge from 2 to 1"),
        ([1, 2], "remove_edge", (1, 0), "vertex 0"),
        ([2], "add_edge", (2, 1, 16), "weight 16"),
        ([2], "set_weight", (1, 2, 0), "weight 0"),
        ([3, 4], "add_edge", (5, 1, 3), "edge 5 already exists"),
        ([3, 4], "add_edge", (0, 1, 3), "edge 0"),
        ([3, 4], "add_edge", (7, 1, 4), "there is no vertex 4"),
        (range(3, 10), "remove_edge", (7,), "there is no edge 7"),
        ([4, 5, 6, 7, 9], "set_weight", (7, 1), "there is no edge 7"),
        ([4, 5, 6, 7, 9], "set_weight", (5, 0), "weight 0"),
        ([4, 5, 6, 7, 9], "set_weight", (5, 1.5), "weight must be an integer"),
        ([4, 7, 9], "set_weight", (5, 16), "weight 16"),
        ([2, 4, 7, 9], "lightest_edge", (4,), "there is no vertex 4"),
        (range(5, 10), "add_edge", (5, [1]), "edge 5 already exists"),
        (range(5, 10), "add_edge", (7, []), "edge 7 has no"),
        (range(5, 10), "add_edge", (7, 1), "must be a collection"),
        (range(5, 10), "add_edge", (7, [1, 2, 1]), "vertex 1 is twice"),
        (range(5, 10), "add_edge", (7, [1, 4]), "there is no vertex 4"),
        ([5], "add_edge", (7, [1], 2**64), "weight 18446744073709551616"),
        ([6, 7, 9], "add_edge", (7, [1], [2], 0), "weight 0"),
        ([8], "add_edge", (7, [1], [2], {1: 1, 15: 1}), "attribute 15"),
        ([8], "set_attribute", (5, 9, 16), "value 16"),
        ([8], "set_attribute", (5, 9, 0), "value 0"),
        ([8], "remove_attribute", (6, 9), "there is no attribute 9 on edge 6"),
        ([8], "edges_with", (1, 9, 1, 16), "value 16"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(numbers, method, arguments, message):
    error = NotFoundError if message.startswith("there is no") else InvalidArgumentError
    for number in numbers:
        graph = small_graph(number)
        with pytest.raises(error, match=message):
            getattr(graph, method)(*arguments)
        assert records(graph) == RECORDS[number]


@pytest.mark.parametrize("weight", [float("nan"), float("inf"), 10**400, "1"], ids=type)
def test_a_compact_graph_refuses_what_is_no_finite_float(weight):
    graph = small_graph(7, compact=True)
    with pytest.raises(InvalidArgumentError, match="not a finite number"):
        graph.set_weight(5, weight)
    assert graph.weight(5) == 7.0


@pytest.mark.parametrize("number", FIELDS)
def test_impossible_widths_are_refused(number):
    for field in FIELDS[number].split():
        for bits in (0, 61):
            with pytest.raises(InvalidArgumentError, match=field):
                narrow(number, **{f"{field}_bits": bits})


def test_graphs_come_and_go_whole():
    many = narrow(9, spu=small_graph(9).spu)
    gone = many.add_graph(14)
    gone.add_vertex(1)
    assert many.graphs() == [2, 14]
    many.remove_graph(14)
    for call, argument, error, message in (
        (gone.add_vertex, 1, NotFoundError, "there is no graph 14"),
        (many.graph, 14, NotFoundError, "there is no graph 14"),
        (many.remove_graph, 1, NotFoundError, "there is no graph 1"),
        (many.add_graph, 2, InvalidArgumentError, "graph 2 already exists"),
        (many.add_graph, 15, InvalidArgumentError, "graph 15 is outside 1 to 14"),
    ):
        with pytest.raises(error, match=message):
            call(argument)
    assert (many.graphs(), records(many)) == ([2], RECORDS[9])
