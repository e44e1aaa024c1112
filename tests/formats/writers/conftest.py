"""Fresh graphs in one embedded store."""

import itertools

import pytest

import ultrashard


@pytest.fixture
def new_graph():
    numbers = itertools.count()
    with ultrashard.connect(":memory:", shards=2) as database:
        yield lambda: database.graph(f"g{next(numbers)}", placement="hash")


@pytest.fixture
def graph(new_graph):
    return new_graph()


@pytest.fixture
def reloaded(new_graph):
    def reloaded(path):
        graph = new_graph()
        graph.load(path)
        return graph

    return reloaded
