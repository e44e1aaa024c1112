"""A partitioning experiment, which compares a strategy of your own with the built-in ones.

A strategy is a function from a `Problem` to the shard of each vertex.
See docs/guides/experiments.md.

    python examples/own_strategy.py [FOLDER]    # the folder gets results.csv and report.html
"""

import sys

import numpy as np

from ultrashard.experiments import Problem, run_experiment

ROUNDS = 10


def label_propagation(problem: Problem) -> np.ndarray:
    """From Fennel's placement, moves each vertex to most of its neighbours, if there is room."""
    count, shards = len(problem.keys), problem.start.copy()
    neighbours: list[list[int]] = [[] for _ in range(count)]
    for first, second in problem.members.reshape(-1, 2).tolist():  # there is no hyperedge
        neighbours[first].append(second)
        neighbours[second].append(first)

    sizes = np.bincount(shards, minlength=problem.shards)
    cap = int((1 + problem.imbalance) * count / problem.shards)
    random = np.random.default_rng(problem.seed)
    for _ in range(ROUNDS):
        for vertex in random.permutation(count):
            home = shards[vertex]
            votes = np.bincount(shards[neighbours[vertex]], minlength=problem.shards)
            best = np.where(sizes < cap, votes, -1).argmax()
            if sizes[best] < cap and votes[best] > votes[home]:
                shards[vertex] = best
                sizes[home] -= 1
                sizes[best] += 1
    return shards


def main() -> None:
    rows = run_experiment(
        graphs=["community:vertices=1000,edges=6000"],
        shards=[4],
        orders=["random"],
        strategies=["hash", "fennel", label_propagation, "multilevel"],
        imbalance=0.1,
        queries=0,
        output=sys.argv[1] if len(sys.argv) > 1 else None,
    )
    print(f"{'strategy':18} {'cut':>6} {'load':>5} {'moved':>5}")
    for row in rows:
        print(
            f"{row['strategy']:18} {row['cut_ratio']:6.1%} {row['max_load']:5.2f} {row['moved']:5}"
        )


if __name__ == "__main__":
    main()
