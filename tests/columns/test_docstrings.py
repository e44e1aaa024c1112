"""The examples in the column types' docstrings are true."""

import doctest
import importlib
import pkgutil

from ultrashard import columns


def test_examples():
    names = [
        module.name for module in pkgutil.iter_modules(columns.__path__, "ultrashard.columns.")
    ]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0
