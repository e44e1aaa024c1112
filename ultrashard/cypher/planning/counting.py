"""Where only the number of rows matters, counts edges instead of following them, and merges rows.

Expand a→b, Expand b→c, Aggregate count(*)
Expand a→b, Collapse, Expand b→c in the mode "count", Aggregate count(*)
"""

from ultrashard.cypher.planning import plan
from ultrashard.cypher.planning.plan import WEIGHT, Operator


def count_instead(steps: list[Operator]) -> None:
    """For a fragment that has been pruned."""
    if not steps or not isinstance(steps[-1], plan.Aggregate):
        return
    for step in steps:
        step.keep |= {WEIGHT}
        if isinstance(step, plan.Traverse):
            for inner in (step.hop, *step.checks):
                inner.keep |= {WEIGHT}
    for place in reversed(range(len(steps) - 1)):
        step = steps[place]
        if not isinstance(step, plan.Expand) or step.mode != "rows":
            continue
        if step.keep.isdisjoint((step.target, step.mark, step.edge)):
            step.mode = "count"
        merges = step.source.name not in step.keep and step.keep.isdisjoint((step.mark, step.edge))
        nearby = isinstance(following := steps[place + 1], plan.Read) and not following.routed
        if merges and not nearby and place + 2 < len(steps):
            steps.insert(place + 1, plan.Collapse(keep=step.keep, estimate=step.estimate))
