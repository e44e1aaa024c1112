"""A MATCH as a graph of its own: nodes, the links between them, and what they must satisfy."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from ultrashard.cypher.planning import plan
from ultrashard.cypher.planning.pipeline import Pipeline, is_volatile
from ultrashard.cypher.planning.plan import slots_in
from ultrashard.cypher.syntax import tree
from ultrashard.cypher.syntax.expressions import conjuncts
from ultrashard.cypher.syntax.tree import Binary, Call, Expression, Property, Variable
from ultrashard.cypher.values.vectors import NODE, RELATIONSHIP

Scope: TypeAlias = dict[str, str]  # each variable's slot
Resolve: TypeAlias = Callable[[Expression, Scope], Expression]

_MIRRORED = {"=": "=", "<": ">", "<=": ">=", ">": "<", ">=": "<="}


@dataclass(eq=False)
class Link:
    left: str
    right: str
    direction: str  # from left to right
    types: tuple[str, ...]
    edge: str
    mark: str
    length: tuple[int, int | None] | None
    hop: str  # of one relationship, if it has a length
    shortest: str = ""
    checks: list[Expression] = field(default_factory=list)  # of each hop
    earlier: str | None = None  # the slot of a relationship that it must be


class Constraint(NamedTuple):
    """A predicate that a search can use: `slot.name operator value`."""

    predicate: Expression
    slot: str
    name: str
    operator: str
    value: Expression
    exact: bool = True  # whatever the search finds satisfies it


@dataclass
class Pattern:
    nodes: list[str] = field(default_factory=list)
    fresh: set[str] = field(default_factory=set)  # the slots that the match fills
    links: list[Link] = field(default_factory=list)
    paths: list[tuple[str, plan.PathOf]] = field(default_factory=list)
    predicates: list[Expression] = field(default_factory=list)

    def labels(self, slot: str) -> list[str]:
        tests = (each for each in self.predicates if isinstance(each, tree.HasLabel))
        return [test.label for test in tests if test.subject == Variable(slot)]

    def constraints(self) -> Iterator[Constraint]:
        for predicate in self.predicates:
            if isinstance(predicate, Binary):
                operator, sides = predicate.operator, (predicate.left, predicate.right)
                if operator in (*_MIRRORED, "IN", "STARTS WITH"):
                    yield from _constraint(predicate, operator, *sides)
                if operator in _MIRRORED:
                    yield from _constraint(predicate, _MIRRORED[operator], *reversed(sides))


def pattern_of(match: tree.Match, scope: Scope, pipeline: Pipeline, resolve: Resolve) -> Pattern:
    """Adds the match's variables to the scope."""
    pattern, slots = Pattern(), pipeline.slots
    described: list[tuple[tree.NodePattern | tree.RelationshipPattern, str, Link | None]] = []

    def fresh(name: str | None, kind: str | None) -> str:
        pattern.fresh.add(slot := slots.new(name, kind))
        if name is not None:
            scope.setdefault(name, slot)
        return slot

    def node(part: tree.NodePattern) -> str:
        bound = part.variable is not None and part.variable in scope
        slot = (
            as_kind(NODE, str(part.variable), scope, pipeline)
            if bound
            else fresh(part.variable, NODE)
        )
        if slot not in pattern.nodes:
            pattern.nodes.append(slot)
        described.append((part, slot, None))
        return slot

    for path in match.patterns:
        ends, hops = [node(each) for each in path.nodes], []
        for left, part, right in zip(ends, path.relationships, ends[1:], strict=False):
            earlier = scope.get(part.variable) if part.variable is not None else None
            length = part.length or ((1, 1) if path.shortest else None)
            edge = fresh(part.variable, None if length else RELATIONSHIP)
            fields = part.direction, part.types, edge, slots.new(), length
            link = Link(left, right, *fields, slots.new(None, RELATIONSHIP), path.shortest)
            if earlier is not None:
                link.earlier = None if length else earlier
                pattern.predicates.append(Binary("=", Variable(edge), Variable(earlier)))
            pattern.links.append(link)
            described.append((part, link.hop if length else edge, link if length else None))
            hops.append(Variable(edge))
        if path.variable is not None:
            pattern.paths.append(
                (fresh(path.variable, None), plan.PathOf(Variable(ends[0]), tuple(hops)))
            )
    for element, slot, lengthy in described:
        demands = list(_demands(element, slot, scope, resolve))
        (pattern.predicates if lengthy is None else lengthy.checks).extend(demands)
    pattern.predicates += [resolve(each, scope) for each in conjuncts(match.where)]
    return pattern


def as_kind(kind: str, name: str, scope: Scope, pipeline: Pipeline) -> str:
    """The slot of a variable that must hold a node, or a relationship."""
    if pipeline.slots.kinds.get(slot := scope[name]) != kind:
        checked = Call(f"\0{kind}", (Variable(slot),))
        pipeline.add(plan.Compute(slot := pipeline.slots.new(name, kind), checked))
        scope[name] = slot
    return slot


def equality(subject: Expression, name: str, value: Expression) -> Expression:
    return Binary("=", Property(subject, name), as_key(value) if name == plan.KEY else value)


def as_key(value: Expression) -> Expression:
    """7 and "7" are one key."""
    return Call("\0key", (value,))


def _demands(
    part: tree.NodePattern | tree.RelationshipPattern, slot: str, scope: Scope, resolve: Resolve
) -> Iterator[Expression]:
    subject = Variable(slot)
    if isinstance(part, tree.NodePattern):
        yield from (tree.HasLabel(subject, label) for label in part.labels)
    if isinstance(part.properties, tree.MapOf):
        for name, value in zip(part.properties.names, part.properties.values, strict=True):
            yield equality(subject, name, resolve(value, scope))
    inside = scope if part.variable is None else scope | {part.variable: slot}
    yield from (resolve(each, inside) for each in conjuncts(part.where))


def _constraint(
    predicate: Expression, operator: str, subject: Expression, value: Expression
) -> Iterator[Constraint]:
    equal = operator in ("=", "IN")
    match subject:
        case Property(Variable(slot), name) if name != plan.EDGE_WEIGHT:
            found = Constraint(predicate, slot, name, operator, value)
        case Call("id", (Variable(slot),)):
            found = Constraint(predicate, slot, plan.ID, operator, value, exact=False)
        case Call("elementid", (Variable(slot),)):
            found = Constraint(predicate, slot, plan.KEY, operator, as_key(value), exact=False)
        case _:
            return
    usable = equal or found.name not in (plan.KEY, plan.ID)
    if usable and found.slot not in slots_in(value) and not is_volatile(value):
        yield found
