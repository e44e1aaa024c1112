"""Drops the columns that nothing will read, and the work that only fills those."""

from ultrashard.cypher.planning import plan
from ultrashard.cypher.planning.counting import count_instead
from ultrashard.cypher.planning.plan import Operator, parts_of, slots_in
from ultrashard.cypher.planning.reaching import reach_instead
from ultrashard.cypher.planning.rewriting import rewrite
from ultrashard.cypher.planning.shapes import read_by
from ultrashard.cypher.syntax import tree
from ultrashard.cypher.syntax.tree import Expression


def prune(operators: list[Operator], needed: frozenset[str]) -> None:
    """Finishes the plan of a statement whose result is in those slots."""
    rewrite(operators)
    _prune(operators, needed)


def _prune(operators: list[Operator], needed: frozenset[str]) -> frozenset[str]:
    """Sets what each keeps, from the last to the first. Returns what the first needs."""
    for place in reversed(range(len(operators))):
        operator = operators[place]
        if isinstance(operator, plan.Read):
            operator.wanted = [each for each in operator.wanted if each.slot in needed]
        if _is_idle(operator, needed):
            del operators[place]
        else:
            operator.keep = needed
            needed = _needs(operator, needed)
    return needed


def _is_idle(operator: Operator, needed: frozenset[str]) -> bool:
    if isinstance(operator, plan.Compute):
        return operator.slot not in needed
    return isinstance(operator, plan.Read) and not operator.wanted


def _needs(operator: Operator, needed: frozenset[str]) -> frozenset[str]:
    expressions = [part for part in parts_of(operator) if isinstance(part, Expression)]
    for part in (part for each in expressions for part in tree.walk(each)):
        if isinstance(part, plan.Subplan):
            _needs(part.apply, frozenset(part.apply.outputs))
    own = frozenset(slots_in(*expressions))
    match operator:
        case plan.Fragment(steps, tag):
            first = _prune(steps, needed | ({tag} if tag else set()))
            count_instead(steps)
            reach_instead(steps)
            return first
        case plan.Apply(_, inner, tag, outputs):
            operator.keep = needed
            return needed | _prune(inner, needed.intersection(outputs) | {tag})
        case plan.Union(branches):
            return needed.union(*(_prune(branch, needed) for branch in branches))
        case plan.Merge(match, create, on_match, tag):
            matched = _prune(on_match, needed | {tag})
            return own | _prune(match, matched) | _prune(create, needed | {tag})
        case plan.Traverse(_, hop, checks):
            hop.keep = _prune(checks, needed | own | {hop.target, hop.mark} | slots_in(*hop.unlike))
            hop.keep |= {hop.edge} if operator.edge in needed else set()
            for check in checks:
                check.keep = hop.keep
            return hop.keep
        case plan.Intersect(first_hop, second_hop):
            first_hop.keep = second_hop.keep = needed
            return needed | read_by([operator])
        case plan.ShortestPaths(_, _, edge, forward, backward, tests, search):
            found = frozenset((search.far, search.hop, search.tag))
            tested = _prune(tests, frozenset((search.tag, edge)))
            return needed | own | tested | _prune(forward, found) | _prune(backward, found)
    return needed | own
