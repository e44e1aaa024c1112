"""Closes a cycle by intersecting two nodes' edges, with no row for each route that does not close.

Expand a→b, Expand b→c, Expand c→a into a
Expand a→b, Expand a←c in the mode "shards", Intersect a←c and b→c
"""

from dataclasses import replace

from ultrashard.cypher.planning import plan
from ultrashard.cypher.planning.plan import Operator
from ultrashard.cypher.planning.shapes import (
    filled_by,
    is_hop,
    is_large,
    place_after,
    read_by,
    turned,
)
from ultrashard.cypher.syntax.tree import Variable

_CHECKS = plan.Read, plan.Filter, plan.Compute


def intersect_instead(steps: list[Operator]) -> None:
    """The checks between the two hops come after both."""
    start = 1  # the first step of a fragment finds or visits a node
    while start < len(steps):
        opening, stop = steps[start], start + 1
        while stop < len(steps) and isinstance(steps[stop], _CHECKS):
            stop += 1
        if stop < len(steps) and is_hop(opening) and opening.into is None and is_large([opening]):
            _rewrite(steps, start, stop, opening)
        start += 1


def _rewrite(steps: list[Operator], start: int, stop: int, opening: plan.Expand) -> None:
    closing, checks, rest = steps[stop], steps[start + 1 : stop], steps[stop + 1 :]
    if not isinstance(closing, plan.Expand) or closing.into is None or closing.optional:
        return
    if closing.mode == "exists":
        flag = Variable(closing.target)
        demanded = rest and isinstance(rest[0], plan.Filter) and rest[0].predicate == flag
        if not demanded or flag.name in read_by(rest[1:]):
            return
        rest = rest[1:]
    if closing.source.name == opening.target:
        closing = turned(closing)
    late = filled_by(opening).union(*map(filled_by, checks))
    if closing.into != Variable(opening.target) or closing.source.name in late:
        return
    first, second = replace(opening), replace(closing, target=opening.target, into=None)
    if second.source.name == place_after(steps[:start]):
        first, second = second, first
        if (mark := Variable(second.mark)) in first.unlike:
            first.unlike = tuple(other for other in first.unlike if other != mark)
            second.unlike += (Variable(first.mark),)
    guide = f"shard of {opening.target}"
    scatter = plan.Expand(first.source, first.direction, first.types, guide, mode="shards")
    scatter.estimate = steps[start - 1].estimate
    meeting = plan.Intersect(first, second, Variable(guide), estimate=closing.estimate)
    nearby = []  # these read the edges where they have just been met
    for following in (checks, rest):
        while following and isinstance(following[0], plan.Read) and not following[0].routed:
            nearby.append(following.pop(0))
    steps[start:] = [scatter, meeting, *nearby, *checks, *rest]
