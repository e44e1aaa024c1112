"""Every kernel gives the same results as Python and compiled, on the calls that real work makes."""

import copy
import importlib
import re
import sys
import threading
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import ultrashard
from ultrashard.client.calls.warm_up import warm_up
from ultrashard.kernels.compiler import compiled
from ultrashard.kernels.dispatch import Kernel
from ultrashard.partitioning.incidence import indices
from ultrashard.partitioning.packing import first_fit

PACKAGE = Path(ultrashard.__file__).parent
CALLS_OF_EACH = 12


def every_kernel():
    """Found in the source, so that a module which nothing has imported is not missed."""
    for path in PACKAGE.rglob("*.py"):
        if re.search(r"kernels\b.* import", path.read_text()):
            name = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
            module = importlib.import_module(name.removesuffix(".__init__"))
            yield from (value for value in vars(module).values() if isinstance(value, Kernel))


def exactly(value):
    if isinstance(value, tuple):
        return [exactly(part) for part in value]
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    return type(value), repr(value)


class Comparison:
    """Runs a kernel's first calls both ways, and compares the results and the arguments after."""

    def __init__(self):
        self.calls, self.compared, self.differing = Counter(), set(), set()
        self._lock = threading.Lock()

    def call(self, kernel, *arguments):
        with self._lock:
            self.calls[kernel] += 1
            if self.calls[kernel] > CALLS_OF_EACH:
                return compiled(kernel.function)(*arguments)
            copies = copy.deepcopy(arguments)
            as_python = kernel.run_as_python(copies)
            result = compiled(kernel.function)(*arguments)
            self.compared.add(kernel)
            if exactly((as_python, copies)) != exactly((result, arguments)):
                self.differing.add(kernel.__name__)
            return result


@pytest.fixture
def comparison(monkeypatch):
    comparing = Comparison()
    monkeypatch.setattr(Kernel, "__call__", lambda *arguments: comparing.call(*arguments))
    return comparing


def awkward_graph(comparison, seed, heaviest):
    """Loops, parallel edges, hyperedges, and weights from nothing up to `heaviest`."""
    random = np.random.default_rng(seed)
    with ultrashard.connect(":memory:", shards=3) as db:
        g = db.graph()
        ends, weights = random.integers(60, size=(200, 2)), random.random(200) ** 9 * heaviest
        g.add_edges([(*pair, w) for pair, w in zip(ends.tolist(), weights.tolist(), strict=True)])
        for _ in range(12):
            members = random.permutation(60)[:5].tolist()
            g.add_hyperedge(members[:2], members[2:], weight=heaviest * random.integers(2))
        for work in (
            lambda: g.rebalance("weight", max_moves=16),
            g.rebalance,
            lambda: g.shortest_path(0, 59, weighted=heaviest < 1e300),
            g.components,
            lambda: g.count_cycles(4),
            lambda: g.count_matches("(a)-->(b), (b)--(c), (c)-->(a)", induced=True),
            lambda: list(g.query("MATCH (a)--(b)--(c)--(d)--(e)--(a) RETURN count(*)")),
            lambda: list(g.query("MATCH (a)-->(b)-->(c) RETURN count(*)")),
        ):
            comparison.calls.clear()
            work()


@pytest.mark.long
@pytest.mark.filterwarnings("error")
def test_every_kernel_agrees_with_itself(comparison):
    warm_up()
    for seed, heaviest in enumerate((1.0, 1e9, sys.float_info.max / 4)):
        awkward_graph(comparison, seed, heaviest)
    first_fit(np.array([5, 3, 3, 9, 1]), np.array([6, 0, 10]), np.array([0, -1, 1, 0, 2]))
    assert comparison.differing == set()
    assert [kernel.__name__ for kernel in set(every_kernel()) - comparison.compared] == []


def test_an_index_beyond_32_bits_is_refused_both_ways(comparison):
    with pytest.raises(ultrashard.InvalidArgumentError):
        indices(np.array([2**40 + 1, -(2**63)]), 5, "vertex")
    assert comparison.compared
    assert comparison.differing == set()
