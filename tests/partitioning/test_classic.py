import numpy as np

from ultrashard.columns.arrays import NO_FLOATS, NO_INTS
from ultrashard.partitioning.classic import CLASSIC_ROUNDS, boundary_gains


def test_published_gains_of_the_six_vertex_reference():
    cut_weights = np.array([1.0, 2.0, 5.0])  # the edges 1–6, 3–4 and 3–5
    left = boundary_gains(np.array([1, 3]), np.array([6.0, 7]), np.array([1, 3, 3]), cut_weights)
    right = boundary_gains(
        np.array([4, 5, 6]), np.array([3.0, 6, 9]), np.array([6, 4, 5]), cut_weights
    )
    assert [*left, *right] == [-5, 0, -1, -1, -8]


def test_published_limit_of_five_rounds():
    assert CLASSIC_ROUNDS == 5


def test_ends_outside_the_vertices_count_for_nothing():
    gains = boundary_gains(np.array([2, 5]), np.ones(2), np.array([1, 3, 5, 9]), np.full(4, 4.0))
    assert gains.tolist() == [-1, 3]


def test_an_empty_boundary_has_no_gains():
    gains = boundary_gains(NO_INTS, NO_FLOATS, NO_INTS, NO_FLOATS)
    assert (gains.shape, gains.dtype) == ((0,), np.float64)
