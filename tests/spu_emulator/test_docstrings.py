"""The examples in the emulator's docstrings and on its page run as printed."""

import doctest
import importlib
import pkgutil
import random
import re
from pathlib import Path

import networkx as nx
import pytest

import ultrashard.spu_emulator as package
from ultrashard.spu_emulator.models import Model2

MODULES = [package] + [
    importlib.import_module(found.name)
    for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
]
EXAMPLES = [
    test for module in MODULES for test in doctest.DocTestFinder().find(module) if test.examples
]


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_example(example):
    spu = example.globs["spu"] = package.Spu()  # as the docstring of Spu describes it
    spu.ins_many(1, [10, 20, 30], [1, 2, 3])
    spu.ins_many(2, [30, 40], [7, 8])
    assert doctest.DocTestRunner().run(example).failed == 0


PAGE = (Path(__file__).parents[2] / "docs/reference/spu.md").read_text(encoding="utf-8")
BLOCKS = re.findall(r"```pycon\n(.*?)```", PAGE, re.DOTALL)


def test_the_page_has_an_example_of_every_model():
    assert all(f"Model{number}(" in "".join(BLOCKS) for number in range(1, 10))


@pytest.mark.parametrize("number", range(len(BLOCKS)))
def test_each_example_on_the_page_runs_alone(number):
    example = doctest.DocTestParser().get_doctest(
        BLOCKS[number], {}, "docs/reference/spu.md", None, 0
    )
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


def test_the_pages_dijkstra_agrees_with_networkx():
    (source,) = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    names = {}
    exec(source, names)
    generator = random.Random(0)
    expected, graph = nx.gnm_random_graph(60, 150, seed=0, directed=True), Model2()
    for vertex in expected:
        graph.add_vertex(vertex + 1)
    for source, target, data in expected.edges(data=True):
        data["weight"] = generator.randint(1, 20)
        graph.add_edge(source + 1, target + 1, data["weight"])
    for source in range(3):
        distances = nx.single_source_dijkstra_path_length(expected, source)
        assert names["dijkstra"](graph, source + 1) == {v + 1: d for v, d in distances.items()}
