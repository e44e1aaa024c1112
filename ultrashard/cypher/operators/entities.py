"""The expressions that read nodes and relationships of any origin, from the coordinator."""

from collections.abc import Callable
from typing import Any

from ultrashard.cypher.operators.context import Execution
from ultrashard.cypher.operators.exchange import read, read_any
from ultrashard.cypher.planning import plan
from ultrashard.cypher.values import operators
from ultrashard.cypher.values.columnar import each
from ultrashard.cypher.values.entities import (
    HOME_BITS,
    TYPE_BITS,
    TYPE_MASK,
    Node,
    Path,
    Relationship,
    WholeNode,
    WholeRelationship,
)
from ultrashard.cypher.values.failures import wrong_type
from ultrashard.cypher.values.storage import is_plain
from ultrashard.cypher.values.vectors import NODE, NUMBER_TYPES, OBJECT, Vector

_WHOLE_NODE = ("property", plan.KEY), ("labels", ""), ("properties", "")
_WHOLE_RELATIONSHIP = ("description", ""), ("properties", "")


def property_of(subjects: Vector, name: str, execution: Execution) -> Vector:
    if subjects.kind == OBJECT and not subjects.constant:
        values = subjects.data.tolist()
        if set(map(type, values)) == {dict}:
            return Vector.of([value.get(name) for value in values])
    found, others = read_any(subjects, "property", name, execution)
    if others is None:
        return found
    rest = each(lambda value: operators.field(value, name), subjects.take(others))
    if len(others) == len(subjects):
        return rest
    values = found.to_list()
    for row, value in zip(others.tolist(), rest.to_list(), strict=True):
        values[row] = value
    return Vector.of(values)


def as_maps(subjects: Vector, execution: Execution, with_key: bool = False) -> Vector:
    """Each node or relationship as its properties. `with_key` adds its key or its weight."""
    if subjects.kind == OBJECT and not {Node, Relationship} & set(
        map(type, subjects.data.tolist())
    ):
        return subjects
    values, maps = subjects.to_list(), read_any(subjects, "properties", "", execution)[0].to_list()
    for kind, name in ((Node, plan.KEY), (Relationship, plan.EDGE_WEIGHT)) if with_key else ():
        own = Vector.of([value if type(value) is kind else None for value in values])
        extras = read_any(own, "property", name, execution)[0].to_list()
        maps = [
            m if extra is None else m | {name: extra} for m, extra in zip(maps, extras, strict=True)
        ]
    return Vector.objects([v if m is None else m for v, m in zip(values, maps, strict=True)])


def has_label(subjects: Vector, label: str, execution: Execution) -> Vector:
    def test(subject: Any, names: list[str] | None) -> bool | None:
        if type(subject) is Relationship:
            return _type_name(subject, execution) == label
        if names is None and subject is not None:
            raise wrong_type(f":{label}", "a node or a relationship", subject)
        return None if names is None else label in names

    nodes = Vector.of([each if type(each) is Node else None for each in subjects.to_list()])
    return each(test, subjects, _labels(nodes, execution))


def whole(column: Vector, execution: Execution) -> Vector:
    """For a result: the same values, with all that is stored of the entities in them."""
    if column.kind in NUMBER_TYPES or (column.kind == OBJECT and is_plain(column.data.tolist())):
        return column
    values, found = column.to_list(), dict[type, dict[Any, Any]]({Node: {}, Relationship: {}})
    _replace(values, lambda entity: found[type(entity)].setdefault(_identity(entity), entity))
    wholes = _whole_nodes(list(found[Node].values()), execution)
    wholes |= _whole_relationships(list(found[Relationship].values()), execution)
    return Vector.objects(_replace(values, lambda entity: wholes[_identity(entity)]))


def _identity(entity: Node | Relationship) -> Any:
    return (
        entity.reference
        if isinstance(entity, Node)
        else (entity.reference, entity.start, entity.end)
    )


def _replace(value: Any, change: Callable[[Any], Any]) -> Any:
    kind = type(value)
    if kind is Node or kind is Relationship:
        return change(value)
    if kind is list:
        return [_replace(item, change) for item in value]
    if kind is dict:
        return {name: _replace(member, change) for name, member in value.items()}
    if kind is Path:
        return Path(tuple(map(change, value.nodes)), tuple(map(change, value.relationships)))
    return value


