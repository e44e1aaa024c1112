"""Chooses a strategy, and decides whether its plan is worth the moves."""

from dataclasses import replace

import numpy as np

from ultrashard.columns.arrays import NO_INTS, IntArray, group_starts
from ultrashard.columns.ordering import stable_order
from ultrashard.limits import MAX_SHARDS
from ultrashard.master.rebalancing.problem import Plan, Problem
from ultrashard.partitioning.balance import leeway

# A balanced graph stays as it is unless the cut falls by this share, and by this share more for
# moving all of its vertices. Incidences that cannot fit must fall by as much of an even share.
_LEAST_GAIN = 0.01
_GAIN_FOR_MOVING_ALL = 0.02


def make_plan(problem: Problem, cut: float) -> Plan:
    """A graph that fits gets a plan that clearly lowers its edge load or cut, or moves nothing."""
    stay = Plan(problem.homes, 0.0, problem.loads, problem.incidences, NO_INTS)
    if not len(problem.ids) or problem.options.max_moves == 0 or (problem.balanced and not cut):
        return stay

    from ultrashard.master.rebalancing import flat, multilevel

    plan = (flat.plan if problem.options.strategy == "flat" else multilevel.plan)(problem)
    if not problem.fits:
        return plan
    gains = plan.gain > cut * _least_share(problem, plan)
    worth = (gains or evens_out(problem, plan)) and _loads_no_worse(problem, plan, lenient=gains)
    return plan if worth else replace(stay, degrees=plan.degrees)


def evens_out(problem: Problem, plan: Plan) -> bool:
    """Whether the plan brings the incidences or the reads within their cap, or clearly nearer."""
    if evens_out_edges(problem, plan):
        return True
    excesses = problem.read_excess(problem.homes), problem.read_excess(plan.shards)
    return problem.reads is not None and _falls(problem, plan, problem.reads[0], *excesses)


def evens_out_edges(problem: Problem, plan: Plan) -> bool:
    excesses = problem.excess(problem.incidences), problem.excess(plan.incidences)
    return _falls(problem, plan, problem.incidences, *excesses)


def _falls(problem: Problem, plan: Plan, loads: IntArray, before: int, after: int) -> bool:
    if after >= before:
        return False
    even_share = int(loads.sum()) / len(problem.view.catalog.serving)
    return not after or before - after > even_share * _least_share(problem, plan)


def _least_share(problem: Problem, plan: Plan) -> float:
    count = len(problem.ids)
    allowed = min(problem.options.max_moves or count, count) / count
    moved = int(np.count_nonzero(plan.shards != problem.homes)) / count
    return _LEAST_GAIN * allowed + _GAIN_FOR_MOVING_ALL * moved


def _loads_no_worse(problem: Problem, plan: Plan, *, lenient: bool) -> bool:
    """So one rebalance never trades back what another has gained.

    If `lenient`, a cap that is missed already may be missed by a `leeway` more. Two plans never
    miss one by just the same, and the luckier must not stand in the way of a lower cut for ever.
    """

    def allowance(excess: int, capacities: IntArray | None) -> int:
        return leeway(capacities.max()) if lenient and excess and capacities is not None else 0

    if (plan.loads > problem.capacities).any():
        return False
    reads = problem.read_excess(problem.homes)
    kinds = 0 if problem.reads is None else len(np.atleast_2d(problem.reads))
    most_reads = reads + kinds * allowance(reads, problem.read_capacities)
    if problem.read_excess(plan.shards) > most_reads and not evens_out_edges(problem, plan):
        return False
    before, after = problem.excess(problem.incidences), problem.excess(plan.incidences)
    rise = max(after - before, int(plan.incidences.max() - problem.incidences.max()))
    return not after or rise <= allowance(before, problem.degree_capacities)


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
