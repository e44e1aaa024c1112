"""A random order that still reads memory mostly in sequence."""

import numpy as np

from ultrashard.partitioning.incidence import IndexArray

_RUNS = 2**10


def shuffled(vertices: IndexArray, random: np.random.Generator) -> IndexArray:
    """The vertices in about a thousand runs, with the runs in random order."""
    run_length = len(vertices) // _RUNS + 1
    whole = len(vertices) - len(vertices) % run_length
    runs = vertices[:whole].reshape(-1, run_length)
    return np.concatenate([runs[random.permutation(len(runs))].ravel(), vertices[whole:]])
