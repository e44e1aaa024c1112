"""Reads GML, the Graph Modelling Language: nested lists of names and values."""

import html
import re
from collections.abc import Iterator
from typing import Any

from ultrashard.errors import InvalidArgumentError, LimitError
from ultrashard.formats.documents.assembly import REFUSALS, Assembly
from ultrashard.formats.documents.attributes import parse_number
from ultrashard.formats.documents.decoding import legacy_text, line_at
from ultrashard.formats.documents.limits import MAX_NESTING
from ultrashard.formats.fragments import Part
from ultrashard.formats.inputs.options import Dialect, Options
from ultrashard.formats.inputs.sources import Meter, Source

_TOKEN = re.compile(r'#.*|"[^"]*"?|[\[\]]|[^\s\[\]"]+')
_NAME = re.compile(r"[^\W\d][\w.-]*")
_ENTITY = re.compile(r"&(#[0-9]{1,7}|#[xX][0-9a-fA-F]{1,6}|[A-Za-z][A-Za-z0-9]{1,30});")
_LIST_START = "_networkx_list_start"  # how networkx tells a list of one from a single value


def read_gml(source: Source, dialect: Dialect, options: Options, meter: Meter) -> Part:
    text = legacy_text(source, meter)
    parser, assembly = _Parser(text), Assembly.of(options)
    try:
        graph_is_directed: bool | None = None
        for entry, token in parser.entries(0):
            if (entry.lower(), token) != ("graph", "["):
                parser.value(token, 0)
            elif graph_is_directed is None:
                graph_is_directed = _read_graph(parser, assembly)
            else:
                raise InvalidArgumentError("a second graph starts here; keep one to a file")
        if graph_is_directed is None:
            raise InvalidArgumentError("there is no `graph [ … ]`")
        return assembly.finish(graph_is_directed)
    except REFUSALS as error:
        raise source.error(line_at(text, parser.position), str(error)) from None


def _read_graph(parser: "_Parser", assembly: Assembly) -> bool:
    """Returns whether the graph is directed. That may be said last, so edges wait until then."""
    directed: bool | None = None
    waiting: list[tuple[int, dict[str, Any]]] = []

    def add_waiting_edges() -> None:
        for parser.position, edge in waiting:
            source, target = _take_key(edge, "edge", "source"), _take_key(edge, "edge", "target")
            assembly.add_edge([source], [target], bool(directed), edge)
        waiting.clear()

    for entry, token in parser.entries(1):
        start, value = parser.position, parser.value(token, 1)
        parser.position = start
        match entry.lower(), value:
            case "directed", 0 | 1 if directed in (None, value):
                directed = bool(value)
            case "directed", _:
                raise InvalidArgumentError(f"`directed` is 0 or 1, once; here it is {value!r:.60}")
            case "node", dict():
                assembly.add_vertex(_take_key(value, "node", "id"), value)
            case "edge", dict():
                waiting.append((start, value))
                if directed is not None:
                    add_waiting_edges()
            case "node" | "edge", _:
                raise InvalidArgumentError(f"`{entry}` is followed by {value!r:.60}, not by `[`")
    add_waiting_edges()
    return bool(directed)


def _take_key(attributes: dict[str, Any], owner: str, name: str) -> object:
    if name not in attributes:
        raise InvalidArgumentError(f"the {owner} has no `{name}`")
    return attributes.pop(name)


class _Parser:
    def __init__(self, text: str) -> None:
        self.position = 0  # of the latest token
        self._tokens = (token for token in _TOKEN.finditer(text) if token[0][0] != "#")

    def entries(self, depth: int) -> Iterator[tuple[str, str]]:
        """Each name of a list, and the first token of its value. The caller reads the rest."""
        if depth > MAX_NESTING:
            raise LimitError(f"lists nest deeper than the limit of {MAX_NESTING}")
        start = self.position
        while (name := self._next()) != ("]" if depth else ""):
            if not name:
                self.position = start
                raise InvalidArgumentError("the `[` here is never closed")
            if not _NAME.fullmatch(name):
                raise InvalidArgumentError(f"expected a name, not {name!r:.60}")
            if (token := self._next()) in ("", "]"):
                raise InvalidArgumentError(f"`{name:.60}` has no value")
            yield name, token

    def value(self, token: str, depth: int) -> Any:
        """A list becomes a dict, in which a name that repeats has all its values."""
        if token == "[":
            values: dict[str, list[Any]] = {}
            for name, first in self.entries(depth + 1):
                values.setdefault(name, []).append(self.value(first, depth + 1))
            return {
                name: found[0] if len(found) == 1 else found[found[0] == _LIST_START :]
                for name, found in values.items()
            }
        if token[0] == '"':
            if len(token) == 1 or token[-1] != '"':
                raise InvalidArgumentError("the quote here is never closed")
            return _ENTITY.sub(lambda entity: html.unescape(entity[0]), token[1:-1])
        if (number := parse_number(token)) is not None:
            return number
        if not _NAME.fullmatch(token):
            raise InvalidArgumentError(f"{token!r:.60} is neither a number nor a quoted string")
        return token

    def _next(self) -> str:
        """Empty at the end of the text."""
        if (token := next(self._tokens, None)) is None:
            return ""
        self.position = token.start()
        return token[0]
