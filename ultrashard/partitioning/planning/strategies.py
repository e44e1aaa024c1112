"""Which cycles and fresh splits make up a plan, with and without a limit on moves."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from ultrashard.columns.arrays import ints
from ultrashard.partitioning.incidence import IndexArray
from ultrashard.partitioning.metrics import burden_loads
from ultrashard.partitioning.planning.balancing import hubs_apart, packings
from ultrashard.partitioning.planning.cycles import cycle, uncoarsen
from ultrashard.partitioning.planning.easing import fitted_to, held_at, priced, without_hubs
from ultrashard.partitioning.planning.problem import Budget, Plan, Problem
from ultrashard.partitioning.planning.renumbering import renumbered
from ultrashard.partitioning.planning.splitting import fresh_plan
from ultrashard.partitioning.topology import Topology

_SAME_CUT = 0.01  # of two plans whose cuts are this close, the one that moves less wins
_WITHIN_REACH = 0.2  # about the share of a cut that flat refinement takes off a fair placement
_FULL = 0.95  # a shard with this share of a limit has no room for a hub
_AMPLE = 0.25  # a budget of this share of the graph may stretch to a fresh plan


def best_plan(problem: Problem, budget: Budget, first: IndexArray | None) -> Plan:
    """The best plan found within the budget. `first` may give the first level of clusters."""
    hubless = without_hubs(problem.topology, problem.capacities, problem.limits)
    if hubless is None:
        return _attempted(problem, budget, first)
    eased = _eased(problem, hubless)
    return _nearest(problem, eased, budget, _attempted(eased, budget, first))


def _attempted(problem: Problem, budget: Budget, first: IndexArray | None) -> Plan:
    """A plan for limits that no hub rules out. If it clearly misses them, an eased one competes."""
    plan = _within_limits(problem, budget, first)
    fitted = fitted_to(problem.topology, problem.capacities, problem.limits, plan)
    if fitted is None or not budget.unlimited:
        return plan
    eased = _eased(problem, fitted)
    return _nearest(problem, eased, budget, _within_limits(eased, budget, first), plan)


def _within_limits(problem: Problem, budget: Budget, first: IndexArray | None) -> Plan:
    """The best plan by `Plan.rank`, which is right as long as the limits can be met."""
    total_cost = int(budget.move_costs.sum())
    starts = []
    if budget.max_moves >= _AMPLE * total_cost:
        plan = _unlimited(problem, budget, first)
        if budget.spent(plan.shards) <= budget.max_moves:
            return _evened(problem, budget, _fitted(problem, budget, plan))
        starts.append(plan.shards)
    plan = _limited(problem, budget, first, starts)
    return _evened(problem, budget, _fitted(problem, budget, plan))


def _eased(problem: Problem, topology: Topology) -> Problem:
    """Annealing waits for the true burdens."""
    return replace(problem, topology=topology, preset=replace(problem.preset, sweeps=0))


def _nearest(problem: Problem, eased: Problem, budget: Budget, shaped: Plan, *rivals: Plan) -> Plan:
    """The plan `shaped` for the `eased` problem, taken toward the true limits while that pays."""
    origin = problem.measured(budget.origin)
    rank = priced(problem.topology, problem.capacities, problem.limits, origin)
    tight = _tightened(problem, budget, shaped)
    plans = (*rivals, problem.measured(shaped.shards), tight, _evened(problem, budget, tight))
    best = min(plans, key=rank)
    if budget.unlimited and _is_cramped(problem, best):
        held = replace(problem, limits=held_at(problem.topology, problem.limits, best.shards))
        shards = _tidied(held, budget, _annealed(held, held.measured(best.shards))).shards
        best = problem.measured(shards)
    # No price excuses an origin that is above the limits where it need not be.
    as_even = eased.measured(budget.origin).rank()[:2] <= shaped.rank()[:2]
    if rank(origin)[:2] < rank(best)[:2] or (as_even and rank(origin) <= rank(best)):
        limits = held_at(problem.topology, problem.limits, origin.shards)
        near = cycle(replace(problem, limits=limits, budget=budget), origin.shards)
        return problem.measured(near.shards)
    return best


def _tightened(problem: Problem, budget: Budget, plan: Plan) -> Plan:
    """The plan after the cheapest evictions toward the limits, and refined at the loads reached."""
    search = replace(problem, budget=budget).search(plan.shards)
    search.descend(problem.preset.tolerance)
    search.tidy(problem.preset.tolerance)
    return problem.outcome(search)


def _unlimited(problem: Problem, budget: Budget, first: IndexArray | None) -> Plan:
    """The better of a plan near the origin and one that may be far from it, without idle moves."""
    strategy = _cycle_and_cross if problem.preset.cycles else _split_once
    near, far = strategy(problem, budget.origin, first)
    far = _annealed(problem, far)
    far = far._replace(shards=renumbered(problem, budget, far.shards))
    unlimited = budget._replace(max_moves=int(budget.move_costs.sum()))
    return _tidied(problem, unlimited, _preferred(budget, [near, far]))


def _tidied(problem: Problem, budget: Budget, plan: Plan) -> Plan:
    search = replace(problem, budget=budget).search(plan.shards, known_cut=plan.cut)
    search.tidy(problem.preset.tolerance)
    return problem.outcome(search)


def _cycle_and_cross(
    problem: Problem, origin: IndexArray, first: IndexArray | None
) -> tuple[Plan, Plan]:
    """The plan of cycles from the origin, and that of crossing it with a fresh plan each round."""
    beside = replace(problem, random=problem.random.spawn(1)[0])  # so timing changes nothing
    with ThreadPoolExecutor(1, "plan") as pool:
        first_fresh = pool.submit(fresh_plan, beside, origin)
        near = cycle(problem, origin, first=first)
        for _ in range(problem.preset.cycles - 1):
            near = min(near, cycle(problem, near.shards), key=Plan.rank)
    far = near
    for turn in range(problem.rounds):
        fresh = fresh_plan(problem) if turn else first_fresh.result()
        far, worse = sorted((far, fresh), key=Plan.rank)
        if problem.topology.size <= problem.preset.crossing_size:
            far = min(far, cycle(problem, far.shards, other=worse.shards), key=Plan.rank)
    return near, far


def _split_once(
    problem: Problem, origin: IndexArray, first: IndexArray | None
) -> tuple[Plan, Plan]:
    """The origin, refined only if that might let it catch up, and one fresh plan."""
    near, far = problem.measured(origin), fresh_plan(problem, origin, first)
    if near.cut <= far.cut * (1 + _WITHIN_REACH):
        near = uncoarsen(problem, [], origin)
    return near, far


def _annealed(problem: Problem, plan: Plan) -> Plan:
    """The plan after annealing, if burdens are what holds it back."""
    preset = problem.preset
    if not _is_cramped(problem, plan):
        return plan
    search = problem.search(plan.shards, thorough=True, known_cut=plan.cut)
    search.anneal(preset.sweeps, preset.tolerance)
    return min(plan, problem.outcome(search), key=Plan.rank)


def _is_cramped(problem: Problem, plan: Plan) -> bool:
    """Whether the preset anneals, and some shard is too full of a burden for moves to come easy."""
    limits = problem.limits
    if not len(limits) or not problem.preset.sweeps:
        return False
    loads = burden_loads(problem.topology, ints(plan.shards), len(problem.capacities))
    if problem.is_evenest(plan):
        loads[loads > limits] = 0  # a hub's shard, which no price could relieve
    return bool((loads > _FULL * limits).any())


def _limited(
    problem: Problem, budget: Budget, first: IndexArray | None, starts: list[IndexArray]
) -> Plan:
    """Cycles under a toll on moves, which is the budget's Lagrange multiplier.

    The toll keeps coarse levels from spending what finer ones could spend better. A flat search
    gives its first value; it doubles when a cycle runs out of moves, and halves when not.
    """
    preset, limited = problem.preset, replace(problem, budget=budget)
    search = limited.search(budget.origin)
    toll = search.spend(preset.tolerance)
    best = problem.outcome(search)
    starts = [budget.origin, *starts]
    for turn in range(preset.cycles + 2 * problem.rounds):
        tolled = replace(problem, budget=budget._replace(toll=toll))
        start = starts[turn] if turn < len(starts) else best.shards
        plan = cycle(tolled, start, first=None if turn else first)
        search = limited.search(plan.shards)
        exhausted = search.exhausted
        search.spend(preset.tolerance, toll)
        search.tidy(preset.tolerance)
        best = min(best, problem.outcome(search), key=Plan.rank)
        toll *= 2 if exhausted else 0.5
    return best


def _preferred(budget: Budget, plans: list[Plan]) -> Plan:
    best = min(plans, key=Plan.rank)
    bound = best._replace(cut=best.cut * (1 + _SAME_CUT)).rank()
    close = [plan for plan in plans if plan.rank() <= bound]
    return min(close, key=lambda plan: (budget.spent(plan.shards), plan.cut))


def _fitted(problem: Problem, budget: Budget, plan: Plan) -> Plan:
    """The plan itself if it is within the capacities, or else the best that repacking leads to."""
    if plan.overload:
        limited = replace(problem, budget=budget)
        for shards in packings(problem, budget, plan.shards):
            search = limited.search(shards)
            search.descend(problem.preset.tolerance)
            repacked = problem.outcome(search)
            if not repacked.overload:
                return min(repacked, cycle(limited, repacked.shards), key=Plan.rank)
            plan = min(plan, repacked, key=Plan.rank)
    return plan


def _evened(problem: Problem, budget: Budget, plan: Plan) -> Plan:
    """The best of the plan and those with hubs repacked, unless no burdens could fit better."""
    for kind in range(len(problem.limits)):
        if plan.excesses[kind] and not problem.is_evenest(plan):
            shards = hubs_apart(problem, kind, plan.shards)
            search = replace(problem, budget=budget).search(shards, thorough=True)
            search.descend(problem.preset.tolerance)
            plan = min(plan, problem.outcome(search), key=Plan.rank)
    return plan
