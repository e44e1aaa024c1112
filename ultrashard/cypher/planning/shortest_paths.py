"""Plans shortestPath and allShortestPaths, which are the shortest of those that satisfy the WHERE.

What must hold of every relationship or every node is tested hop by hop, during the search.
"""

from ultrashard.cypher.planning import plan, statistics
from ultrashard.cypher.planning.patterns import Link
from ultrashard.cypher.planning.pipeline import Pipeline
from ultrashard.cypher.planning.plan import TURNED, slots_in
from ultrashard.cypher.syntax import tree
from ultrashard.cypher.syntax.expressions import joined
from ultrashard.cypher.syntax.tree import Call, Expression, Variable
from ultrashard.cypher.values.vectors import NODE


def plan_shortest_paths(
    link: Link, path: str | None, predicates: list[Expression], pipeline: Pipeline
) -> None:
    """The predicates are those that read the path, or the list of its relationships."""
    assert link.length is not None
    slots, whole = pipeline.slots, Variable(path or link.edge)
    near, far = slots.new(None, NODE), slots.new(None, NODE)
    items = {
        Variable(link.edge): link.hop,
        Call("relationships", (whole,)): link.hop,
        Call("nodes", (whole,)): far,
    }
    checks, rest = list(link.checks), []
    for predicate in predicates:
        slot = items.get(predicate.source) if isinstance(predicate, tree.Comprehension) else None
        check = None if slot is None else _for_each(predicate, slot)
        if check is None or slots_in(check) & {link.edge, whole.name}:
            rest.append(predicate)
            continue
        checks.append(check)
        if slot == far:  # no hop arrives at the ends
            for end in (link.left, link.right):
                pipeline.filter(_substituted(check, far, Variable(end)), statistics.OTHER)

    def hop(direction: str) -> list[plan.Operator]:
        inner, mark = pipeline.branch(), slots.new()
        step = plan.Expand(Variable(near), direction, link.types, far, None, mark, link.hop)
        inner.step(step, far, mark, link.hop)
        for check in checks:
            inner.filter(check, statistics.OTHER)
        return inner.operators

    start, where = Variable(link.left), joined("AND", rest) if rest else None
    tests: list[plan.Operator] = [] if where is None else [plan.Filter(where)]
    if tests and path is not None:
        tests.insert(0, plan.Compute(path, plan.PathOf(start, (Variable(link.edge),))))
    hops = hop(link.direction), hop(TURNED[link.direction])
    search = plan.Search(near, far, link.hop, slots.new(), *link.length, link.shortest == "all")
    pipeline.add(plan.ShortestPaths(start, Variable(link.right), link.edge, *hops, tests, search))


def _for_each(predicate: Expression, slot: str) -> Expression | None:
    """What `all` or `none` demands of one item."""
    assert isinstance(predicate, tree.Comprehension)
    if predicate.kind not in ("all", "none") or predicate.where is None:
        return None
    if any(isinstance(part, plan.Subplan) for part in tree.walk(predicate.where)):
        return None
    check = _substituted(predicate.where, predicate.variable, Variable(slot))
    return check if predicate.kind == "all" else tree.Unary("NOT", check)


def _substituted(part: Expression, slot: str, by: Expression) -> Expression:
    if part == Variable(slot):
        return by
    return tree.mapped(part, lambda child: _substituted(child, slot, by))
