"""Counts the matches of a tree without the demands that tie distant parts, and subtracts breaches.

    Expand a→b, Expand b→c, Filter a <> c, Aggregate count(*)
    Union of: Expand a→b, Expand b→c, Aggregate count(*)
              Expand a→b, Expand b→c into a, Aggregate count(*), negated

A demand is that two nodes differ, that two relationships do, or that an edge is absent. Each term
breaks one, keeps those before it and ignores the rest, so every breach is subtracted once.
"""

from dataclasses import replace
from typing import NamedTuple

from ultrashard.cypher.planning import plan
from ultrashard.cypher.planning.plan import Operator, slots_in
from ultrashard.cypher.planning.shapes import (
    are_opposed,
    covers,
    ends_in_totals,
    filled_by,
    is_hop,
    is_large,
    place_after,
    read_by,
    turned,
)
from ultrashard.cypher.syntax.tree import Binary, Unary, Variable

_MOST_DEMANDS = 4
_LEAST_GROWTH = 3  # of the rows after the first hop, for the terms to be less work than the whole


class _Demand(NamedTuple):
    kind: str  # nodes, marks or absent
    first: str  # for an absent edge, its flag
    second: str = ""
    steps: tuple[Operator, ...] = ()  # that enforce it


def subtracted(fragment: plan.Fragment) -> list[tuple[plan.Fragment, list[Operator]]]:
    """Terms whose counts add up to the fragment's, each with the operators that give its sign."""
    steps, total = fragment.steps, fragment.steps[-1]
    if not isinstance(total, plan.Aggregate) or total.keys or not total.aggregations:
        return [(fragment, [])]
    if any(each.name != "count" or each.arguments for each in total.aggregations):
        return [(fragment, [])]
    hops = [step for step in steps if is_hop(step)]
    if len(hops) < 2 or not is_large(steps) or not ends_in_totals(steps):
        return [(fragment, [])]
    if max(hop.estimate for hop in hops) < _LEAST_GROWTH * hops[0].estimate:
        return [(fragment, [])]
    if not 0 < len(demands := _demands(steps, hops)) <= _MOST_DEMANDS:
        return [(fragment, [])]
    terms = [(replace(fragment, steps=_without(steps, demands)), list[Operator]())]
    for place, demand in enumerate(demands):
        term = replace(fragment, steps=_breaking(_without(steps, demands[place:]), demand))
        slots = (each.slot for each in total.aggregations)
        terms.append((term, [plan.Compute(slot, Unary("-", Variable(slot))) for slot in slots]))
    return terms


def _demands(steps: list[Operator], hops: list[plan.Expand]) -> list[_Demand]:
    """None, unless all else is a tree with checks on single nodes."""
    if not isinstance(steps[0], plan.Seek) or any(hop.into for hop in hops):
        return []
    nodes = {steps[0].slot, *(hop.target for hop in hops)}
    owners, demands, rest = {node: node for node in nodes}, [], list[Operator]()
    for before, step, after in zip(steps, steps[1:], steps[2:], strict=False):
        match step:
            case plan.Filter(Binary("<>", Variable(x), Variable(y))) if len({x, y} & nodes) == 2:
                demands.append(_Demand("nodes", x, y, (step,)))
            case plan.Expand(mode="exists", into=Variable()) if _denies(after, step):
                demands.append(_Demand("absent", step.target, "", (step, after)))
            case plan.Filter() if _denies(step, before) and getattr(before, "into", None):
                pass
            case plan.Filter(test) if len({owners.get(slot) for slot in slots_in(test)}) == 1:
                rest.append(step)
            case plan.Read(Variable(node), routed=True) if node in nodes:
                owners |= dict.fromkeys(filled_by(step), node)
                rest.append(step)
            case _ if step in hops:
                rest.append(step)
            case _:
                return []
    read, by_mark = read_by(rest), {hop.mark: hop for hop in hops}
    if any(hop.edge in read or hop.source.name not in nodes for hop in hops):
        return []
    pairs = [(by_mark.get(other.name), hop) for hop in hops for other in hop.unlike]
    if not all(earlier for earlier, _ in pairs):
        return []
    distant = [(one, other) for one, other in pairs if one and not _is_local(one, other, read)]
    demands.sort(key=lambda demand: demand.kind == "absent")
    return [_Demand("marks", one.mark, other.mark) for one, other in distant] + demands


