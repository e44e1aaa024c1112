"""The edges that remain when vertices are merged into clusters."""

import sys

import numpy as np

from ultrashard.columns.arrays import FloatArray, IntArray, distinct, renumber
from ultrashard.columns.rows import Edges
from ultrashard.columns.sides import Side

_CLUSTER_BITS = 31
_CLUSTER_MASK = 2**_CLUSTER_BITS - 1


def quotient(edges: Edges, clusters: IntArray, weights: FloatArray) -> Edges:
    """Undirected edges between `clusters[member]`, with the same cut under any placement of those.

    An edge inside a cluster goes, and the edges between two clusters become one of their total
    weight. A hyperedge over more clusters stays one.
    """
    pins = distinct(edges.member_rows() << _CLUSTER_BITS | clusters[edges.members()])
    rows, members = pins >> _CLUSTER_BITS, pins & _CLUSTER_MASK
    counts = np.bincount(rows, minlength=len(edges))

    ends = members[counts[rows] == 2]
    pairs, places = renumber(ends[0::2] << _CLUSTER_BITS | ends[1::2])
    totals = np.bincount(places, weights[counts == 2], len(pairs)).astype(np.float64)
    sides = Side(pairs >> _CLUSTER_BITS), Side(pairs & _CLUSTER_MASK)
    plain = Edges.new(*sides, np.minimum(totals, sys.float_info.max), directed=False)

    sizes = counts[counts > 2]
    sides = (
        Side.from_counts(members[counts[rows] > 2], sizes),
        Side.from_counts(ends[:0], sizes * 0),
    )
    return Edges.concatenate([plain, Edges.new(*sides, weights[counts > 2], directed=False)])
