"""No measured run is the first to use a kernel."""

import subprocess
import sys

import pytest

from ultrashard.client.requests import steps
from ultrashard.experiments.graphs import GraphSource
from ultrashard.experiments.plan import Plan
from ultrashard.experiments.strategies import BUILT_IN
from ultrashard.experiments.sweep import sweep

pytestmark = pytest.mark.long

SCRIPT = """
import gc
from numba.core.dispatcher import Dispatcher
from ultrashard.experiments import run_experiment, sweep
from ultrashard.experiments.strategies import BUILT_IN

def loaded():
    kernels = (k for k in gc.get_objects() if issubclass(type(k), Dispatcher))
    return {(k.__name__, str(types)) for k in kernels for types in k.signatures}

def rehearse_and_note(*arguments, rehearse=sweep.rehearse, **keywords):
    rehearse(*arguments, **keywords)
    rehearsed.update(loaded())

rehearsed, sweep.rehearse = set(), rehearse_and_note
graphs = ["power-law:vertices=3000,edges=6000"]
settings = {"workload": ["neighbors:zipf=1"], "workload_queries": 30, "queries": 2}
run_experiment(graphs=graphs, shards=2, orders=["bfs"], strategies=list(BUILT_IN), **settings)
print(bool(rehearsed), sorted(loaded() - rehearsed))
"""


def test_a_rehearsal_loads_every_kernel_that_the_runs_use():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.stdout == "True []\n", done.stderr


def test_a_hypergraph_is_rehearsed_and_measured():
    triples = [steps.NewEdge(0, [n, n + 1, n + 2], [], 1.0, False, None, None) for n in range(100)]
    plan = Plan(
        graphs=(GraphSource("chain", lambda: [steps.step_of(triples).fragment]),),
        shards=(2,),
        orders=("random",),
        strategies=(BUILT_IN["fennel"], BUILT_IN["multilevel-fast"], BUILT_IN["metis"]),
        queries=2,
    )
    fennel, *refined = sweep(plan)
    for run in refined:
        assert (run.vertices, run.edges) == (102, 100)
        assert 2 <= run.connectivity < fennel.connectivity
