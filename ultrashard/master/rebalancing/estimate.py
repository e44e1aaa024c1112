"""From a sample of queries to what the next ones will do. These are pure functions.

A sample is small, and a plan that believed it would fit its accidents. So it comes in two halves,
and each is used to predict the other: what they agree on is kept, and the rest is evened out.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ultrashard.columns.arrays import (
    NO_INTS,
    FloatArray,
    IntArray,
    contains,
    group_starts,
    ints,
    renumber,
    rows_by_value,
)
from ultrashard.columns.traffic import AMONG, ANY_LABEL, READS, STARTS, Counts, Fans, Rates, Topic

TOTAL_ROWS = 1000.0  # that all edges are expected to carry
TOTAL_READS = 2**30  # of each kind
FLOOR = 0.02  # the share of the rows that all edges have alike

_SWEEPS = 3
_CLASSES_PER_DOUBLING = 2


class Estimate(NamedTuple):
    rates: Rates | None  # None if no row has gone on over an edge
    # A row for the rows worked on at each vertex, and one for the queries that start there. A kind
    # that has not been seen has no row, and without either this is None.
    reads: IntArray | None


def estimate(counts: Counts, fans: Fans, ids: IntArray) -> Estimate:
    """`ids` and the fans' keys are in order. A key may be in `counts` more than once."""
    degrees = ints(np.bincount(ids.searchsorted(fans.ids), fans.sizes, len(ids)))
    rates, shares = np.zeros(len(fans.keys)), []
    by_label = rows_by_value(fans.labels)
    for topic, part in _topics(counts):
        if topic.kind in (STARTS, READS):
            expected = predict_for_sums(_halves(part, ids), degrees)
            shares += [_whole_shares(expected)] if expected.any() else []
            continue
        every = topic.label == ANY_LABEL
        rows = np.arange(len(rates)) if every else by_label.get(topic.label, NO_INTS)
        rows = rows[fans.take(rows).lead(topic.direction)]
        firsts = group_starts(owners := fans.take(rows).ids)
        places = firsts.cumsum() - 1
        sizes = ints(np.bincount(places, fans.sizes[rows]))
        expected = predict(_halves(part, owners[firsts]), sizes)
        rates[rows] += (expected / sizes if topic.kind == AMONG else expected)[places]
    reads = np.array(shares[::-1]) if shares else None
    return Estimate(_scaled(rates, fans), reads)


def predict(halves: FloatArray, degrees: IntArray) -> FloatArray:
    """What each vertex would count in as many queries again. `halves` has a row for each half.

    A vertex's count in one half is modelled as a product of two factors: one for its class of
    degree, and one for its class of count in the other half. So a vertex that was not seen gets
    what the unseen turned out to have, as in Good–Turing estimation, whatever the distribution.
    A third factor corrects the pairs of classes that clearly differ from the product.
    """
    totals: FloatArray = halves.sum(axis=0)
    if not totals.any():
        return totals
    seen = totals > 0
    grain = float(np.mean((halves[0] - halves[1])[seen] ** 2 / totals[seen]))  # what one query adds
    grain = max(grain, float(totals[seen].min()) * 2.0**-20)
    known, other = halves.ravel(), halves[::-1].ravel()
    by_count = _classes(known / grain)
    by_degree = np.tile(_degree_classes(degrees), 2)
    mean, count_factors = totals.mean() / 2, np.ones(len(known))
    for _ in range(_SWEEPS):
        degree_factors = _factors(by_degree, other, mean * count_factors, grain)
        count_factors = _factors(by_count, other, mean * degree_factors, grain)
    product = mean * degree_factors * count_factors
    by_both = renumber(by_count * (by_degree.max() + 1) + by_degree)[1]
    product *= _factors(by_both, other, product, grain)
    expected: FloatArray = product.reshape(2, -1).sum(axis=0)
    return expected * (totals.sum() / expected.sum()) if expected.any() else totals


def predict_for_sums(halves: FloatArray, degrees: IntArray) -> FloatArray:
    """The same for sums over whole shards, in which noise cancels and evening out does not.

    It trusts the counts themselves as far as the halves agree on what degrees do not explain.
    """
    classes = _degree_classes(degrees)
    totals = halves.sum(axis=0)
    first, second = halves - (np.bincount(classes, totals) / np.bincount(classes) / 2)[classes]
    spread = float(first @ first + second @ second) / 2
    agreement = max(float(first @ second) / spread, 0.0) if spread else 0.0
    expected: FloatArray = agreement * totals + (1 - agreement) * predict(halves, degrees)
    return expected


def _degree_classes(degrees: IntArray) -> IntArray:
    return renumber(ints(np.frexp(degrees)[1]))[1]


def _classes(counts: FloatArray) -> IntArray:
    """Dense numbers, by the logarithm. Counts of 0 have a class of their own."""
    levels = np.zeros(len(counts), np.int64)
    logarithms = np.rint(np.log2(counts[counts > 0]) * _CLASSES_PER_DOUBLING)
    levels[counts > 0] = logarithms - logarithms.min() + 1
    return renumber(levels)[1]


def _factors(
    classes: IntArray, found: FloatArray, expected: FloatArray, grain: float
) -> FloatArray:
    """For each entry, its class's ratio of found to expected, shrunk to 1 as James and Stein do.

    The variance is Poisson's, and doubled since each count serves twice. A ratio within what chance
    gives the most extreme of so many classes is taken as 1 (Donoho and Johnstone's threshold).
    """
    observed, due = np.bincount(classes, found), np.bincount(classes, expected)
    surplus, variance = observed - due, 2 * grain * np.maximum(observed, due)
    credible = (surplus**2 > variance * max(2 * np.log(len(due)), 1)) & (due > 0)
    factors = np.ones(len(due))
    factors[credible] += (surplus - variance / np.where(credible, surplus, 1))[credible] / due[
        credible
    ]
    return factors[classes]


def _topics(counts: Counts) -> Iterator[tuple[Topic, Counts]]:
    for code, rows in rows_by_value(counts.codes).items():
        yield Topic.of(code), counts.take(rows)


def _halves(counts: Counts, ids: IntArray) -> FloatArray:
    """Those of vertices that are not among `ids` are dropped."""
    counts = counts.take(np.flatnonzero(contains(ids, counts.ids)))
    places = (counts.keys & 1) * len(ids) + ids.searchsorted(counts.ids)
    return np.bincount(places, counts.values, 2 * len(ids)).astype(np.float64).reshape(2, len(ids))


def _whole_shares(expected: FloatArray) -> IntArray:
    """They sum to exactly `TOTAL_READS`, so that one capacity serves both kinds."""
    sums = expected.cumsum()
    return np.diff(ints(np.rint(sums / sums[-1] * TOTAL_READS)), prepend=0)


def _scaled(rates: FloatArray, fans: Fans) -> Rates | None:
    if not (total := float(rates @ fans.sizes)):
        return None
    (kept,) = rates.nonzero()
    floor = FLOOR * TOTAL_ROWS / max(int(fans.sizes.sum()) / 2, 1)
    return Rates(fans.keys[kept], rates[kept] * ((1 - FLOOR) * TOTAL_ROWS / total), floor)
