"""Gives the parts of a new split the shard numbers that move the least."""

import numpy as np

from ultrashard.columns.arrays import FloatArray, IntArray, ints
from ultrashard.partitioning.incidence import IndexArray
from ultrashard.partitioning.metrics import burden_loads, shard_loads
from ultrashard.partitioning.planning.problem import Budget, Problem


def renumbered(problem: Problem, budget: Budget, parts: IndexArray) -> IndexArray:
    """The same split, with the greatest possible cost of vertices left at their origin.

    A part takes only a shard that it fits, or one as large as its own. A shard of
    capacity 0 takes only a part without vertices.
    """
    capacities, count = problem.capacities, len(problem.capacities)
    loads = shard_loads(problem.topology, ints(parts), count)
    cells = parts.astype(np.int64) * count + budget.origin
    kept = np.bincount(cells, budget.move_costs, count * count).reshape(count, count)
    needs = np.minimum(np.maximum(loads, np.bincount(parts, minlength=count) > 0), capacities)
    fits = needs[:, None] <= capacities
    burdens = burden_loads(problem.topology, ints(parts), count)
    for row, limits in zip(burdens, problem.limits, strict=True):
        fits &= np.minimum(row, limits)[:, None] <= limits
    shards = _cheapest_assignment(np.where(fits, -kept, np.inf))
    return shards.astype(np.int32)[parts]


def _cheapest_assignment(costs: FloatArray) -> IntArray:
    """A column for each row of a square matrix, by shortest augmenting paths.

    See Jonker and Volgenant, "A Shortest Augmenting Path Algorithm for Dense and Sparse Linear
    Assignment Problems", 1987. Some assignment must have a finite cost.
    """
    count = len(costs)
    columns, rows, prices = np.full(count, -1), np.full(count, -1), np.zeros(count)
    for row in range(count):
        column, previous = _nearest_free_column(costs, rows, prices, row)
        while column >= 0:
            taker = previous[column]
            rows[column] = taker
            columns[taker], column = column, columns[taker]
    return columns


def _nearest_free_column(
    costs: FloatArray, rows: IntArray, prices: FloatArray, start: int
) -> tuple[int, IntArray]:
    """Dijkstra's search. Also returns the row before each column, and updates the prices."""
    distances, previous = costs[start] - prices, np.full(len(costs), start)
    settled = np.zeros(len(costs), np.bool_)
    while True:
        # Costs are whole, so half a unit only settles ties, in favour of a free column.
        column = int(np.where(settled, np.inf, distances + 0.5 * (rows >= 0)).argmin())
        if rows[column] < 0:
            prices[settled] += distances[settled] - distances[column]
            return column, previous
        settled[column] = True
        onward = costs[rows[column]] - prices
        onward += distances[column] - onward[column]
        nearer = onward < distances
        distances[nearer], previous[nearer] = onward[nearer], rows[column]
