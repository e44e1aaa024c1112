import numpy as np

from ultrashard.partitioning.packing import NO_BIN, first_fit, next_fit


def test_first_fit_agrees_with_a_scan_of_the_bins():
    random = np.random.default_rng(1)
    for _ in range(100):
        weights, rooms = (
            random.integers(9, size=30),
            random.integers(40, size=random.integers(1, 9)),
        )
        homes = random.integers(NO_BIN, len(rooms), size=30)
        bins = first_fit(weights, rooms, homes)
        for item in np.argsort(-weights, kind="stable"):
            fitting = np.flatnonzero(rooms >= weights[item]).tolist()
            elsewhere = fitting[0] if fitting else rooms.argmax()
            assert bins[item] == (homes[item] if homes[item] in fitting else elsewhere)
            rooms[bins[item]] -= weights[item]


def test_next_fit_keeps_kinds_apart_and_heavy_items_alone():
    weights, kinds = np.array([2, 2, 9, 2, 3, 2, 0]), np.array([0, 1, 0, 0, 1, 0, 2])
    assert next_fit(weights, kinds, 5).tolist() == [0, 1, 2, 0, 1, 5, 6]
