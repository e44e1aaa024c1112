"""Warnings about a statement that runs, but perhaps not as its writer meant."""

import itertools
import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from ultrashard.cypher.planning.plan import EDGE_WEIGHT, KEY
from ultrashard.cypher.planning.statistics import Statistics
from ultrashard.cypher.planning.summary import Notification
from ultrashard.cypher.syntax import tree
from ultrashard.cypher.syntax.places import line_and_column, suggestion
from ultrashard.cypher.syntax.tree import Call, MapOf, Variable

_MOST = 20  # notifications of one statement
_NODE, _RELATIONSHIP, _OTHER = "node", "relationship", "other"
_LABEL, _TYPE, _PROPERTY = "label", "type", "property"
_CODES = {
    _LABEL: "UnknownLabelWarning",
    _TYPE: "UnknownRelationshipTypeWarning",
    _PROPERTY: "UnknownPropertyKeyWarning",
}
_MEANT = {
    (_RELATIONSHIP, "weight"): f"; a relationship's weight is {EDGE_WEIGHT}",
    (_NODE, "id"): f"; a node's key is {KEY}",
    (_NODE, "key"): f"; a node's key is {KEY}",
}
_OF_LISTS = {"nodes": _NODE, "sources": _NODE, "targets": _NODE, "relationships": _RELATIONSHIP}


class _Mention(NamedTuple):
    what: str
    name: str
    owner: str
    at: int  # it is written here, or soon after


def notifications(
    text: str, statement: tree.Statement, facts: Statistics
) -> tuple[Notification, ...]:
    """One for each name that is read, but that neither the graph has nor the statement writes."""
    parts = list(tree.walk(statement))
    known: dict[str, set[str]] = {_LABEL: set(facts.labels), _TYPE: set(facts.types)}
    if facts.names is not None and not any(map(_writes_any_property, parts)):
        known[_PROPERTY] = {*facts.names, KEY, EDGE_WEIGHT}
    for what, name in _written(parts):
        known.get(what, set()).add(name)
    unknown: dict[tuple[str, str], _Mention] = {}
    for mention in _read(parts):
        if mention.what in known and mention.name not in known[mention.what]:
            unknown.setdefault(mention[:2], mention)
    first = itertools.islice(unknown.values(), _MOST)
    found = (_notification(text, mention, known[mention.what]) for mention in first)
    return tuple(sorted(found, key=lambda each: (each.line, each.column)))


def _notification(text: str, mention: _Mention, known: Collection[str]) -> Notification:
    what, name, owner, at = mention
    hint = (what == _PROPERTY and _MEANT.get((owner, name))) or suggestion(name, known)
    if what != _PROPERTY and text[at] in "(<-":
        at = text.find(":", at)
    written = re.compile(rf"(?<!\w){re.escape(name[:200])}(?!\w)").search(text, at)
    place = line_and_column(text, written.start() if written else at)
    return Notification(_CODES[what], f"no {owner} has the {what} {name:.200}{hint}", *place)


def _read(parts: Sequence[tree.Part]) -> Iterator[_Mention]:
    holders = _holders(parts)
    for part in parts:
        match part:
            case tree.NodePattern() | tree.RelationshipPattern():
                yield from _in_element(part)
            case tree.Property(Variable(name), key) if holders.get(name, _OTHER) != _OTHER:
                yield _Mention(_PROPERTY, key, holders[name], part.at)
            case tree.HasLabel(Variable(name), label) if holders.get(name, _OTHER) != _OTHER:
                what = _LABEL if holders[name] == _NODE else _TYPE
                yield _Mention(what, label, holders[name], part.at)


def _in_element(part: tree.Element) -> Iterator[_Mention]:
    if isinstance(part, tree.NodePattern):
        what, owner, names = _LABEL, _NODE, part.labels
    else:
        what, owner, names = _TYPE, _RELATIONSHIP, part.types
    yield from (_Mention(what, name, owner, part.at) for name in names)
    if isinstance(given := part.properties, MapOf):
        yield from (_Mention(_PROPERTY, name, owner, given.at) for name in given.names)


def _holders(parts: Sequence[tree.Part]) -> dict[str, str]:
    """What each variable holds. A name that stands for different things holds something other."""
    holders: dict[str, str] = {}
    for part in parts:
        match part:
            case tree.NodePattern(str(name)):
                held = _NODE
            case tree.RelationshipPattern(str(name)):
                held = _RELATIONSHIP
            case tree.Item(expression, name):
                passed = expression.name if isinstance(expression, Variable) else None
                held = _OTHER if passed is None else holders.get(passed, _OTHER)
            case (
                tree.Unwind(source, name)
                | tree.Foreach(name, source)
                | tree.Comprehension(_, name, source)
                | tree.Reduce(_, _, name, source)
            ):
                held = _OF_LISTS.get(source.name, _OTHER) if isinstance(source, Call) else _OTHER
            case _:
                continue
        holders[name] = held if holders.get(name, held) == held else _OTHER
    return holders


def _written(parts: Sequence[tree.Part]) -> Iterator[tuple[str, str]]:
    for part in parts:
        yield from (mention[:2] for each in _created(part) for mention in _in_element(each))
        match part:
            case tree.SetLabels(_, labels, remove=False):
                yield from ((_LABEL, label) for label in labels)
            case tree.SetProperty(_, name, value) if value != tree.Literal(None):
                yield _PROPERTY, name
            case tree.SetProperties(_, MapOf(names)):
                yield from ((_PROPERTY, name) for name in names)


def _writes_any_property(part: tree.Part) -> bool:
    """Whether it writes properties whose names are not in the text."""
    if isinstance(part, tree.SetProperties):
        return not isinstance(part.value, MapOf)
    return any(isinstance(each.properties, tree.Parameter) for each in _created(part))


def _created(part: tree.Part) -> Iterator[tree.Element]:
    paths = part.patterns if isinstance(part, tree.Create) else ()
    for path in (part.pattern,) if isinstance(part, tree.Merge) else paths:
        yield from path.elements
