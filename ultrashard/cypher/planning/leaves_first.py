"""Counts the edges to a node that nothing else needs before the rows leave the hop's source.

Expand b→c, Expand c→d, Expand b→a, Aggregate count(*)
Expand b→a, Expand b→c, Expand c→d, Aggregate count(*)
"""

from ultrashard.cypher.planning import plan
from ultrashard.cypher.planning.plan import Operator
from ultrashard.cypher.planning.shapes import are_opposed, ends_in_totals, is_hop, read_by
from ultrashard.cypher.syntax.tree import Variable


def put_leaves_first(steps: list[Operator]) -> None:
    """A hop that moves before one that it must not repeat hands that duty over."""
    if not ends_in_totals(steps):
        return
    read = read_by(steps)
    for place, leaf in enumerate(steps):
        if not is_hop(leaf) or leaf.into is not None or read & {leaf.target, leaf.edge}:
            continue
        if not getattr(steps[place + 1], "routed", True):  # reads the edge where it is met
            continue
        siblings = (
            at
            for at, step in enumerate(steps[:place])
            if is_hop(step) and step.source == leaf.source and step.target in read
        )
        passed = steps[(first := next(siblings, place)) : place]
        rivals = [step for step in passed if Variable(getattr(step, "mark", "")) in leaf.unlike]
        hops = [step for step in rivals if isinstance(step, plan.Expand)]
        if len(hops) == len(rivals) and all(are_opposed(leaf, h, leaf.source.name) for h in hops):
            for hop in hops:
                leaf.unlike = tuple(other for other in leaf.unlike if other.name != hop.mark)
                hop.unlike += (Variable(leaf.mark),)
            steps.insert(first, steps.pop(place))
