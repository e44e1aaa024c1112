"""Drops the tests of labels that the type of an edge implies, where the graph shows that it does.

    Expand a-[:LIKES]→b, Read labels(b), Filter b:Post, Aggregate
    Union of: Filter that no LIKES strays from Post, Expand a-[:LIKES]→b, Aggregate
              Filter that one may, and the plan as it was

Only a node's own shard knows its labels, so a test keeps rows from being counted where they are.
The shards answer for the statement's snapshot, so a cached plan stays right after any write.
"""

import copy
from functools import reduce
from typing import NamedTuple

from ultrashard.cypher.planning import plan
from ultrashard.cypher.planning.plan import Operator
from ultrashard.cypher.planning.shapes import is_hop, read_by
from ultrashard.cypher.syntax.tree import Binary, Expression, Unary, Variable

_EDGES_PER_ROW = 16  # that a shard may read to find out, for each row that the plan expects


class Shorter(NamedTuple):
    """Unless the `doubt` holds, the operators give the same rows, and nodes have these labels."""

    doubt: Expression
    operators: list[Operator]
    labels: dict[str, str]


def without_labels(operators: list[Operator]) -> Shorter | None:
    if not any(isinstance(part, plan.LabelTest) for part in plan.everything_in(operators)):
        return None
    labels = dict[str, str]()
    operators, doubts = copy.deepcopy(operators), dict[object, Expression]()
    fragments = [part for part in plan.everything_in(operators) if isinstance(part, plan.Fragment)]
    rows = max(step.estimate for fragment in fragments for step in fragment.steps)
    for fragment in fragments:
        steps = fragment.steps
        hops = {step.target: step for step in steps if is_hop(step)}
        reads = [step for step in steps if isinstance(step, plan.Read)]
        nodes = {each.slot: read.subject.name for read in reads for each in read.wanted}
        for step in list(steps):
            match step:
                case plan.Filter(plan.LabelTest(numbers, label)) if hop := hops.get(
                    nodes.get(numbers.name)  # type: ignore[arg-type]
                ):
                    doubts[hop.direction, hop.types, label] = strays(hop, label, rows)
                    labels[hop.target] = label
                    steps.remove(step)
    if not doubts:
        return None
    read = read_by(operators)
    for fragment in fragments:
        for step in [step for step in fragment.steps if isinstance(step, plan.Read)]:
            if all(each.what == "labels" and each.slot not in read for each in step.wanted):
                fragment.steps.remove(step)
    doubt = reduce(lambda left, right: Binary("OR", left, right), doubts.values())
    return Shorter(doubt, operators, labels)


def either(
    doubt: Expression, usual: list[Operator], otherwise: list[Operator], about: str = "ends@"
) -> list[Operator]:
    flag = Variable(f"doubt of {about}")
    branches = [[plan.Filter(Unary("NOT", flag)), *usual], [plan.Filter(flag), *otherwise]]
    return [plan.Compute(flag.name, doubt), plan.Union(branches, estimate=usual[-1].estimate)]


def strays(hop: plan.Expand, label: str, rows: float) -> Expression:
    """Whether the hop may end at a node without the label."""
    slot = f"stray {hop.target}"
    way = plan.Expand(Variable(slot), hop.direction, hop.types, "")
    step = plan.Strays(slot, label, hop=way, most_edges=int(min(rows * _EDGES_PER_ROW, 2**62)))
    return plan.Subplan("exists", (), plan.Apply("join", [plan.Fragment([step])], f"tag of {slot}"))
