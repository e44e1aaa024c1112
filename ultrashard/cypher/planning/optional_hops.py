"""Makes an OPTIONAL MATCH of one hop a step of the fragment before it, and an aggregate after that.

Fragment, Apply "optional" of Expand b→c, Aggregate count(*)
Fragment that ends in an optional Expand b→c and Aggregate count(*), Aggregate sum
"""

from dataclasses import replace
from typing import TypeGuard

from ultrashard.cypher.planning import plan
from ultrashard.cypher.planning.plan import Operator
from ultrashard.cypher.planning.shapes import is_hop
from ultrashard.cypher.syntax.tree import Variable

_COMBINED = {"count": "sum", "sum": "sum", "min": "min", "max": "max"}


def fold_optional_hops(operators: list[Operator]) -> None:
    for place, fragment in enumerate(operators):
        if not isinstance(fragment, plan.Fragment):
            continue
        count = len(fragment.steps)
        while (hop := _only_hop(operators[place + 1 : place + 2])) is not None:
            fragment.estimate = operators.pop(place + 1).estimate
            fragment.steps.append(replace(hop, optional=True, estimate=fragment.estimate))
        following = operators[place + 1] if place + 1 < len(operators) else None
        if count < len(fragment.steps) and fragment.tag is None and has_shares(following):
            fragment.steps.append(replace(following))
            operators[place + 1] = combining(following)


def has_shares(operator: Operator | None) -> TypeGuard[plan.Aggregate]:
    return isinstance(operator, plan.Aggregate) and all(
        each.name in _COMBINED and not each.distinct for each in operator.aggregations
    )


def combining(share: plan.Aggregate) -> plan.Aggregate:
    """The aggregate of several results of this one, in the same slots."""
    wanted = (
        plan.Aggregation(each.slot, _COMBINED[each.name], (Variable(each.slot),))
        for each in share.aggregations
    )
    return replace(share, aggregations=tuple(wanted))


def _only_hop(operators: list[Operator]) -> plan.Expand | None:
    match operators:
        case [plan.Apply("optional", [plan.Fragment([step])])] if is_hop(step):
            return step
    return None
