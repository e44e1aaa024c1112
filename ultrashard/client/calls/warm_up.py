"""Compiles every kernel by using a tiny store, so that no list of kernels has to be kept."""

from collections.abc import Callable

import numpy as np

from ultrashard.client.calls.database import connect
from ultrashard.client.calls.graph import Graph
from ultrashard.columns.ordering import BULK, sort_words
from ultrashard.kernels import always_compile
from ultrashard.kernels.compiler import before_compiling
from ultrashard.spu_emulator.models import ultragraph_records
from ultrashard.spu_emulator.run import Run, merge
from ultrashard.spu_emulator.structure import Structure

_VERTICES, _DEGREE, _REACH = 2048, 3, 16


def warm_up(on_compile: Callable[[], None] = lambda: None) -> None:
    """Leaves the kernels in Numba's cache on disk, where other processes find them.

    `on_compile` is called once, before the first compilation, and not at all if none is needed.
    From then on, this process runs no kernel as Python.
    """
    always_compile()
    with before_compiling(on_compile), connect(":memory:") as database:
        for placement in ("fennel", "ldg"):
            _exercise(database.graph(placement, placement))
        _exercise_bulk()
        ultragraph_records.load_kernels()


def _exercise_bulk() -> None:
    """Sorts, searches and merges as much as it takes for the SPU to use kernels."""
    keys = np.random.default_rng(0).permutation(2 * BULK)
    sort_words(np.random.default_rng(0).integers(2**63, size=BULK))
    for values in (keys.view(np.uint64), keys.astype(np.uint32)):
        run = Run(np.arange(len(keys), dtype=np.uint64), values)
        merge([run, run]).search(keys.view(np.uint64))
        run.slices(*[keys[: BULK // 16].view(np.uint64)] * 2)
    structure = Structure()
    structure.insert_many(keys, keys)
    structure.first()
    structure.search_many(keys[:2])
    structure.slice_many(keys[:2], keys[:2])


def _exercise(graph: Graph) -> None:
    """Places, rebalances and queries a ring of short random edges, and then with hyperedges."""
    random = np.random.default_rng(0)
    sources = random.permutation(_VERTICES * _DEGREE) % _VERTICES
    targets = (sources + random.integers(1, _REACH, len(sources))) % _VERTICES
    graph.add_edges(np.column_stack([sources, targets]))
    graph.rebalance(progress=False)

    graph.add_hyperedge([0, _VERTICES // 2], [_VERTICES // 4, "directed"], weight=0.5)
    graph.add_hyperedge([1, _VERTICES // 3, "undirected"])
    graph.move(dict.fromkeys(range(0, _VERTICES, _REACH), 0))
    graph.rebalance("weight", max_moves=_VERTICES // 2, progress=False)
    graph.move(dict.fromkeys(range(1, _VERTICES, _REACH), 0))
    graph.rebalance(max_moves=_REACH, memory_mib=1, progress=False)  # too little for the whole
    hubs = random.integers(_REACH, size=len(sources))  # they fill their shard with edges
    graph.add_edges(np.column_stack([sources, hubs]))
    graph.rebalance(edge_imbalance=0.01, progress=False)

    graph.neighbors(0, hops=2)
    for weighted in (False, True):
        graph.shortest_path(0, _REACH, weighted)
    graph.components()
    graph.count_cycles(3)
    graph.first_match("(a)-->(b)")
    for pattern in ("(a)-->()-->()", "(a)-->()-->()-->(a)"):
        list(graph.query(f"MATCH {pattern} RETURN count(*)"))
    list(graph.query("UNWIND range(0, 15) AS hub MATCH ({_key: hub})--(b) RETURN b._key"))
    graph.stats()

    graph.create_index("Warm", "number", unique=True)
    with graph.batch() as batch:
        for key in range(_VERTICES // _REACH):
            batch.add_vertex(key, "Warm", {"number": key})
    graph.create_index("Warm", "number", unique=True, name="checked")
