import doctest
import itertools
import random

import numpy as np
import pytest

from tests.support.references import ARCS, ENTRIES
from ultrashard import InvalidArgumentError
from ultrashard.algorithms import matrices
from ultrashard.matrices import MIN_PLUS, OR_AND, PLUS_TIMES, Matrix, Semiring

WORDS = Semiring(
    lambda a, b: a | b, lambda a, b: frozenset(x + y for x in a for y in b), frozenset()
)


def test_the_example_runs():
    assert doctest.testmod(matrices) == (0, 4)


def test_published_entries_by_powers_of_the_adjacency_matrix():
    adjacency = power = Matrix(ARCS, [True] * len(ARCS))
    entries = {}
    for length in range(2, 11):
        power = power.folded_product(adjacency, distinct=True)
        closed = power.indices[:, 0] == power.indices[:, -1]
        entries[length], power = np.count_nonzero(closed), power.select(~closed)
    assert entries == ENTRIES


def dense(matrix):
    array = np.zeros((4,) * matrix.dimensions)
    for index, value in matrix.to_dict().items():
        array[index] = value
    return array


@pytest.mark.parametrize("seed", range(5))
def test_the_four_operations_agree_with_dense_arrays(seed):
    rng = np.random.default_rng(seed)
    a, b, c = (
        Matrix(rng.integers(0, 4, (30, d)), rng.integers(-2, 3, 30), PLUS_TIMES) for d in (3, 3, 2)
    )
    assert np.array_equal(dense(a + b), dense(a) + dense(b))
    assert np.array_equal(dense(a.transpose([1, 2, 0])), dense(a).transpose(1, 2, 0))
    assert np.array_equal(dense(a.fold(1)), dense(a).sum(axis=1))
    assert np.array_equal(dense(a.folded_product(c)), np.einsum("ijk,kl->ijkl", dense(a), dense(c)))
    assert np.array_equal(dense(c.folded_product(a)), np.einsum("ij,jkl->ijkl", dense(c), dense(a)))
    assert c.fold(0).fold(0).to_dict().get((), 0) == dense(c).sum()
    assert (a + b).values.all()


def test_distinct_drops_repeats_but_lets_cycles_close():
    arcs = Matrix(list(itertools.product(range(3), repeat=2)), [True] * 9)
    routes = Matrix([[0, 1]], [True]).folded_product(arcs.folded_product(arcs), distinct=True)
    assert routes.to_dict() == {(0, 1, 2, 0): True}


def test_any_functions_and_any_indices_will_do():
    far = random.Random(0).getrandbits(62)
    spelling = Matrix.from_dict(
        {(-far, 1): {"a"}, (-far, 2): {"b"}, (1, far): {"c"}, (2, far): {"d"}}, WORDS
    )
    assert spelling.folded_product(spelling).fold(1).to_dict() == {(-far, far): {"ac", "bd"}}


@pytest.mark.parametrize(
    "misuse",
    [
        lambda m: Matrix([1, 2], [True, True]),
        lambda m: Matrix([[1.5]], [True]),
        lambda m: Matrix([[1]], [True, True]),
        lambda m: m.fold(2),
        lambda m: m.transpose([0, 0]),
        lambda m: m + m.fold(0),
        lambda m: m.folded_product(Matrix([[1, 2]], [1.0], MIN_PLUS)),
    ],
)
def test_misuse_is_refused(misuse):
    with pytest.raises(InvalidArgumentError):
        misuse(Matrix([[1, 2]], [True], OR_AND))
