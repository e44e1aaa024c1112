"""Compiles every kernel by using a tiny store, so that no list of kernels has to be kept."""

import numpy as np

from ultrashard.client.database import connect

_VERTICES = 512


def warm_up() -> None:
    """Leaves the kernels in Numba's cache on disk, where other processes find them."""
    ring = np.arange(_VERTICES)
    edges = np.column_stack([ring, np.roll(ring, 1)])
    with connect(":memory:") as database:
        for placement in ("fennel", "ldg"):
            graph = database.graph(placement, placement)
            graph.add_edges(edges)
            graph.add_hyperedge([0, 1], [2, "new"])
            graph.rebalance(progress=False)
