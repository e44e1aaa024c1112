"""The connected components within one shard, ghosts included."""

from collections.abc import Iterator

import numpy as np

from ultrashard.algorithms.components import unite
from ultrashard.bus.queries import Components, Walk
from ultrashard.limits import CHUNK_ROWS
from ultrashard.storage_node.shard import Shard


def find_components(shard: Shard, walk: Walk) -> Iterator[Components]:
    """Each vertex that is not the root of its component here, and that root."""
    edges = shard.all_edges()
    if walk.label is not None:
        edges = edges.take(np.flatnonzero(edges.labels == walk.label))
    sources = edges.sources
    firsts = sources.vertices if sources.offsets is None else sources.vertices[sources.offsets[:-1]]
    roots = np.arange(len(shard.table))
    unite(roots, firsts[edges.member_rows()], edges.members())
    joined = np.flatnonzero(roots != np.arange(len(roots)))
    for start in range(0, len(joined), CHUNK_ROWS):
        vertices = joined[start : start + CHUNK_ROWS]
        yield Components(shard.table.ids[vertices], shard.table.ids[roots[vertices]])
