"""Checks the patterns of MATCH, CREATE and MERGE, and declares their variables."""

from ultrashard.cypher.semantics.expressions import check_condition, type_of
from ultrashard.cypher.semantics.scopes import Barred, Scope
from ultrashard.cypher.semantics.static_types import NODE, PATH, RELATIONSHIP, Type, list_of
from ultrashard.cypher.syntax import tree
from ultrashard.cypher.syntax.places import Refusal

_UNFINISHED = Barred("is not known while a relationship with * is followed: test it in the WHERE")


def check_match(match: tree.Match, scope: Scope) -> None:
    """Its properties and conditions see all of its variables, but a hop sees no whole path."""
    followed: set[str] = set()
    wholes: dict[str, Barred] = {}
    for path in match.patterns:
        if path.shortest:
            _check_shortest(path, scope)
        for node in path.nodes:
            _bind(node, NODE, scope)
        for relationship in path.relationships:
            lengthy = relationship.length or path.shortest
            if lengthy and relationship.variable is not None and relationship.variable not in scope:
                wholes[relationship.variable] = _UNFINISHED
            _bind(relationship, list_of(RELATIONSHIP) if lengthy else RELATIONSHIP, scope)
            if (name := relationship.variable) in followed:
                cause = f"one MATCH takes a relationship once, so {name} cannot stand twice"
                raise Refusal(relationship.at, cause, "RelationshipUniquenessViolation")
            followed.update(() if name is None else (name,))
        if path.variable is not None:
            scope.declare(path.variable, PATH, path.at)
            wholes[path.variable] = _UNFINISHED
    on_the_way = scope.binding(wholes)
    for path in match.patterns:
        for node in path.nodes:
            _check_properties(node, scope, "MATCH")
            check_condition(node.where, scope)
        for relationship in path.relationships:
            seen = on_the_way if relationship.length or path.shortest else scope
            _check_properties(relationship, seen, "MATCH")
            if relationship.where is not None:
                hop = {} if relationship.variable is None else {relationship.variable: RELATIONSHIP}
                check_condition(relationship.where, seen.binding(hop))
    check_condition(match.where, scope)


def check_creation(path: tree.PathPattern, scope: Scope, word: str) -> None:
    """Of CREATE or MERGE. Properties see what is made before: nodes, and then relationships."""
    if path.shortest:
        raise Refusal(path.at, f"{word} cannot make a shortest path: use MATCH")
    for node in path.nodes:
        if node.variable is None or node.variable not in scope:
            _create(node, NODE, scope, word)
            continue
        if node.labels or node.properties or node.where or not path.relationships:
            cause = f"{node.variable} already exists, so {word} can only connect it: use SET"
            raise Refusal(node.at, cause, "VariableAlreadyBound")
        _bind(node, NODE, scope)
    for relationship in path.relationships:
        _create(relationship, RELATIONSHIP, scope, word)
        _check_new_relationship(relationship, word)
    if path.variable is not None:
        scope.declare(path.variable, PATH, path.at)


def _bind(element: tree.Element, wanted: Type, scope: Scope) -> None:
    if (name := element.variable) is None:
        return
    found = scope.type_of(name, element.at) if name in scope else wanted
    if not (found.fits(wanted) and found.item.fits(wanted.item)):
        needed = "a list of relationships" if wanted.item == RELATIONSHIP else wanted
        cause = f"{name} is {found}, so it cannot stand for {needed}"
        raise Refusal(element.at, cause, "VariableTypeConflict")
    if name not in scope:
        scope.declare(name, wanted, element.at)


def _create(element: tree.Element, type_: Type, scope: Scope, word: str) -> None:
    if element.where is not None:
        raise Refusal(element.at, f"a pattern of {word} takes no WHERE, and no | or ! in labels")
    _check_properties(element, scope, word)
    if element.variable is not None:
        scope.declare(element.variable, type_, element.at)


def _check_new_relationship(relationship: tree.RelationshipPattern, word: str) -> None:
    at = relationship.at
    if relationship.length is not None:
        raise Refusal(at, f"{word} makes one relationship, so it takes no *", "CreatingVarLength")
    if len(relationship.types) != 1:
        cause = f"{word} needs exactly one type for a relationship, as in -[:KNOWS]->"
        raise Refusal(at, cause, "NoSingleRelationshipType")
    if relationship.direction == "both" and word == "CREATE":
        cause = "CREATE needs one direction for a relationship: -[]-> or <-[]-"
        raise Refusal(at, cause, "RequiresDirectedRelationship")


def _check_properties(element: tree.Element, scope: Scope, word: str) -> None:
    if isinstance(given := element.properties, tree.Parameter) and word != "CREATE":
        cause = f"{word} takes no parameter for all properties: write {{name: ${given.name}.name}}"
        raise Refusal(given.at, cause, "InvalidParameterUse")
    if given is not None:
        type_of(given, scope)


def _check_shortest(path: tree.PathPattern, scope: Scope) -> None:
    if len(path.relationships) != 1:
        cause = "a shortest path takes a pattern of one relationship, as in (a)-[*]-(b)"
        raise Refusal(path.at, cause, "InvalidRelationshipPattern")
    (relationship,) = path.relationships
    if relationship.length is not None and relationship.length[0] > 1:
        cause = "the least length of a shortest path must be 0 or 1"
        raise Refusal(relationship.at, cause, "InvalidRelationshipPattern")
    if relationship.variable is not None:
        scope.require_new(relationship.variable, relationship.at)
