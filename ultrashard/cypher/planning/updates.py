"""Plans CREATE and SET, as few operators as what they read allows."""

from collections.abc import Iterable, Sequence

from ultrashard.cypher.planning import plan
from ultrashard.cypher.planning.patterns import Resolve, Scope, as_kind
from ultrashard.cypher.planning.pipeline import Pipeline
from ultrashard.cypher.planning.plan import slots_in
from ultrashard.cypher.syntax import tree
from ultrashard.cypher.syntax.tree import Expression, MapOf, Variable
from ultrashard.cypher.values.vectors import NODE, RELATIONSHIP


def plan_create(
    patterns: Iterable[tree.PathPattern],
    scope: Scope,
    pipeline: Pipeline,
    resolve: Resolve,
    given: Scope | None = None,
) -> None:
    """Adds the new variables to the scope, in the `given` slots if any.

    What is created together is placed together.
    """

    def declare(name: str | None, kind: str | None) -> str:
        slot = (given or {}).get(name or "") or pipeline.slots.new(name, kind)
        if name is not None:
            scope[name] = slot
        return slot

    def creation(properties: Expression | None) -> plan.Create:
        last = pipeline.operators[-1] if pipeline.operators else None
        if not isinstance(last, plan.Create) or (properties and _reads_graph(properties, pipeline)):
            pipeline.add(last := plan.Create([], []))
        return last

    def node(part: tree.NodePattern) -> Variable:
        if part.variable is not None and part.variable in scope:
            return Variable(as_kind(NODE, part.variable, scope, pipeline))
        properties = part.properties and resolve(part.properties, scope)
        new = plan.NewNode(declare(part.variable, NODE), part.labels, properties)
        creation(properties).nodes.append(new)
        return Variable(new.slot)

    for path in patterns:
        ends, hops = [node(each) for each in path.nodes], []
        for left, part, right in zip(ends, path.relationships, ends[1:], strict=False):
            properties = part.properties and resolve(part.properties, scope)
            sides = (right, left) if part.direction == "in" else (left, right)
            slot = declare(part.variable, RELATIONSHIP)
            new = plan.NewRelationship(slot, *sides, part.types[0], properties)
            creation(properties).relationships.append(new)
            hops.append(Variable(slot))
        if path.variable is not None:
            pipeline.add(
                plan.Compute(declare(path.variable, None), plan.PathOf(ends[0], tuple(hops)))
            )


def plan_set(
    items: Sequence[tree.SetItem], scope: Scope, pipeline: Pipeline, resolve: Resolve
) -> None:
    """Each item sees those before it."""
    for item in items:
        subject = resolve(item.subject, scope)
        if isinstance(item, tree.SetLabels):
            pipeline.add(plan.SetLabels(subject, item.labels, item.remove))
            continue
        values = resolve(item.value, scope)
        rereads = _reads_graph(values, pipeline) or bool(slots_in(values) & slots_in(subject))
        if isinstance(item, tree.SetProperties):
            pipeline.add(plan.SetProperties(subject, values, item.replace, rereads))
            continue
        last = pipeline.operators[-1] if pipeline.operators else None
        if (
            isinstance(last, plan.SetProperties)
            and isinstance(earlier := last.values, MapOf)
            and last.subject == subject
            and not (rereads or last.replace or item.name in earlier.names)
        ):
            last.values = MapOf((*earlier.names, item.name), (*earlier.values, values))
        else:
            pipeline.add(
                plan.SetProperties(subject, MapOf((item.name,), (values,)), False, rereads)
            )


def _reads_graph(expression: Expression, pipeline: Pipeline) -> bool:
    subplans = any(isinstance(part, plan.Subplan) for part in tree.walk(expression))
    return subplans or not slots_in(expression).isdisjoint(pipeline.slots.kinds)
