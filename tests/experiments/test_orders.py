"""A stream order changes when vertices arrive, and nothing else."""

from collections import Counter

import networkx as nx
import pytest

import ultrashard
from ultrashard.client.requests import steps
from ultrashard.experiments.graphs import Dataset
from ultrashard.experiments.orders import ORDERS, stream_of
from ultrashard.experiments.stores import write_chunks
from ultrashard.formats import read_graph

WRITES = [
    steps.NewVertex("alone", ("Hermit",), '{"age":3}', False),
    *(steps.NewEdge(0, [n], [n * 7 % 30], n / 2, n % 2 == 0, None, None) for n in range(30)),
    steps.NewEdge(0, [1, 2, "x"], [2, "y"], 2.0, True, "reaction", '{"rate":1}'),
    steps.NewEdge(0, [5, "z", 20, 11], [], 1.0, False, None, None),
    steps.NewVertex("z", ("Last", "Also"), None, False),
]


def stored(chunks):
    with ultrashard.connect(":memory:", shards=2) as database:
        graph = database.graph(placement="hash")
        write_chunks(graph, chunks)
        graph.check()
        edges = Counter(
            (frozenset(e.sources), frozenset(e.targets), e.weight, e.directed, e.label)
            for e in graph.edges()
        )
        return {vertex.key: vertex for vertex in graph.vertices()}, edges


@pytest.mark.parametrize("chunk_rows", [3, 1000])
@pytest.mark.parametrize("order", ORDERS)
def test_the_same_ultragraph_arrives_in_the_stated_order(order, chunk_rows, monkeypatch):
    monkeypatch.setattr("ultrashard.columns.fragment.CHUNK_ROWS", chunk_rows)
    dataset = Dataset("mixed", [steps.step_of([write]).fragment for write in WRITES])
    stream = stream_of(dataset, order, seed=1)
    vertices, edges = stored(stream.chunks)
    assert (len(stream.chunks) > 1) == (chunk_rows == 3)
    assert list(vertices) == [dataset.keys[vertex] for vertex in stream.arrival]
    assert (vertices, edges) == stored([steps.step_of(WRITES).fragment])


def test_breadth_first_order_never_returns_towards_the_root(metis_file, caves):
    dataset = Dataset("caves", read_graph(metis_file))
    keys = [dataset.keys[vertex] for vertex in stream_of(dataset, "bfs", seed=3).arrival]
    distances = nx.single_source_shortest_path_length(caves, keys[0])
    assert [distances[key] for key in keys] == sorted(distances.values())


@pytest.mark.parametrize("order", ["random", "bfs"])
def test_the_seed_decides_the_order(metis_file, order):
    dataset = Dataset("caves", read_graph(metis_file))
    first, again, other = (stream_of(dataset, order, seed).arrival.tolist() for seed in (1, 1, 2))
    assert first == again != other
