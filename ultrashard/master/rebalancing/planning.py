"""Chooses a strategy, and decides whether its plan is worth the moves."""

import numpy as np

from ultrashard.columns.arrays import IntArray, group_starts
from ultrashard.columns.ordering import stable_order
from ultrashard.limits import MAX_SHARDS
from ultrashard.master.rebalancing.problem import Plan, Problem

# A balanced graph stays as it is unless the cut falls by this share, and by this share more for
# moving all of its vertices.
_LEAST_GAIN = 0.01
_GAIN_FOR_MOVING_ALL = 0.02


def make_plan(problem: Problem, cut: float) -> Plan:
    """A balanced graph gets a plan that clearly lowers its cut, or one that moves nothing."""
    stay = Plan(problem.homes, 0.0, problem.loads)
    if not len(problem.ids) or problem.options.max_moves == 0 or (problem.balanced and not cut):
        return stay

    from ultrashard.master.rebalancing import flat, multilevel

    plan = (flat.plan if problem.options.strategy == "flat" else multilevel.plan)(problem)
    if not problem.balanced:
        return plan
    count = len(problem.ids)
    allowed = min(problem.options.max_moves or count, count) / count
    moved = np.count_nonzero(plan.shards != problem.homes) / count
    worth = plan.gain > cut * (_LEAST_GAIN * allowed + _GAIN_FOR_MOVING_ALL * moved)
    return plan if worth and (plan.loads <= problem.capacities).all() else stay


def moves_in_order(homes: IntArray, shards: IntArray) -> IntArray:
    """The vertices that move, with every flow between two shards advancing at the same pace.

    So each shard's load goes straight from what it is to what it will be, wherever the moves stop.
    """
    moving = np.flatnonzero(homes != shards)
    flows = homes[moving] * MAX_SHARDS + shards[moving]
    by_flow = stable_order(flows)
    starts = np.flatnonzero(group_starts(flows[by_flow]))
    sizes = np.diff(starts, append=len(moving))
    shares = (np.arange(len(moving)) - starts.repeat(sizes) + 0.5) / sizes.repeat(sizes)
    return moving[by_flow[np.argsort(shares, kind="stable")]]
