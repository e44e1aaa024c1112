"""Rounds of writes, loads, moves and checkpoints. Run as a module, it works until it is killed."""

import itertools
import sys

import numpy as np

import ultrashard

LOAD_EDGES = 1500


def work(g, number, shards, acknowledge):
    """Adds edges whose weight is the round's number: one in even rounds, and a load in odd ones."""
    rng = np.random.default_rng(number)
    rows = rng.integers(0, 400, (LOAD_EDGES if number % 2 else 1, 3))
    rows[:, 2] = number
    with g.batch() as batch:
        for part in np.array_split(rows, 3):
            batch.add_edges(part)
    acknowledge(number)
    g.move({int(key): int(rng.integers(shards)) for key in rows[:, 0]})
    if number % 5 == 3:
        g.compact()


if __name__ == "__main__":
    graph = ultrashard.connect(sys.argv[1], shards=3).graph(placement="hash")
    for round_number in itertools.count(int(sys.argv[2])):
        work(graph, round_number, 3, lambda number: print(number, flush=True))
