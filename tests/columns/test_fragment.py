"""Merging and chunking fragments keeps what they say."""

import random
from dataclasses import replace

import pytest

from ultrashard.columns import fragment as fragment_module
from ultrashard.columns.arrays import ints
from ultrashard.columns.fragment import Fragment, chunk_rows, coalesce_fragments, merge_fragments
from ultrashard.columns.keys import Keys
from ultrashard.columns.properties import from_documents
from ultrashard.columns.rows import Edges, Vertices
from ultrashard.columns.sides import Side
from ultrashard.columns.texts import text_list


def random_fragment(generator):
    if generator.random() < 0.2:
        return Fragment()
    keys = generator.sample([*range(-2, 6), *generator.choice([[], ["a", "007", "", "é"]])], 5)
    labels = tuple(generator.sample("ABC", generator.randint(0, 3)))

    def side(count, least):
        return Side.from_lists(
            [generator.sample(range(5), generator.randint(least, 2)) for _ in range(count)]
        )

    def described(count):
        numbers = ints(generator.choices(range(len(labels) + 1), k=count))
        texts = from_documents(generator.choices([None, '{"a":1}', '{"b":2}'], k=count))
        return {"labels": numbers, "properties": texts}

    count = generator.randint(0, 4)
    edges = replace(Edges.new(side(count, 1), side(count, 0)), **described(count))
    count = generator.randint(0, 4)
    vertices = Vertices(ints(generator.choices(range(5), k=count)), **described(count))
    return Fragment(Keys.from_list(keys), vertices, edges, labels)


def meaning(fragments):
    """The keys, vertex rows and edges that writing these fragments in order gives."""
    all_keys, vertices, edges = set(), [], []
    for fragment in fragments:
        keys, labels = fragment.keys.to_list(), (None, *fragment.labels)
        assert len(set(keys)) == len(keys)
        all_keys.update(keys)
        for found, rows, sides in (
            (vertices, fragment.vertices, [Side(fragment.vertices.ids)]),
            (edges, fragment.edges, [fragment.edges.sources, fragment.edges.targets]),
        ):
            members = [[[keys[v] for v in row] for row in side.to_lists()] for side in sides]
            names = [labels[label] for label in rows.labels]
            found += zip(
                *members,
                names,
                text_list(rows.properties and rows.properties.documents, len(rows)),
                strict=True,
            )
    return all_keys, vertices, edges


@pytest.mark.parametrize("seed", range(30))
def test_merging(seed):
    generator = random.Random(seed)
    fragments = [random_fragment(generator) for _ in range(seed % 5)]
    assert meaning([merge_fragments(fragments)]) == meaning(fragments)


@pytest.mark.parametrize(
    ("limit", "value", "measure"),
    [("CHUNK_ROWS", 12, Fragment.row_count), ("CHUNK_BYTES", 1200, Fragment.size_bytes)],
)
def test_coalescing_keeps_to_the_limits(monkeypatch, limit, value, measure):
    monkeypatch.setattr(fragment_module, limit, value)
    generator = random.Random(1)
    fragments = [random_fragment(generator) for _ in range(60)]
    chunks = list(coalesce_fragments(fragments))
    assert meaning(chunks) == meaning(fragments)
    assert 1 < len(chunks) < 25
    assert max(map(measure, chunks)) <= value


def test_coalescing_nothing_gives_nothing():
    assert list(coalesce_fragments([])) == []


@pytest.mark.parametrize("seed", range(10))
def test_chunks_are_greedy_and_never_empty(monkeypatch, seed):
    monkeypatch.setattr(fragment_module, "CHUNK_ROWS", 4)
    monkeypatch.setattr(fragment_module, "CHUNK_BYTES", 10)
    sizes = random.Random(seed).choices([0, 1, 2, 5, 10, 30], k=5 * seed)
    expected = []
    for row, size in enumerate(sizes):
        if not expected or len(expected[-1]) == 4 or sum(sizes[expected[-1][0] : row]) + size > 10:
            expected.append([])
        expected[-1].append(row)
    assert [chunk.tolist() for chunk in chunk_rows(ints(sizes))] == expected
