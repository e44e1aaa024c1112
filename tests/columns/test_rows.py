"""`Edges` and `Vertices` against lists of tuples."""

import random
from dataclasses import replace

import numpy as np
import pytest

from ultrashard.columns.arrays import ints
from ultrashard.columns.ordering import BULK
from ultrashard.columns.properties import from_documents
from ultrashard.columns.rows import Edges, Vertices
from ultrashard.columns.sides import Side
from ultrashard.columns.texts import text_list


def random_edges(generator):
    most = generator.choice([1, 3])
    return [
        (
            generator.randrange(99),
            generator.sample(range(9), generator.randint(1, most)),
            generator.sample(range(9), generator.randint(most == 1, most)),
            generator.random(),
            generator.random() < 0.5,
            generator.randrange(3),
            generator.choice([None, None, '{"é":1}']),
        )
        for _ in range(generator.choice([0, 1, 8]))
    ]


def edges_of(rows):
    ids, sources, targets, weights, directed, labels, texts = (
        [row[n] for row in rows] for n in range(7)
    )
    sides = Side.from_lists(sources), Side.from_lists(targets)
    return Edges(
        ints(ids),
        *sides,
        np.array(weights),
        np.array(directed, bool),
        ints(labels),
        from_documents(texts),
    )


def rows_of(edges):
    sides = edges.sources.to_lists(), edges.targets.to_lists()
    texts = text_list(edges.properties and edges.properties.documents, len(edges))
    return list(
        zip(edges.ids, *sides, edges.weights, edges.directed, edges.labels, texts, strict=True)
    )


@pytest.mark.parametrize("seed", range(15))
def test_edges(seed):
    generator = random.Random(seed)
    parts = [random_edges(generator) for _ in range(generator.randint(0, 3))]
    rows = [row for part in parts for row in part]
    edges = Edges.concatenate(list(map(edges_of, parts)))
    assert rows_of(edges) == rows
    assert edges.plain == all(len(row[1]) == len(row[2]) == 1 for row in rows)

    chosen = generator.choices(range(len(rows)), k=len(rows))
    assert rows_of(edges.take(ints(chosen))) == [rows[row] for row in chosen]

    members = [(n, vertex) for side in (1, 2) for n, row in enumerate(rows) for vertex in row[side]]
    assert list(zip(edges.member_rows(), edges.members(), strict=True)) == members
    assert edges.any_member(edges.members() == 4).tolist() == [4 in row[1] + row[2] for row in rows]
    moved = [(row[0], [v + 9 for v in row[1]], [v + 9 for v in row[2]], *row[3:]) for row in rows]
    assert rows_of(edges.with_members(edges.members() + 9)) == moved


def test_new_edges_have_no_id_or_label_and_weigh_one():
    edges = Edges.new(Side(ints([1])), Side(ints([2])), directed=False)
    assert rows_of(edges) == [(0, [1], [2], 1.0, False, 0, None)]


def test_members_and_properties_add_to_the_size_of_an_edge():
    rows = [(0, [1], [2], 1, True, 0, None), (0, [1, 3], [2], 1, True, 0, '{"é":1}')]
    assert np.diff(edges_of(rows).sizes_bytes()).tolist() == [8 + 8]


def test_vertices():
    described = Vertices(ints([5, 6]), ints([1, 2]), from_documents(["{}", None]))
    parts = [Vertices.bare(ints([4])), Vertices.concatenate([]), described]
    taken = Vertices.concatenate(parts).take(ints([2, 0, 1]))
    assert (taken.ids.tolist(), taken.labels.tolist()) == ([6, 4, 5], [2, 0, 1])
    assert text_list(taken.properties and taken.properties.documents, 3) == [None, None, "{}"]
    assert np.diff(taken.sizes_bytes()).tolist() == [0, 2]


@pytest.mark.parametrize("last_label", [0, 3])
def test_a_lone_label_among_many_edges_is_taken_and_joined(last_label):
    edges = Edges.new(Side(np.arange(BULK)), Side(np.arange(BULK)))
    labelled = replace(edges, labels=np.append(edges.labels[1:], last_label))
    joined = Edges.concatenate([edges, labelled]).take(np.arange(2 * BULK)[::-1])
    assert joined.labels.tolist() == [last_label] + [0] * (2 * BULK - 1)
