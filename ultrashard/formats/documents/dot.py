"""Reads Graphviz's DOT, with the nodes, edges and attributes that Graphviz finds in it."""

from dataclasses import dataclass, field
from itertools import pairwise, product
from typing import Any, TypeAlias

from ultrashard.errors import InvalidArgumentError, LimitError
from ultrashard.formats.documents.assembly import REFUSALS, Assembly
from ultrashard.formats.documents.attributes import (
    EDGE_KEY,
    are_own_keys,
    parse_number,
    unescaped,
    with_json,
)
from ultrashard.formats.documents.decoding import legacy_text, line_at
from ultrashard.formats.documents.dot_tokens import Token, Tokens
from ultrashard.formats.documents.limits import MAX_IMPLIED_EDGES, MAX_NESTING
from ultrashard.formats.fragments import Part
from ultrashard.formats.inputs.options import Dialect, Options
from ultrashard.formats.inputs.sources import Meter, Source

EDGE_FIELDS = ("key", "dir")
OWN_NAME = "\\N"  # the label of a node that has none

_Attributes: TypeAlias = dict[str, Any]
_End: TypeAlias = tuple[str, str]  # a node and its port
_BOOLEANS = {"true": True, "false": False}


@dataclass(slots=True)
class _Scope:
    """A graph or subgraph. One that is opened again by name has its nodes and defaults still."""

    outer: "_Scope | None" = None
    own_defaults: dict[str, _Attributes] = field(default_factory=dict)
    nodes: dict[str, None] = field(default_factory=dict)
    subgraphs: dict[str, "_Scope"] = field(default_factory=dict)

    def defaults(self, kind: str) -> _Attributes:
        return (self.outer.defaults(kind) if self.outer else {}) | self.own_defaults.get(kind, {})


@dataclass(slots=True)
class _Item:
    names: tuple[str, ...]  # of a node, or of an edge's ends
    position: int
    attributes: _Attributes


def read_dot(source: Source, dialect: Dialect, options: Options, meter: Meter) -> Part:
    text = legacy_text(source, meter)
    tokens = Tokens(text)
    graph = _Graph(tokens)
    try:
        graph.parse()
        return graph.assembled(Assembly.of(options))
    except REFUSALS as error:
        raise source.error(line_at(text, tokens.position), str(error)) from None


