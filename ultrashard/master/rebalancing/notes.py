"""Says in words what the caps on edges and reads have cost a plan, and why it misses them."""

import numpy as np

from ultrashard.master.rebalancing.problem import Plan, Problem


def note_on(problem: Problem, plan: Plan) -> str:
    """Empty if there is nothing to explain. It reads the same for a dry run and a real one."""
    return " ".join([*_on_edges(problem, plan), *_on_reads(problem, plan)])


def _on_reads(problem: Problem, plan: Plan) -> list[str]:
    reads, caps, slack = problem.reads, problem.read_capacities, problem.options.read_slack
    if reads is None or caps is None or slack is None:
        return []
    before, after = problem.read_excess(problem.homes), problem.read_excess(plan.shards)
    sentences = []
    if plan.gain < 0 and after < before and problem.read_load(problem.homes) > 1 + slack:
        sentences.append(
            "The cut rises to spread the reads: the busiest shard had "
            f"{problem.read_load(problem.homes):.3f} times an even share of them, "
            f"and the cap is {1 + slack:g}."
        )
    if after:
        kind, hottest = divmod(int(reads.argmax()), len(problem.ids))
        cause = _other_cause(problem, "the other caps")
        if reads.max() > caps.max():
            (key,) = problem.view.directory.keys_of(problem.ids[hottest : hottest + 1]).to_list()
            cause = f"vertex {key!r} alone has {reads.max() / reads[kind].sum():.0%} of the reads"
        sentences.append(
            f"The read load is {problem.read_load(plan.shards):.3f}, above the cap of "
            f"{1 + slack:g}: {cause}."
        )
    return sentences


def _on_edges(problem: Problem, plan: Plan) -> list[str]:
    if (slack := problem.options.edge_slack) is None:
        return []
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
    return sentences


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


def _other_cause(problem: Problem, caps: str = "the vertex cap") -> str:
    moves = problem.options.max_moves
    bounds = caps if moves is None else f"{caps} and max_moves={moves}"
    return f"no clearly nearer placement was found within {bounds}"
