"""What sampling adds to a query's CPU time in an embedded store, folding included.

Each query is asked twice in a row, with sampling and without, and the two take turns to go first.
Without, a node still asks its sample whether to take a call, and is always told no.
"""

import gc
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ultrashard.storage_node.sample import Sample

_BLOCKS = 20  # whose spread gives the error
_MANY_CALLS = 2**20  # after which a sample takes as few as it ever will
_EMPTYING_HALVINGS = 64


class Cost(NamedTuple):
    query_s: float  # without sampling
    ratio: float
    error: float  # the ratio's standard error


def cost_of_sampling(queries: Sequence[Callable[[], object]], *, busy: bool) -> Cost:
    """A new sample takes all of its first calls. That of a `busy` node passes most over."""
    draw, samples = Sample.draw, set[Sample]()
    times_s = np.zeros((len(queries), 2))
    gc.collect()
    gc.freeze()  # or one sweep of the benchmark's own objects would decide the result
    try:
        Sample.draw = lambda sample, fragment=False: samples.add(sample) or 0
        for query in queries:  # finds the samples, and warms the caches
            query()
        assert samples, "these queries are not sampled"
        for sample in samples:
            sample.halve(_EMPTYING_HALVINGS)
            if busy:
                sample.count(_MANY_CALLS, 0, 0)
        ways = (lambda _, fragment=False: 0), draw
        for number, query in enumerate(queries):
            for way in (number % 2, 1 - number % 2):
                Sample.draw = ways[way]
                start = time.process_time()
                query()
                times_s[number, way] = time.process_time() - start
    finally:
        Sample.draw = draw
        gc.unfreeze()
    start = time.process_time()
    for sample in samples:
        sample.fold()
    times_s[:, 1] += (time.process_time() - start) / len(queries)
    blocks = np.array([block.sum(axis=0) for block in np.array_split(times_s, _BLOCKS)])
    without, with_it = blocks.T
    ratio = with_it.sum() / without.sum()
    error = (with_it - ratio * without).std(ddof=1) / without.mean() / np.sqrt(_BLOCKS)
    return Cost(float(times_s[:, 0].mean()), float(ratio), float(error))
