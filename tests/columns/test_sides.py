"""`Side` against lists of lists."""

import random

import numpy as np
import pytest

from ultrashard.columns.arrays import ints
from ultrashard.columns.sides import Side

SHAPES = [[], [[]], [[4], [5], [6]], [[], [1, 2]], [[1], [2, 3, 4], [], [5], [6, 7]]]


def check(side, members):
    assert (side.to_lists(), len(side)) == (members, len(members))
    assert side.counts().tolist() == list(map(len, members))
    assert side.rows().tolist() == [row for row, vertices in enumerate(members) for _ in vertices]
    assert (side.offsets is None) == all(len(vertices) == 1 for vertices in members)


@pytest.mark.parametrize("members", SHAPES)
def test_take(members):
    generator = random.Random(1)
    side = Side.from_lists(members)
    check(side, members)
    for count in range(2 * len(members) + 1):
        rows = generator.choices(range(len(members)), k=count)
        check(side.take(ints(rows)), [members[row] for row in rows])


@pytest.mark.parametrize("members", SHAPES)
@pytest.mark.parametrize("wanted", [[], [2], [1, 4, 6], list(range(8))])
def test_marks(members, wanted):
    side = Side.from_lists(members)
    marked = np.isin(side.vertices, wanted)
    kept = [[vertex for vertex in vertices if vertex in wanted] for vertices in members]
    check(side.keep(marked), kept)
    assert side.any(marked).tolist() == list(map(bool, kept))


@pytest.mark.parametrize("first", SHAPES)
def test_concatenate_and_renumber(first):
    for second in SHAPES:
        side = Side.concatenate([Side.from_lists(first), Side.from_lists(second)])
        check(side, first + second)
        check(side.with_vertices(-side.vertices), [[-v for v in row] for row in first + second])