def _denies(step: Operator, test: Operator) -> bool:
    if not isinstance(test, plan.Expand) or test.mode != "exists":
        return False
    return isinstance(step, plan.Filter) and step.predicate == Unary("NOT", Variable(test.target))


def _is_local(earlier: plan.Expand, later: plan.Expand, read: set[str]) -> bool:
    """Whether an anonymous mark will keep them apart."""
    node = later.source.name
    if are_opposed(earlier, later, node):
        return True
    beside = earlier.target == node or (earlier.source.name == node and earlier.target not in read)
    return beside and later.target not in read and covers(later, earlier)


def _without(steps: list[Operator], demands: list[_Demand]) -> list[Operator]:
    """Copies of the steps that remain."""
    dropped = [step for demand in demands for step in demand.steps]
    pairs = {(demand.first, demand.second) for demand in demands if demand.kind == "marks"}
    copies = [replace(step) for step in steps if step not in dropped]
    for hop in filter(is_hop, copies):
        hop.unlike = tuple(other for other in hop.unlike if (other.name, hop.mark) not in pairs)
    return copies


def _breaking(steps: list[Operator], demand: _Demand) -> list[Operator]:
    if demand.kind == "nodes":
        _identify(steps, demand.first, demand.second)
    elif demand.kind == "marks":
        _repeat(steps, demand.first, demand.second)
    else:
        test = demand.steps[0]
        place = max(_place_of(steps, slot) for slot in read_by([test])) + 1
        steps[place:place] = [replace(test), plan.Filter(Variable(demand.first))]
    return steps


def _place_of(steps: list[Operator], slot: str) -> int:
    return next(place for place, step in enumerate(steps) if slot in filled_by(step))


def _identify(steps: list[Operator], *nodes: str) -> None:
    """Makes the one that is bound later the same as the other."""
    early, late = sorted(nodes, key=lambda node: _place_of(steps, node))
    step = steps[place := _place_of(steps, late)]
    if not isinstance(step, plan.Expand):
        steps.insert(place + 1, plan.Filter(Binary("=", Variable(early), Variable(late))))
        return
    closing = replace(step, target="", into=Variable(early), estimate=steps[place - 1].estimate)
    closing = turned(closing) if place_after(steps[:place]) == early else closing
    steps[place : place + 1] = [closing, plan.Compute(late, Variable(early))]


def _repeat(steps: list[Operator], mark: str, again: str) -> None:
    """Makes the later hop take the edge of the earlier one, which inherits what it must avoid."""
    hops = {hop.mark: hop for hop in filter(is_hop, steps)}
    pairs = {frozenset((other.name, hop.mark)) for hop in hops.values() for other in hop.unlike}
    pairs = {frozenset(mark if each == again else each for each in pair) for pair in pairs}
    steps.remove(later := hops.pop(again))
    for place, (own, hop) in enumerate(hops.items()):
        earlier = list(hops)[:place]
        hop.unlike = tuple(Variable(each) for each in earlier if {each, own} in pairs)
    taken, start = hops[mark], f"start of {again}"
    taken.plain = f"plainness of {mark}"
    way = plan.Expand(Variable(start), later.direction, later.types, later.target)
    retrace = plan.Retrace(Variable(taken.edge), Variable(taken.plain), way, start)
    retrace.estimate = taken.estimate
    steps.insert(_place_of(steps, mark) + 1, retrace)
    _identify(steps, later.source.name, start)
