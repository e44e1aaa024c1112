"""To and from SciPy's sparse adjacency matrices."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ultrashard.client.requests import arguments
from ultrashard.client.results.exports import Adjacency
from ultrashard.columns.arrays import ints, renumber
from ultrashard.columns.fragment import Fragment
from ultrashard.columns.keys import Keys, canonical_key
from ultrashard.columns.rows import Edges
from ultrashard.columns.sides import Side
from ultrashard.errors import InvalidArgumentError
from ultrashard.formats.writers.numbering import Numbering
from ultrashard.formats.writers.snapshot import Snapshot
from ultrashard.formats.writers.writer import loss, refuse_losses
from ultrashard.limits import CHUNK_ROWS


def to_scipy(sparse: Any, snapshot: Snapshot, allow_loss: bool) -> Adjacency:
    refuse_losses("a matrix", loss(snapshot.hyperedges, "{}", "hyperedge"), allow_loss)
    numbering = Numbering(snapshot)
    edges, size = numbering.plain_edges(), len(numbering.keys)
    sources, targets = edges.sources.vertices, edges.targets.vertices
    mirrored = ~edges.directed & (sources != targets)
    rows = np.concatenate([sources, targets[mirrored]])
    columns = np.concatenate([targets, sources[mirrored]])
    weights = np.concatenate([edges.weights, edges.weights[mirrored]])
    index = np.int32 if max(size, len(weights)) < 2**31 else np.int64  # csgraph wants the first
    places = rows.astype(index), columns.astype(index)
    return Adjacency(sparse.csr_array((weights, places), shape=(size, size)), numbering.keys)


def from_scipy(matrix: Any, keys: Any, directed: bool) -> Iterator[Fragment]:
    """Each stored entry is an edge, but an undirected one that is mirrored counts once."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind not in "biuf":
        raise InvalidArgumentError(
            f"an adjacency matrix is square and real, not {matrix.dtype} of shape {matrix.shape}"
        )
    table = _keys(keys, matrix.shape[0])
    entries = matrix.tocoo()
    sources, targets, weights = ints(entries.row), ints(entries.col), entries.data.astype(float)
    for entry in np.flatnonzero(~np.isfinite(weights))[:1]:
        arguments.finite(f"the entry at ({sources[entry]}, {targets[entry]})", weights[entry])
    if not directed and not (entries.tocsr() != entries.T.tocsr()).nnz:
        upper = sources <= targets
        sources, targets, weights = sources[upper], targets[upper], weights[upper]
    for start in range(0, len(weights), CHUNK_ROWS):
        chunk = slice(start, start + CHUNK_ROWS)
        rows, ends = renumber(np.concatenate([sources[chunk], targets[chunk]]))
        tail, head = map(Side, np.split(ends, 2))
        yield Fragment(table.take(rows), edges=Edges.new(tail, head, weights[chunk], directed))
    for start in range(0, len(table), CHUNK_ROWS):
        yield Fragment(table.take(np.arange(start, min(start + CHUNK_ROWS, len(table)))))


def _keys(keys: Any, size: int) -> Keys:
    if keys is None:
        return Keys(np.arange(size))
    canonical = list(map(canonical_key, keys))
    if not len(canonical) == len(set(canonical)) == size:
        raise InvalidArgumentError(f"a matrix of {size:,} rows needs {size:,} distinct keys")
    return Keys.from_list(canonical)
