"""Writes small files, and reads them back as plain Python values."""

from dataclasses import dataclass, field

import pytest

import ultrashard
from ultrashard.columns.properties import property_dicts
from ultrashard.errors import FormatError
from ultrashard.formats import read_graph
from ultrashard.formats.inputs import sources


@dataclass
class Graph:
    format: str
    directed: bool
    keys: set = field(default_factory=set)
    pairs: list = field(default_factory=list)
    weights: list = field(default_factory=list)
    labels: list = field(default_factory=list)
    properties: list = field(default_factory=list)
    directions: list = field(default_factory=list)
    warnings: list = field(default_factory=list)
    vertices: dict = field(default_factory=dict)

    def add(self, fragment):
        keys, labels = fragment.keys.to_list(), (None, *fragment.labels)
        edges, vertices = fragment.edges, fragment.vertices
        assert len(set(keys)) == len(keys)
        self.directions += edges.directed.tolist()
        self.keys.update(keys)
        ends = zip(edges.sources.to_lists(), edges.targets.to_lists(), strict=True)
        for sides in ([[keys[row] for row in side] for side in edge] for edge in ends):
            plain = list(map(len, sides)) == [1, 1]
            self.pairs.append(tuple(side[0] if plain else side for side in sides))
        self.weights += edges.weights.tolist()
        self.labels += [labels[label] for label in edges.labels]
        self.properties += property_dicts(edges.properties, len(edges))
        for row, values in enumerate(property_dicts(vertices.properties, len(vertices))):
            described = labels[vertices.labels[row]], values
            self.vertices[keys[vertices.ids[row]]] = described


@pytest.fixture(scope="module")
def memory():
    with ultrashard.connect(":memory:", shards=2) as db:
        yield db


@pytest.fixture
def write(tmp_path):
    def write(content, name="edges.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def read():
    def read(path, **options):
        reading = read_graph(path, **options)
        graph = Graph(reading.format, reading.directed)
        for fragment in reading:
            graph.add(fragment)
        graph.directed = reading.directed
        graph.warnings = [text for file in reading.files for text in file.source.warnings]
        return graph

    return read


@pytest.fixture
def load(write, read):
    def load(content, name="edges.csv", vertices=None, **options):
        vertex_path = None if vertices is None else write(vertices, "vertices.csv")
        return read(write(content, name), vertices=vertex_path, **options)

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
        monkeypatch.setattr(sources, "SAMPLE_BYTES", request.param)
        monkeypatch.setattr(sources, "READ_BLOCK_BYTES", request.param)
