"""No measured run is the first to use a kernel."""

import subprocess
import sys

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
run_experiment(graphs=graphs, shards=2, orders=["bfs"], strategies=list(BUILT_IN), queries=2)
print(bool(rehearsed), sorted(loaded() - rehearsed))
"""


def test_a_rehearsal_loads_every_kernel_that_the_runs_use():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.stdout == "True []\n", done.stderr
