"""The examples in the emulator's docstrings run as printed."""

import doctest
import importlib
import pkgutil

import pytest

import ultrashard.spu_emulator as package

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