class _Graph:
    """A later statement may add attributes to a node or an edge, so all wait until the end."""

    def __init__(self, tokens: Tokens) -> None:
        self._tokens = tokens
        self._strict = self._directed = False
        self._nodes: dict[str, _Item] = {}
        self._edges: dict[object, _Item] = {}
        self._implied_edges = 0

    def parse(self) -> None:
        tokens = self._tokens
        tokens.advance()
        self._strict = bool(tokens.take("strict"))
        self._directed = tokens.expect("graph", "digraph") == "digraph"
        if tokens.next.is_id:
            tokens.identifier()
        self._block(_Scope(), 0)
        tokens.take(";")
        if tokens.next.kind in ("strict", "graph", "digraph"):
            raise InvalidArgumentError("a second graph starts here; keep one to a file")
        if tokens.next.kind:
            raise tokens.unexpected("the end of the file")

    def assembled(self, assembly: Assembly) -> Part:
        for name, node in self._nodes.items():
            self._tokens.position = node.position
            if node.attributes.get("label") == OWN_NAME:
                del node.attributes["label"]
            assembly.add_vertex(name, _set(node.attributes))
        keyed = are_own_keys(
            (edge.names[0], edge.names[1], edge.attributes["key"])
            for edge in self._edges.values()
            if "key" in edge.attributes
        )
        for edge in self._edges.values():
            self._tokens.position, attributes = edge.position, _set(edge.attributes)
            if (key := attributes.pop("key", None)) is not None and keyed:
                attributes.setdefault(EDGE_KEY, key)
            directed = self._directed and attributes.get("dir") != "none"
            if attributes.get("dir") == "none":
                del attributes["dir"]
            attributes = unescaped(attributes, EDGE_FIELDS)
            assembly.add_edge(edge.names[:1], edge.names[1:], directed, attributes)
        return assembly.finish(self._directed)

    def _block(self, scope: _Scope, depth: int) -> None:
        if depth > MAX_NESTING:
            raise LimitError(f"subgraphs nest deeper than the limit of {MAX_NESTING}")
        self._tokens.expect("{")
        while not self._tokens.take("}"):
            if not self._tokens.next.kind:
                raise self._tokens.unexpected("`}`")
            if not self._tokens.take(";"):
                self._statement(scope, depth)

    def _statement(self, scope: _Scope, depth: int) -> None:
        tokens, position = self._tokens, self._tokens.position
        if kind := tokens.take("graph", "node", "edge"):
            if tokens.next.kind != "[":
                raise tokens.unexpected("`[`")
            scope.own_defaults.setdefault(kind, {}).update(self._attributes())
            return
        first = tokens.identifier().text if tokens.next.is_id else None
        if first is not None and tokens.take("="):
            tokens.identifier()
            return
        sides = [self._side(scope, depth, first)]
        while tokens.next.kind in ("--", "->"):
            tokens.expect("->" if self._directed else "--")
            sides.append(self._side(scope, depth, None))
        attributes = self._attributes()
        if len(sides) == 1 and isinstance(sides[0], list):
            for name, _ in sides[0]:
                self._nodes[name].attributes |= attributes
        for tails, heads in pairwise(map(_ends, sides)) if sides[1:] else ():
            if len(tails) * len(heads) > 1:
                self._implied_edges += len(tails) * len(heads)
                if self._implied_edges > MAX_IMPLIED_EDGES:
                    raise LimitError(f"subgraphs imply over {MAX_IMPLIED_EDGES:,} edges, the limit")
            for tail, head in product(tails, heads):
                self._add_edge(scope, tail, head, position, attributes)

    def _side(self, scope: _Scope, depth: int, first: str | None) -> list[_End] | _Scope:
        """A subgraph, or nodes with commas between them, of which `first` has been read."""
        tokens = self._tokens
        if first is None and tokens.next.kind in ("subgraph", "{"):
            inner = _Scope(scope)
            if tokens.take("subgraph") and tokens.next.is_id:
                inner = scope.subgraphs.setdefault(tokens.identifier().text, inner)
            self._block(inner, depth + 1)
            return inner
        ends = [self._end(scope, tokens.identifier().text if first is None else first)]
        while tokens.take(","):
            ends.append(self._end(scope, tokens.identifier().text))
        return ends

    def _end(self, scope: _Scope, name: str) -> _End:
        if name not in self._nodes:
            self._nodes[name] = _Item((name,), self._tokens.position, scope.defaults("node"))
        while scope.outer and name not in scope.nodes:
            scope.nodes[name], scope = None, scope.outer
        port = []
        while self._tokens.take(":"):
            port.append(self._tokens.identifier().text)
        return name, ":".join(port)

    def _attributes(self) -> _Attributes:
        tokens, attributes = self._tokens, {}
        while tokens.take("["):
            while not tokens.take("]"):
                name = tokens.identifier().text
                value = tokens.identifier() if tokens.take("=") else Token("word", "true")
                attributes[name] = value.text if name == "label" else _value(value)
                tokens.take(",", ";")
        return attributes

    def _add_edge(
        self, scope: _Scope, tail: _End, head: _End, position: int, attributes: _Attributes
    ) -> None:
        """An edge is one that came before if it has the same `key`, or if the graph is strict."""
        names = tail[0], head[0]
        identity: object = len(self._edges)
        if self._strict or "key" in attributes:
            pair = names if self._directed else frozenset(names)
            identity = pair if self._strict else (pair, attributes["key"])
        if (edge := self._edges.get(identity)) is None:
            edge = self._edges[identity] = _Item(names, position, scope.defaults("edge"))
        ports = (tail[1], head[1]) if edge.names == names else (head[1], tail[1])
        named = zip(("tailport", "headport"), ports, strict=True)
        edge.attributes |= {name: port for name, port in named if port} | attributes


def _ends(side: list[_End] | _Scope) -> list[_End]:
    return side if isinstance(side, list) else [(name, "") for name in side.nodes]


def _value(token: Token) -> Any:
    """Quotes keep a value text, and so does a leading zero.

    >>> [_value(Token(*t)) for t in (("numeral", "-.5"), ("numeral", "007"), ("string", "7"))]
    [-0.5, '007', '7']
    """
    if token.kind == "word":
        return _BOOLEANS.get(token.text.lower(), token.text)
    is_code = token.text[:1] == "0" and token.text[1:2].isdecimal()
    return parse_number(token.text) if token.kind == "numeral" and not is_code else token.text


def _set(attributes: _Attributes) -> _Attributes:
    """To Graphviz an empty value is no value."""
    return with_json({name: value for name, value in attributes.items() if value != ""})
