"""What the rules that rewrite a fragment ask about its steps."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TypeGuard

from ultrashard.cypher.planning import plan
from ultrashard.cypher.planning.pipeline import is_volatile
from ultrashard.cypher.planning.plan import Operator
from ultrashard.cypher.syntax.tree import Call, Variable

MANY_ROWS = 10_000  # from here up, a plan may take more steps so as to make fewer rows


def is_large(steps: Iterable[Operator]) -> bool:
    return any(step.estimate >= MANY_ROWS for step in steps)


def is_hop(step: Operator) -> TypeGuard[plan.Expand]:
    """It makes a row for each edge, and none where there is no edge."""
    return isinstance(step, plan.Expand) and step.mode == "rows" and not step.optional


def ends_in_totals(steps: list[Operator]) -> bool:
    """Whether one row may stand for several that are equal."""
    if not steps or not isinstance(steps[-1], plan.Aggregate):
        return False
    calls = (part for part in plan.everything_in(steps) if isinstance(part, Call))
    return not any(map(is_volatile, calls))


def read_by(steps: Iterable[Operator]) -> set[str]:
    return {part.name for part in plan.everything_in(list(steps)) if isinstance(part, Variable)}


def filled_by(step: Operator) -> set[str]:
    match step:
        case plan.Seek(slot) | plan.Compute(slot):
            return {slot}
        case plan.Read(_, wanted):
            return {each.slot for each in wanted}
        case plan.Expand():
            return {step.target, step.mark, step.edge, step.plain} - {""}
        case plan.Traverse():
            return {step.hop.target, step.mark, step.edge}
        case plan.Intersect(first, second):
            return filled_by(first) | filled_by(second)
        case plan.Retrace(_, _, hop, start):
            return {start, hop.target}
    return set()


def place_after(steps: list[Operator]) -> str | None:
    """The node on whose shard the rows are."""
    for step in reversed(steps):
        match step:
            case plan.Seek(slot) | plan.Expand(Variable(slot)):
                return slot
            case plan.Read(Variable(slot), routed=True):
                return slot
            case plan.Traverse() | plan.Intersect():
                break
    return None


def far_end(hop: plan.Expand) -> str:
    return hop.target if hop.into is None else hop.into.name


def turned(hop: plan.Expand) -> plan.Expand:
    """Of one between two bound nodes."""
    assert hop.into is not None
    return replace(hop, source=hop.into, into=hop.source, direction=plan.TURNED[hop.direction])


def are_opposed(first: plan.Expand, second: plan.Expand, node: str) -> bool:
    """Whether one enters the node and the other leaves it, so that no plain edge can be both."""
    return {_direction_at(first, node), _direction_at(second, node)} == {"in", "out"}


def covers(wider: plan.Expand, narrower: plan.Expand) -> bool:
    """Whether it takes every type that the other does."""
    return not wider.types or (bool(narrower.types) and set(narrower.types) <= set(wider.types))


def _direction_at(hop: plan.Expand, node: str) -> str | None:
    if hop.source.name == node:
        return hop.direction
    return plan.TURNED[hop.direction] if far_end(hop) == node else None
