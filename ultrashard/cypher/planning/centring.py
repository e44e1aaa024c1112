"""Starts a count beside a node that nothing needs, and counts its edges instead of following them.

Seek a, Expand a→b, Expand b→c, Aggregate count(*)
Seek b, Expand b←a, Expand b→c, Aggregate count(*)
"""

from collections.abc import Mapping
from dataclasses import replace

from ultrashard.cypher.planning import plan
from ultrashard.cypher.planning.implied_labels import either, strays
from ultrashard.cypher.planning.plan import Operator
from ultrashard.cypher.planning.shapes import ends_in_totals, is_hop, read_by
from ultrashard.cypher.syntax.tree import Variable


def centred(fragment: plan.Fragment, labels: Mapping[str, str]) -> list[Operator]:
    """`labels` has those that nodes are known to have. The start's own must prove implied too."""
    seek, *rest = fragment.steps
    if type(seek) is not plan.Seek or seek.tests or seek.of_edges or not ends_in_totals(rest):
        return [fragment]
    hop, *rest = rest
    if not is_hop(hop) or hop.into or hop.source.name != seek.slot:
        return [fragment]
    read, label = read_by(rest), labels.get(hop.target)
    if read & {seek.slot, hop.edge} or hop.target not in read or (seek.label and not label):
        return [fragment]
    way = plan.TURNED[hop.direction]
    back = replace(hop, source=Variable(hop.target), target=seek.slot, direction=way)
    steps = [replace(seek, slot=hop.target, label=label), back, *map(replace, rest)]
    moved = replace(fragment, steps=steps)
    if seek.label is None:
        return [moved]
    return either(strays(back, seek.label, hop.estimate), [moved], [fragment], seek.slot)
