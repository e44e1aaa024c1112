"""How long a new process takes for a little work, beside importing NumPy and Arrow.

Every run has an empty Numba cache. Python's bytecode is cached, as it is after an installation.
"""

import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.report import duration, table, verdict

ROUNDS = 9
BASELINE = "-c", "import numpy, pyarrow"

# Zachary's karate club: each member's friends with a higher number.
KARATE = """
import ultrashard

friends = {
    0: [1, 2, 3, 4, 5, 6, 7, 8, 10, 11, 12, 13, 17, 19, 21, 31], 1: [2, 3, 7, 13, 17, 19, 21, 30],
    2: [3, 7, 8, 9, 13, 27, 28, 32], 3: [7, 12, 13], 4: [6, 10], 5: [6, 10, 16], 6: [16],
    8: [30, 32, 33], 9: [33], 13: [33], 14: [32, 33], 15: [32, 33], 18: [32, 33], 19: [33],
    20: [32, 33], 22: [32, 33], 23: [25, 27, 29, 32, 33], 24: [25, 27, 31], 25: [31],
    26: [29, 33], 27: [33], 28: [31, 33], 29: [32, 33], 30: [32, 33], 31: [32, 33], 32: [33],
}
with ultrashard.connect(":memory:") as db:
    g = db.graph()
    g.add_edges([(u, v) for u in friends for v in friends[u]], directed=False)
    g.rebalance()
    assert (g.stats().vertices, g.stats().edges) == (34, 78)
    assert g.shortest_path(16, 26).cost == 5
    assert len(g.neighbors(0)) == 16
"""
README = """
import ultrashard

with ultrashard.connect("./db", shards=4) as db:
    g = db.graph("social")
    g.add_vertex("ann", label="Person", properties={"age": 31})
    g.add_edges([("ann", "bob"), ("bob", "eve"), ("eve", "zoe")])
    g.add_hyperedge(["glucose", "atp"], ["g6p", "adp"])
    g.rebalance()
    print(g.stats().cut_ratio)
    print(g.shortest_path("ann", "zoe"))
"""
PATH = "-m", "ultrashard", "path", "ann", "zoe", "--db", "db", "--graph", "social"

# In this order: the path is looked for in the store that the example leaves.
PROGRAMS = {
    "Karate club: add, rebalance, query": (("-c", KARATE), 10),
    "The README's example": (("-c", README), 10),
    "`ultrashard path` on that store": (PATH, 3),
}


def run() -> None:
    with tempfile.TemporaryDirectory() as bytecode:
        rounds = [_round(bytecode) for _ in range(1 + ROUNDS)][1:]
    row = table("Program", "Time", "Baseline", "Ratio", "Target", "CPU", "Baseline", "Ratio")
    for name, (_, target) in PROGRAMS.items():
        columns = zip(*(times[name] for times in rounds), strict=True)
        wall_s, cpu_s, base_wall_s, base_cpu_s = map(statistics.median, columns)
        ratio = wall_s / base_wall_s
        wall = duration(wall_s), duration(base_wall_s), ratio, verdict(ratio, target)
        row(name, *wall, duration(cpu_s), duration(base_cpu_s), cpu_s / base_cpu_s)


def _round(bytecode: str) -> dict[str, tuple[float, ...]]:
    """Each program's times, and those of the baseline straight after it."""
    with tempfile.TemporaryDirectory() as folder:
        return {
            name: (*_timed(arguments, folder, bytecode), *_timed(BASELINE, folder, bytecode))
            for name, (arguments, _) in PROGRAMS.items()
        }


def _timed(arguments: tuple[str, ...], folder: str, bytecode: str) -> tuple[float, float]:
    """Seconds on the clock, and of CPU."""
    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | {
            "NUMBA_CACHE_DIR": cache,
            "PYTHONDONTWRITEBYTECODE": "",
            "PYTHONPATH": str(Path(__file__).parents[1]),
            "PYTHONPYCACHEPREFIX": bytecode,
            "ULTRASHARD_KERNELS": "auto",
        }
        start_s, start_cpu_s = time.perf_counter(), _children_cpu_s()
        command = [sys.executable, *arguments]
        subprocess.run(command, cwd=folder, env=env, stdout=subprocess.DEVNULL, check=True)
        return time.perf_counter() - start_s, _children_cpu_s() - start_cpu_s


def _children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
