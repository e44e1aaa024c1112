"""What to aim for when a limit is out of reach: smaller burdens, and a price on the excess.

Under such a limit every level and every bisection gives up cut to shed what cannot be shed, and the
plan that happens to end a little lighter wins, whatever it cuts. So a plan takes its shape with the
burdens at fault made smaller, and is then evened out only as far as that is worth its price.
"""

import math
from collections.abc import Callable

import numpy as np

from ultrashard.columns.arrays import IntArray, ints, offsets_of
from ultrashard.partitioning.balance import leeway
from ultrashard.partitioning.incidence import IndexArray
from ultrashard.partitioning.metrics import burden_loads
from ultrashard.partitioning.planning.problem import Plan
from ultrashard.partitioning.topology import Topology

_NARROW = 0.02  # a limit that is missed by no more than this share of it may be within reach
_SPARE = 0.05  # the share of its limit that an eased shard has free
_PRICE = 5  # taking 1% off the load of an overloaded shard is worth 5% of the cut
_LEAST_CUT = 0.01  # of all edge weight; added to every cut, so that one of 0 has its price too


def without_hubs(topology: Topology, capacities: IntArray, limits: IntArray) -> Topology | None:
    """With each hub small enough to fit a shard, or `None` if none is sure to be too large."""
    if not (capacities.any() and topology.vertex_count):
        return None
    burdens, rooms = topology.burdens.copy(), np.sort(capacities[capacities > 0])
    for row, limit in zip(burdens, _highest(capacities, limits), strict=True):
        _shrink_hubs(row, topology.vertex_weights, rooms, limit)
    return None if np.array_equal(burdens, topology.burdens) else topology._replace(burdens=burdens)


def fitted_to(
    topology: Topology, capacities: IntArray, limits: IntArray, plan: Plan
) -> Topology | None:
    """With the burdens on the plan's overloaded shards scaled down until they fit.

    `None` if the plan misses so narrowly that the limits may well be within reach.
    """
    pairs = zip(plan.excesses, _highest(capacities, limits), strict=True)
    if plan.overload or all(excess <= _NARROW * limit for excess, limit in pairs):
        return None
    loads = burden_loads(topology, ints(plan.shards), len(capacities))
    factors = np.where(loads > limits, (1 - _SPARE) * limits / np.maximum(loads, 1), 1)
    burdens = topology.burdens * factors.take(plan.shards, axis=1)
    return topology._replace(burdens=burdens.astype(np.int64))


def held_at(topology: Topology, limits: IntArray, shards: IndexArray) -> IntArray:
    """The limits, with those that the placement misses raised to its loads."""
    return np.maximum(limits, burden_loads(topology, ints(shards), limits.shape[1]))


def priced(
    topology: Topology, capacities: IntArray, limits: IntArray, origin: Plan
) -> Callable[[Plan], tuple[int, tuple[int, ...], float]]:
    """Like `Plan.rank`, but an excess only raises the cut by its price.

    To meet a limit still comes first, and next, not to be clearly further from it than `origin`.
    """
    highest = _highest(capacities, limits)
    floor = _LEAST_CUT * float(topology.weights.sum() / 2 + topology.net_weights.sum()) or 1.0

    def rank(plan: Plan) -> tuple[int, tuple[int, ...], float]:
        misses, cost = [], plan.cut + floor
        for excess, before, limit in zip(plan.excesses, origin.excesses, highest, strict=True):
            ceiling = math.inf if origin.overload else before + leeway(limit)
            misses.append((excess > 0) + (excess > ceiling))
            cost *= (1 + excess / max(limit, 1)) ** _PRICE
        return plan.overload, tuple(misses), cost

    return rank


def _highest(capacities: IntArray, limits: IntArray) -> list[int]:
    """Each burden's highest limit on an open shard."""
    return [int(row[capacities > 0].max(initial=0)) for row in limits]


def _shrink_hubs(burdens: IntArray, weights: IntArray, rooms: IntArray, limit: int) -> None:
    """A hub has for company the weight that the shards without one have no room for.

    Each that even the lightest company takes beyond the limit is left room for an average one.
    `rooms` are the capacities of the open shards, in ascending order.
    """
    total, largest = int(weights.sum()), burdens.argmax()
    company = max(total - int(rooms[1:].sum()) - int(weights[largest]), 0)
    if burdens[largest] + company / max(total, 1) * burdens.sum() <= limit:
        return
    others = np.flatnonzero((weights > 0) & (np.arange(len(weights)) != largest))
    others = others[np.argsort(burdens[others] / weights[others], kind="stable")]
    count = offsets_of(weights[others]).searchsorted(company, "right") - 1
    hubs = burdens + burdens[others[:count]].sum() > limit
    if hubs.any():
        shared = max(total - rooms[hubs.sum() :].sum(), 0) / hubs.sum()
        usual = shared / max(total, 1) * burdens[~hubs].sum()
        np.minimum(burdens, int(max((1 - _SPARE) * limit - usual, 0)), out=burdens, where=hubs)
