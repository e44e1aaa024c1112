"""Where only the ends of trails matter, and not how many there are, drops those that add no end.

    Traverse a-[*1..3]-b, Aggregate DISTINCT b
    Traverse a-[*1..3]-b, whose hop tells plain edges from others, Aggregate DISTINCT b

From a least length of 2 up, a longer trail may count where a shorter one does not, so all are kept.
"""

from ultrashard.cypher.planning import plan
from ultrashard.cypher.planning.plan import Operator
from ultrashard.cypher.planning.shapes import ends_in_totals

_SHORTEST_WORTHWHILE = 3  # hops; before the second, no trails have met


def reach_instead(steps: list[Operator]) -> None:
    """For a fragment that has been pruned."""
    if not steps or not isinstance(total := steps[-1], plan.Aggregate):
        return
    if any(each.name not in ("min", "max") for each in total.aggregations):
        return
    for step in steps:
        if not isinstance(step, plan.Traverse) or step.least > 1:
            continue
        long = step.most is None or step.most >= _SHORTEST_WORTHWHILE
        if long and step.keep.isdisjoint((step.mark, step.edge)) and ends_in_totals(steps):
            step.hop.plain = plan.PLAIN
