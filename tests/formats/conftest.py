"""Writes small files, and reads them back as plain Python values."""

from dataclasses import dataclass, field

import pytest

from ultrashard.columns.properties import decode_properties
from ultrashard.columns.texts import text_list
from ultrashard.errors import FormatError
from ultrashard.formats import read_graph, source


@dataclass
class Graph:
    format: str
    directed: bool
    keys: set = field(default_factory=set)
    pairs: list = field(default_factory=list)
    weights: list = field(default_factory=list)
    labels: list = field(default_factory=list)
    properties: list = field(default_factory=list)
    vertices: dict = field(default_factory=dict)

    def add(self, fragment):
        keys, labels = fragment.keys.to_list(), (None, *fragment.labels)
        edges, vertices = fragment.edges, fragment.vertices
        assert len(set(keys)) == len(keys)
        assert (edges.directed == self.directed).all()
        self.keys.update(keys)
        ends = zip(edges.sources.vertices, edges.targets.vertices, strict=True)
        self.pairs += [(keys[first], keys[second]) for first, second in ends]
        self.weights += edges.weights.tolist()
        self.labels += [labels[label] for label in edges.labels]
        self.properties += map(decode_properties, text_list(edges.properties, len(edges)))
        for row, text in enumerate(text_list(vertices.properties, len(vertices))):
            described = labels[vertices.labels[row]], decode_properties(text)
            self.vertices[keys[vertices.ids[row]]] = described


@pytest.fixture
def write(tmp_path):
    def write(content, name="edges.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def load(write):
    def load(content, name="edges.csv", vertices=None, **options):
        vertex_path = None if vertices is None else write(vertices, "vertices.csv")
        reading = read_graph(write(content, name), vertices=vertex_path, **options)
        graph = Graph(reading.format, reading.directed)
        for fragment in reading:
            graph.add(fragment)
        return graph

    return load


@pytest.fixture
def refusal(load):
    def refusal(*arguments, **options):
        with pytest.raises(FormatError) as raised:
            load(*arguments, **options)
        return str(raised.value)

    return refusal


@pytest.fixture(params=[None, 7], ids=["one block", "tiny blocks"])
def any_blocks(request, monkeypatch):
    """Runs a test twice, the second time with a block boundary nearly everywhere."""
    if request.param:
        monkeypatch.setattr(source, "SAMPLE_BYTES", request.param)
        monkeypatch.setattr(source, "READ_BLOCK_BYTES", request.param)
