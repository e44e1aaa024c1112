"""Where only the number of rows matters, counts edges instead of following them, and merges rows.

    Expand a→b, Expand b→c, Aggregate count(*)
    Expand a→b in the mode "merge", Expand b→c in the mode "count", Aggregate count(*)

A mark that is kept only so that its edge is not repeated would keep such rows apart. So it is made
anonymous, if each later hop either cannot take the edge or has only to count one less.
"""

from ultrashard.cypher.planning import plan
from ultrashard.cypher.planning.plan import WEIGHT, Operator
from ultrashard.cypher.planning.shapes import (
    are_opposed,
    covers,
    ends_in_totals,
    filled_by,
    read_by,
)
from ultrashard.cypher.syntax.tree import Variable


def count_instead(steps: list[Operator]) -> None:
    """For a fragment that has been pruned."""
    if not ends_in_totals(steps):
        return
    for step in plan.everything_in(steps):
        if isinstance(step, Operator):
            step.keep |= {WEIGHT}
    filled = list(map(filled_by, steps))
    for place in reversed(range(len(steps) - 1)):
        step = steps[place]
        if isinstance(step, plan.Expand) and step.mode == "rows":
            step.anonymous_at = _anonymous_at(step, steps, place)
            held = {step.source.name}.union(*filled[:place])
            step.mode = _mode(step, carries=not held.isdisjoint(step.keep))
        if _leaves_equal_rows(steps, place):
            steps.insert(place + 1, plan.Collapse(keep=step.keep, estimate=step.estimate))


def _mode(hop: plan.Expand, carries: bool) -> str:
    unmarked = hop.mark not in hop.keep
    if hop.edge in hop.keep:
        return "rows"
    if hop.target not in hop.keep:
        return "count" if unmarked or hop.anonymous_at == hop.source.name else "rows"
    merges = not (carries or hop.optional) and (unmarked or hop.anonymous_at == hop.target)
    return "merge" if merges else "rows"


def _anonymous_at(hop: plan.Expand, steps: list[Operator], place: int) -> str:
    """The end at which every later use of its mark is content with knowing its direction."""
    if hop.mark not in hop.keep or hop.into is not None:
        return ""
    hops = {step.mark: step for step in steps if isinstance(step, plan.Expand)}
    if not all(other.name in hops for other in hop.unlike):
        return ""
    users = [step for step in steps[place + 1 :] if hop.mark in read_by([step])]
    for node in (hop.target, hop.source.name):
        if all(
            isinstance(user, plan.Expand)
            and (are_opposed(hop, user, node) or _counts_one_less(user, hop, node, hops))
            for user in users
        ):
            return node
    return ""


def _counts_one_less(
    user: plan.Expand, hop: plan.Expand, node: str, hops: dict[str, plan.Expand]
) -> bool:
    """The other edges that it subtracts must differ from this one."""
    if user.mode != "count" or user.into or user.source.name != node or not covers(user, hop):
        return False
    others = [hops.get(other.name) for other in user.unlike if other.name != hop.mark]
    return all(other is not None and _surely_differ(hop, other) for other in others)


def _surely_differ(first: plan.Expand, second: plan.Expand) -> bool:
    if first.types and second.types and set(first.types).isdisjoint(second.types):
        return True
    return Variable(first.mark) in second.unlike or Variable(second.mark) in first.unlike


def _leaves_equal_rows(steps: list[Operator], place: int) -> bool:
    """Whether it drops a node that told rows apart, while there are edges yet to be followed."""
    step, following = steps[place], steps[place + 1]
    if isinstance(following, plan.Collapse) or not getattr(following, "routed", True):
        return False
    hops = [each for each in steps[: place + 1] if isinstance(each, plan.Expand)]
    if not hops or getattr(step, "mode", "") == "merge":
        return False
    if any(h.edge in step.keep or (h.mark in step.keep and not h.anonymous_at) for h in hops):
        return False
    nodes = {slot for hop in hops for slot in (hop.source.name, hop.target)}
    before = steps[place - 1].keep if place else nodes
    dropped = (nodes & before) - step.keep - (filled_by(step) if step in hops else set())
    multiplying = plan.Expand, plan.Traverse, plan.Intersect
    return bool(dropped) and any(isinstance(each, multiplying) for each in steps[place + 1 :])
