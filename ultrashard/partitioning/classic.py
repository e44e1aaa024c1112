"""The classic boundary Kernighan–Lin rule for one pair of shards.

Every boundary vertex of positive gain moves at once, for at most `CLASSIC_ROUNDS` rounds. Nothing
keeps the shards balanced, and neighbours may trade places for ever, so the rule is for experiments.
"""

import numpy as np

from ultrashard.columns.arrays import FloatArray, IntArray, contains

CLASSIC_ROUNDS = 5


def boundary_gains(
    vertices: IntArray, inner_weights: FloatArray, cut_ends: IntArray, cut_weights: FloatArray
) -> FloatArray:
    """Each vertex's weight to the other shard minus its weight to its own.

    `vertices` is sorted, and `inner_weights` runs beside it. `cut_ends` and `cut_weights` have an
    entry for each end of an edge between the shards; ends outside `vertices` count for nothing.
    """
    known = contains(vertices, cut_ends)
    places = vertices.searchsorted(cut_ends[known])
    outer_weights = np.bincount(places, cut_weights[known], minlength=len(vertices))
    return outer_weights.astype(np.float64) - inner_weights
