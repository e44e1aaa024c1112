"""A node's sample: exact while it is small, and bounded and unbiased beyond that."""

from collections import Counter

import numpy as np
import pytest

from ultrashard.bus.traffic import Age
from ultrashard.columns.arrays import ints
from ultrashard.columns.traffic import ALONG, ANY_LABEL, READS, STARTS, Topic
from ultrashard.limits import MAX_LABELS, MAX_VERTEX_ID
from ultrashard.storage_node import sample as sampling
from ultrashard.storage_node.sample import (
    NO_QUERY,
    ONLY_READ,
    READ,
    START,
    Sample,
    Samples,
    code_of,
)


def totals(sample):
    counts, found = sample.fold(), Counter()
    for code, vertex, value in zip(counts.codes, counts.ids, counts.values, strict=True):
        found[Topic.of(int(code)), int(vertex)] += float(value)
    return found


def test_notes_are_counted_by_topic_and_vertex():
    sample = Sample()
    sample.note(code_of(MAX_LABELS, "in") | READ | START, NO_QUERY, 1, ints([MAX_VERTEX_ID]))
    sample.note(code_of(None, "out"), 7, 0.5, ints([3, 3, 4]))
    assert totals(sample) == {
        (Topic(ALONG, MAX_LABELS, "in"), MAX_VERTEX_ID): 1,
        (Topic(READS), MAX_VERTEX_ID): 1,
        (Topic(STARTS), MAX_VERTEX_ID): 1,
        (Topic(ALONG, ANY_LABEL, "out"), 3): 1,
        (Topic(ALONG, ANY_LABEL, "out"), 4): 0.5,
    }


def test_a_query_stays_in_one_half_and_queries_that_take_turns_are_in_both():
    sample = Sample()
    for query in range(2, 402, 2):
        for _ in range(2):
            sample.note(ONLY_READ, query, 1, ints([query]))
            sample.fold()
    counts = sample.fold()
    assert len(counts.keys) == 200 and 70 < (counts.keys & 1).sum() < 130


def test_memory_is_bounded_and_sums_and_hot_vertices_survive(monkeypatch):
    monkeypatch.setattr(sampling, "CAPACITY", 1000)
    sample, random = Sample(), np.random.default_rng(0)
    for _ in range(2000):
        sample.note(ONLY_READ, NO_QUERY, 1, np.append(random.integers(2, 10**6, 49), 1))
    counts = sample.fold()
    assert len(counts.keys) <= 1000
    assert counts.values[counts.ids == 1].sum() == 2000
    assert counts.values[counts.ids > 500_000].sum() == pytest.approx(49_000, rel=0.15)


def test_a_busy_node_passes_calls_over_without_bias():
    sample, taken = Sample(), 0
    for _ in range(200_000):
        if scale := sample.draw():
            sample.count(scale, 1, 1)
            taken += 1
    assert taken < 25_000 and sample.flow(1).starts == pytest.approx(200_000, rel=0.02)
    sample.halve(64)
    assert [sample.draw() for _ in range(50)] == [1] * 50


def test_one_large_job_does_not_take_over_but_a_recurring_one_counts():
    sample, everything = Sample(), np.arange(10**6, 10**6 + 50_000)
    for _ in range(1000):
        sample.note(ONLY_READ, NO_QUERY, 1, np.arange(1, 41))

    def job(query):
        before = sample.fold().values.sum()
        for _ in range(4):
            sample.note(ONLY_READ, query, 1, everything)
        return sample.fold().values.sum() - before

    first, *_, last = map(job, range(1, 10))
    assert first <= 20_500 and last == pytest.approx(200_000, rel=0.01)


def test_samples_age_once_for_each_halving_that_one_master_announces():
    samples = Samples()
    samples[1].note(ONLY_READ, NO_QUERY, 8, ints([5]))
    for epoch, halvings, left in [
        (1, 3, 8),
        (1, 4, 4),
        (1, 4, 4),
        (2, 0, 4),
        (2, 2, 1),
        (2, 66, 0),
    ]:
        samples.age(epoch, [Age(1, halvings)])
        assert samples[1].fold().values.sum() == left
    samples.keep([2])
    assert not samples


def test_fragments_are_soon_thinned_and_their_scales_make_up_for_it():
    sample = Sample()
    draws = [sample.draw(fragment=True) for _ in range(20_000)]
    assert draws[:64] == [1] * 64 and set(draws[64:]) == {0, 16}
    assert 0.95 < sum(draws) / len(draws) < 1.05
    sample.halve(8)
    assert sample.draw(fragment=True) == 1
