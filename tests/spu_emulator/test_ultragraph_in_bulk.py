"""Many edges at once are stored and read exactly as a few at a time are."""

from dataclasses import astuple

import numpy as np
import pytest

from ultrashard.columns.arrays import ranges
from ultrashard.columns.sides import Side
from ultrashard.spu_emulator import Spu
from ultrashard.spu_emulator.models import ultragraph_records, ultragraph_scan
from ultrashard.spu_emulator.models.weighted_ultragraph import (
    EdgeRecords,
    UltragraphFormat,
    WeightedUltragraph,
)

VERTICES = 90


def graph_of(format, batches):
    graph = WeightedUltragraph(Spu(), format)
    graph.add_vertices(np.arange(1, VERTICES + 1), np.arange(VERTICES))
    for batch in batches:
        graph.add_edges(batch)
    return graph


def random_edges(random, ids, weights, widest=1):
    def side(least):
        counts = random.integers(least, widest + 1, len(ids))
        starts = 1 + (random.random(len(ids)) ** 3 * (VERTICES - widest)).astype(int)
        return Side.from_counts(ranges(starts, counts), counts)

    tags, data = random.integers(2**21, size=len(ids)), random.integers(2**63, size=len(ids))
    return EdgeRecords(ids, side(1), side(widest == 1), weights, tags, data)


@pytest.mark.parametrize("compact", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_dealing_writes_the_records_that_sorting_does(monkeypatch, seed, compact):
    random, format = np.random.default_rng(seed), UltragraphFormat(8 + seed, 6, 10 + seed, compact)
    batches = [
        random_edges(random, ids, np.full(len(ids), float(weight)))
        for ids, weight in zip(np.split(random.permutation(300) + 1, 3), (1, 7, 1), strict=True)
    ]
    assert not any(map(ultragraph_records.can_deal, batches))
    by_sorting = graph_of(format, batches)
    monkeypatch.setattr(ultragraph_records, "BULK", 1)
    assert all(map(ultragraph_records.can_deal, batches))
    dealt = graph_of(format, batches)
    dealt.check()
    for structure in (1, 2):
        found = (graph.spu.slice_many(structure, [0], [2**64 - 1]) for graph in (dealt, by_sorting))
        np.testing.assert_equal(*found)


@pytest.mark.parametrize("widest", [1, 3])
@pytest.mark.parametrize("seed", range(3))
def test_a_scan_by_pages_reads_what_searches_do(monkeypatch, seed, widest):
    random = np.random.default_rng(seed)
    ids = np.sort(random.permutation(254)[: 254 - 60 * seed]) + 1
    edges = random_edges(random, ids, random.choice([1.0, -2.5], len(ids)), widest)
    graph = graph_of(UltragraphFormat(8, 6, 8, compact=True), [edges])
    chosen = ids[random.random(len(ids)) < 0.7]
    searched = graph.edges(chosen, with_tags=False)
    monkeypatch.setattr(ultragraph_scan, "BULK", 1)
    monkeypatch.setattr(ultragraph_scan, "_PAGE_IDS", 16)
    assert ultragraph_scan.worth_scanning(chosen)
    assert not ultragraph_scan.worth_scanning(chosen[::-1])
    np.testing.assert_equal(astuple(graph.edges(chosen, with_tags=False)), astuple(searched))
    np.testing.assert_equal(astuple(graph.all_edges()), astuple(edges))
    assert graph.edge_ids().tolist() == ids.tolist()
