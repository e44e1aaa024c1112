"""Parses Cypher-style patterns, by recursive descent.

pattern = chain {"," chain}
chain   = end {link end} | group [detail]
end     = vertex | group
vertex  = "(" demands ")"
group   = "{" vertex {"," vertex} "}"
link    = ["<"] "-" [detail] "-" [">"]
detail  = "[" demands "]"
demands = [name] [":" name] [object]
"""

import json
import re
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn, TypeVar

from ultrashard.client.patterns.building import Pattern, PatternBuilder
from ultrashard.client.requests import arguments
from ultrashard.columns.collation import sort_key
from ultrashard.columns.values import Values
from ultrashard.errors import PatternError
from ultrashard.limits import MAX_PROPERTIES_DEPTH

_Item = TypeVar("_Item")

_SPACE = re.compile(r"\s*")
_NAME = re.compile(r"\w+|`[^`]+`")
_STRING = re.compile(r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'""")
_NUMBER = re.compile(r"-?(?:0|[1-9][0-9]*)(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?")
_CONSTANT = re.compile(r"(?:true|false|null)\b", re.IGNORECASE)
_QUOTE_OR_ESCAPE = re.compile(r'\\.|"')
_CONTEXT = 40  # characters shown on each side of an error


class _Demands(NamedTuple):
    name: str | None = None
    label: str | None = None
    properties: Values | None = None


class _End(NamedTuple):
    vertices: list[int]
    is_group: bool


def parse_pattern(text: str) -> Pattern:
    return _Parser(text).pattern()


class _Parser:
    def __init__(self, text: str) -> None:
        self._text = text
        self._at = 0
        self._builder = PatternBuilder()

    def pattern(self) -> Pattern:
        self._chain()
        while self._take(","):
            self._chain()
        if self._skip_space() < len(self._text):
            self._fail("expected an edge, a comma or the end")
        return self._builder.finish()

    def _chain(self) -> None:
        left = self._end()
        if left.is_group and not self._sees("-", "<"):
            detail = self._detail()
            self._builder.edge(left.vertices, [], False, detail.label, detail.properties)
            return
        while self._sees("-", "<"):
            start, backward = self._at, self._take("<")
            self._expect("-")
            detail = self._detail()
            self._expect("-")
            forward = self._take(">")
            right = self._end()
            if forward and backward:
                self._fail("an edge has one arrowhead, or none for either direction", start)
            if not (forward or backward) and (left.is_group or right.is_group):
                self._fail(
                    "an edge at a group needs a direction; a group alone is undirected", start
                )
            tail, head = (right, left) if backward else (left, right)
            self._builder.edge(
                tail.vertices, head.vertices, forward or backward, detail.label, detail.properties
            )
            left = right

    def _end(self) -> _End:
        start = self._skip_space()
        if not self._take("{"):
            return _End([self._vertex()], False)
        vertices = self._list(self._vertex, "}")
        if not vertices or len(set(vertices)) < len(vertices):
            self._fail("a group has one or more distinct vertices", start)
        return _End(vertices, True)

    def _vertex(self) -> int:
        start = self._skip_space()
        self._expect("(")
        name, label, properties = self._demands()
        self._expect(")")
        number, builder = self._builder.vertex(name), self._builder
        if label is not None and builder.labels[number] not in (None, label):
            self._fail(f"{name} already has the label {builder.labels[number]}", start)
        merged = builder.properties[number] | (properties or {})
        if sort_key(merged) != sort_key(merged | builder.properties[number]):
            self._fail(f"{name} already has another value for one of these properties", start)
        builder.labels[number], builder.properties[number] = label or builder.labels[number], merged
        return number

    def _detail(self) -> _Demands:
        if not self._take("["):
            return _Demands()
        demands = self._demands()
        if self._sees("*"):
            self._fail("edges of variable length are not supported; use routes()")
        self._expect("]")
        return demands

    def _demands(self) -> _Demands:
        name, label = self._name(), None
        if self._take(":"):
            label = arguments.label(self._name() or self._fail("expected a label"))
        return _Demands(name, label, self._value(1) if self._sees("{") else None)

    def _name(self) -> str | None:
        name = self._match(_NAME)
        return name and name.strip("`")

    def _value(self, depth: int) -> Any:
        start = self._skip_space()
        if depth > MAX_PROPERTIES_DEPTH:
            self._fail("the properties nest too deeply")
        if self._take("{"):
            return dict(self._list(lambda: self._member(depth), "}"))
        if self._take("["):
            return self._list(lambda: self._value(depth + 1), "]")
        if (literal := self._match(_STRING)) is not None:
            escapes = {'"': '\\"', "\\'": "'"}
            literal = f'"{_QUOTE_OR_ESCAPE.sub(lambda m: escapes.get(m[0], m[0]), literal[1:-1])}"'
        elif (literal := self._match(_NUMBER) or self._match(_CONSTANT)) is not None:
            literal = literal.lower()
        try:
            return json.loads(literal or "", strict=False)
        except ValueError:
            self._fail("expected a quoted string, a number, true, false, null or a list", start)

    def _member(self, depth: int) -> tuple[str, Any]:
        name = (
            self._value(depth)
            if self._sees('"', "'")
            else self._name() or self._fail("expected a property's name")
        )
        self._expect(":")
        return name, self._value(depth + 1)

    def _list(self, item: Callable[[], _Item], closer: str) -> list[_Item]:
        items: list[_Item] = []
        while not self._take(closer):
            if items and not self._take(","):
                self._fail(f"expected ',' or {closer!r}")
            items.append(item())
        return items

    def _skip_space(self) -> int:
        space = _SPACE.match(self._text, self._at)
        self._at = space.end() if space else self._at
        return self._at

    def _sees(self, *symbols: str) -> bool:
        return self._text.startswith(symbols, self._skip_space())

    def _take(self, symbol: str) -> bool:
        seen = self._sees(symbol)
        self._at += seen
        return seen

    def _expect(self, symbol: str) -> None:
        if not self._take(symbol):
            self._fail(f"expected {symbol!r}")

    def _match(self, token: re.Pattern[str]) -> str | None:
        found = token.match(self._text, self._skip_space())
        self._at = found.end() if found else self._at
        return found[0] if found else None

    def _fail(self, cause: str, at: int | None = None) -> NoReturn:
        at = self._at if at is None else at
        line, before = self._text.count("\n", 0, at) + 1, self._text[:at].rpartition("\n")[2]
        column, after = len(before) + 1, self._text[at:].partition("\n")[0]
        where = f"line {line}, column {column}" if "\n" in self._text else f"column {column}"
        before = before[-_CONTEXT:].replace("\t", " ")
        excerpt = f"{before}{after[:_CONTEXT]}\n  {' ' * len(before)}^"
        raise PatternError(f"the pattern is wrong at {where}: {cause}\n  {excerpt}", line, column)
