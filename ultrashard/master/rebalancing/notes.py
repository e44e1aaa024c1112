"""Says in words what the edge cap has cost a plan, and why the plan misses it."""

import numpy as np

from ultrashard.master.rebalancing.problem import Plan, Problem


def note_on(problem: Problem, plan: Plan) -> str:
    """Empty if there is nothing to explain. It reads the same for a dry run and a real one."""
    if (slack := problem.options.edge_slack) is None:
        return ""
    before, after = problem.excess(problem.incidences), problem.excess(plan.incidences)
    sentences = []
    if plan.gain < 0 and after < before and _lopsided(problem):
        sentences.append(
            "The cut rises to even out the edges: the busiest shard had "
            f"{problem.max_load(problem.incidences):.3f} times an even share of the incidences, "
            f"and the cap is {1 + slack:g}."
        )
    if after:
        sentences.append(
            f"The edge load is {problem.max_load(plan.incidences):.3f}, above the cap of "
            f"{1 + slack:g}: {_hub_at_fault(problem, plan) or _other_cause(problem)}."
        )
    return " ".join(sentences)


def _lopsided(problem: Problem) -> bool:
    """What a draining shard holds is beyond its cap, but says nothing of the others."""
    return problem.excess(np.where(problem.capacities > 0, problem.incidences, 0)) > 0


def _hub_at_fault(problem: Problem, plan: Plan) -> str | None:
    """The largest hub, if it is beyond the cap even with the lightest company that it can have."""
    if problem.degree_capacities is None or not len(plan.degrees):
        return None
    hub, cap = int(plan.degrees.argmax()), int(problem.degree_capacities.max())
    degree = int(plan.degrees[hub])
    room_elsewhere = sum(sorted(problem.capacities.tolist())[:-1])
    company = max(len(problem.ids) - room_elsewhere - 1, 0)
    if degree + int(np.sort(plan.degrees)[:company].sum()) <= cap:
        return None
    (key,) = problem.view.directory.keys_of(problem.ids[hub : hub + 1]).to_list()
    cause = f"vertex {key!r} alone has {degree:,} of the {problem.incidences.sum():,} incidences"
    if degree > cap:
        return cause
    return f"{cause}, and the vertex cap puts at least {company:,} more vertices on its shard"


def _other_cause(problem: Problem) -> str:
    moves = problem.options.max_moves
    bounds = "the vertex cap" if moves is None else f"the vertex cap and max_moves={moves}"
    return f"no clearly nearer placement was found within {bounds}"