def _whole_nodes(nodes: list[Node], execution: Execution) -> dict[Any, Any]:
    """One that has been deleted has neither labels nor properties."""
    if not nodes:
        return {}
    table, columns = execution.graph.labels, read(Vector.of(nodes), _WHOLE_NODE, execution, True)
    return {
        node.reference: WholeNode(
            node.reference >> HOME_BITS,
            execution.deleted_keys[node.reference] if key is None else key,
            list(table[number or 0]),
            properties or {},
        )
        for node, key, number, properties in zip(
            nodes, *(c.to_list() for c in columns), strict=True
        )
    }


def _whole_relationships(edges: list[Relationship], execution: Execution) -> dict[Any, Any]:
    if not edges:
        return {}
    columns = read(Vector.of(edges), _WHOLE_RELATIONSHIP, execution, True)
    wholes = {}
    for edge, description, properties in zip(edges, *(c.to_list() for c in columns), strict=True):
        ids = edge.reference >> TYPE_BITS, edge.start >> HOME_BITS, edge.end >> HOME_BITS
        stored: Any = description or ([], [], 1.0, True)
        fields: Any = (*ids, *stored, _type_name(edge, execution), properties or {})
        wholes[_identity(edge)] = WholeRelationship(*fields)
    return wholes


def _type_name(edge: Relationship, execution: Execution) -> str | None:
    return next(iter(execution.graph.labels[edge.reference & TYPE_MASK]), None)


def _checked(subjects: Vector, function: str, wanted: str, *kinds: type) -> Vector:
    for value in subjects.to_list() if (subjects.kind, kinds[0]) != (NODE, Node) else ():
        if value is not None and type(value) not in kinds:
            raise wrong_type(f"{function}()", wanted, value, "InvalidArgumentValue")
    return subjects


def _labels(subjects: Vector, execution: Execution) -> Vector:
    numbers = read_any(_checked(subjects, "labels", "a node", Node), "labels", "", execution)[0]
    table = execution.graph.labels
    return Vector.objects([None if n is None else list(table[n]) for n in numbers.to_list()])


def _type(subjects: Vector, execution: Execution) -> Vector:
    _checked(subjects, "type", "a relationship", Relationship)
    return each(lambda edge: edge and _type_name(edge, execution), subjects)


def _properties(subjects: Vector, execution: Execution) -> Vector:
    wanted = "a node, a relationship or a map"
    return as_maps(_checked(subjects, "properties", wanted, Node, Relationship, dict), execution)


def _keys(subjects: Vector, execution: Execution) -> Vector:
    wanted = "a node, a relationship or a map"
    maps = as_maps(_checked(subjects, "keys", wanted, Node, Relationship, dict), execution)
    return each(lambda members: None if members is None else list(members), maps)


def _element_id(subjects: Vector, execution: Execution) -> Vector:
    """A node's is its key as text, and a relationship's its id."""

    def text(subject: Any, key: Any) -> str | None:
        if type(subject) is Relationship:
            return str(subject.reference >> TYPE_BITS)
        return None if subject is None else str(key)

    _checked(subjects, "elementId", "a node or a relationship", Node, Relationship)
    nodes = Vector.of([each if type(each) is Node else None for each in subjects.to_list()])
    return each(text, subjects, read_any(nodes, "property", plan.KEY, execution)[0])


def _members(function: str, choose: Callable[[list[int], list[int]], Any]) -> Callable[..., Vector]:
    def members(subjects: Vector, execution: Execution) -> Vector:
        _checked(subjects, function, "a relationship", Relationship)
        sides = read_any(subjects, "members", "", execution)[0].to_list()
        return Vector.objects([pair and list(map(Node, choose(*pair))) for pair in sides])

    return members


FUNCTIONS: dict[str, Callable[[Vector, Execution], Vector]] = {
    "labels": _labels,
    "type": _type,
    "properties": _properties,
    "keys": _keys,
    "elementid": _element_id,
    "sources": _members("sources", lambda sources, _: sources),
    "targets": _members("targets", lambda _, targets: targets),
    "\0members": _members("a pattern", lambda sources, targets: dict.fromkeys(sources + targets)),
}
