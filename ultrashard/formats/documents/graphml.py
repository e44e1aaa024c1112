"""Reads GraphML as a stream, through Expat. No entity is ever declared, expanded or fetched."""

import json
import re
from dataclasses import dataclass, field
from typing import Any, BinaryIO
from xml.parsers import expat

from ultrashard.errors import InvalidArgumentError, LimitError
from ultrashard.formats.documents.assembly import REFUSALS, Assembly
from ultrashard.formats.documents.attributes import BLANK, parse_number
from ultrashard.formats.documents.decoding import fault, text_blocks
from ultrashard.formats.documents.limits import MAX_MARKUP_CHARACTERS, MAX_NESTING
from ultrashard.formats.fragments import Part

JSON_DESCRIPTION = "JSON"  # the <desc> of a string key whose values are JSON texts

_DECLARATION = re.compile(r"\s*<\?xml\s[^>]*\?>")
# In a standalone document an unknown entity is an error. Elsewhere Expat may drop it in silence.
_STANDALONE = '<?xml version="1.0" standalone="yes"?>'
_PARENTS = {
    "key": ("graphml",),
    "default": ("key",),
    "graph": ("graphml", "node", "edge", "hyperedge"),
    "node": ("graph",),
    "edge": ("graph",),
    "hyperedge": ("graph",),
    "endpoint": ("hyperedge",),
}
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}
_YED_LABELS = ("NodeLabel", "EdgeLabel")
_OWNERS = ("node", "edge", "hyperedge", "graphml")  # the root takes what belongs to no other


@dataclass(slots=True)
class _Key:
    name: str
    kind: str
    owner: str
    default: str | None = None

    def value_of(self, text: str) -> Any:
        """A blank number or boolean is a missing one."""
        if self.kind == "json":
            try:
                return json.loads(text)
            except (ValueError, RecursionError):
                raise InvalidArgumentError(f"{self.name!r} is not JSON: {text!r:.60}") from None
        if self.kind not in ("boolean", "int", "integer", "long", "float", "double"):
            return text
        if not text.strip():
            return BLANK
        value = (
            _BOOLEANS.get(text.strip().lower()) if self.kind == "boolean" else parse_number(text)
        )
        if value is None:
            raise InvalidArgumentError(
                f"{self.name!r} is declared {self.kind}, but its value is {text!r:.60}"
            )
        return float(text) if self.kind in ("float", "double") else value


@dataclass(slots=True)
class _Element:
    tag: str
    fields: dict[str, str]
    line: int
    foreign: bool  # markup inside a value, which GraphML gives no meaning
    text: str = ""
    has_children: bool = False
    attributes: dict[str, Any] = field(default_factory=dict)
    endpoints: list[tuple[str, str]] = field(default_factory=list)

    def required(self, name: str) -> str:
        if name not in self.fields:
            raise InvalidArgumentError(f"<{self.tag}> has no {name}")
        return self.fields[name]

    def choice(self, name: str, default: str, *choices: str) -> str:
        value = self.fields.get(name, default).strip().lower()
        if value not in choices:
            raise InvalidArgumentError(f"{name} is {value!r:.60}, not {' or '.join(choices)}")
        return value


def read_graphml(
    stream: BinaryIO, name: str, directed: bool | None, weight: str | None, typed: bool = False
) -> Part:
    reader = _Reader(Assembly(directed, weight, typed))
    try:
        for number, block in enumerate(text_blocks(stream, name)):
            if number == 0:
                declaration = match[0] if (match := _DECLARATION.match(block)) else ""
                block = _STANDALONE + "\n" * declaration.count("\n") + block[len(declaration) :]
            reader.feed(block)
        return reader.finish()
    except expat.ExpatError as error:
        cause = f"the XML is malformed: {expat.ErrorString(error.code)}"
        raise fault(name, error.lineno, cause) from None
    except REFUSALS as error:
        raise fault(name, reader.line, error) from None


class _Reader:
    def __init__(self, assembly: Assembly) -> None:
        self.line = 1  # of the element at hand
        self._assembly = assembly
        self._keys: dict[str, _Key] = {}
        self._defaults: list[_Key] = []
        self._open: list[_Element] = []
        self._directions: list[bool] = []  # the default of each open graph
        self._directed: bool | None = None  # that of the outermost
        self._characters_since_tag = 0
        self._parser = expat.ParserCreate()
        self._parser.buffer_text, self._parser.buffer_size = True, 2**20
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = self._text
        self._parser.EntityDeclHandler = self._entity

    def feed(self, text: str) -> None:
        self._characters_since_tag += len(text)
        self._parser.Parse(text, False)
        if self._characters_since_tag > MAX_MARKUP_CHARACTERS:
            raise LimitError(
                f"a tag or a value is over the limit of {MAX_MARKUP_CHARACTERS:,} characters"
            )

    def finish(self) -> Part:
        self._parser.Parse("", True)
        if self._directed is None:
            raise InvalidArgumentError("there is no <graph>")
        return self._assembly.finish(self._directed)

    def _entity(self, name: str, *_: object) -> None:
        self.line = self._parser.CurrentLineNumber
        raise InvalidArgumentError(f"the entity {name!r:.60} is declared; entities are not read")

    def _start(self, qualified_tag: str, fields: dict[str, str]) -> None:
        self.line, self._characters_since_tag = self._parser.CurrentLineNumber, 0
        tag = qualified_tag.rpartition(":")[2]
        if len(self._open) == MAX_NESTING:
            raise LimitError(f"elements nest deeper than the limit of {MAX_NESTING}")
        if not self._open:
            if tag != "graphml":
                raise InvalidArgumentError(f"the root element is <{tag:.60}>, not <graphml>")
            self._open.append(_Element(tag, fields, self.line, False))
            return
        parent = self._open[-1]
        parent.has_children = True
        foreign = parent.foreign or parent.tag in ("data", "default", "desc")
        element = _Element(tag, fields, self.line, foreign)
        self._open.append(element)
        if foreign:
            return
        if tag == "locator":
            raise InvalidArgumentError("<locator> points to another document, which is not read")
        if tag not in (*_PARENTS, "data", "desc", "port") and ":" not in qualified_tag:
            raise InvalidArgumentError(f"<{tag:.60}> is not an element of GraphML")
        if tag in _PARENTS and parent.tag not in _PARENTS[tag]:
            raise InvalidArgumentError(f"<{tag}> cannot be inside <{parent.tag:.60}>")
        if tag == "graph":
            self._start_graph(element, parent)

    def _start_graph(self, graph: _Element, parent: _Element) -> None:
        directed = graph.choice("edgedefault", "directed", "directed", "undirected") == "directed"
        self._directions.append(directed)
        if parent.tag == "graphml":
            if self._directed is not None:
                raise InvalidArgumentError("a second <graph> starts here; keep one to a file")
            self._directed = directed

    def _text(self, text: str) -> None:
        element = self._open[-1]
        if element.tag in ("data", "default", "desc", *_YED_LABELS) and not element.has_children:
            element.text += text

    def _end(self, _: str) -> None:
        element = self._open.pop()
        self.line, self._characters_since_tag = element.line, 0
        if not self._open:
            return
        parent = self._open[-1]
        if element.foreign:
            if element.tag in _YED_LABELS and element.text.strip():
                owner = next(outer for outer in reversed(self._open) if outer.tag in _OWNERS)
                owner.attributes.setdefault("label", element.text.strip())
            return
        match element.tag:
            case "data" if parent.tag in ("node", "edge", "hyperedge"):
                if (key := self._keys.get(element.required("key"))) is None:
                    raise InvalidArgumentError(f"no <key> declares {element.fields['key']!r:.60}")
                if not element.has_children:
                    parent.attributes[key.name] = key.value_of(element.text)
            case "default" | "desc" if parent.tag == "key" and not element.has_children:
                parent.attributes[element.tag] = element.text
            case "key":
                self._add_key(element)
            case "endpoint":
                kind = element.choice("type", "undir", "in", "out", "undir")
                parent.endpoints.append((element.required("node"), kind))
            case "node":
                self._assembly.add_vertex(element.required("id"), self._attributes(element))
            case "edge":
                stated = element.choice("directed", str(self._directions[-1]), *_BOOLEANS)
                ends = [element.required("source")], [element.required("target")]
                self._assembly.add_edge(*ends, _BOOLEANS[stated], self._attributes(element))
            case "hyperedge":
                self._add_hyperedge(element)
            case "graph":
                self._directions.pop()

    def _add_key(self, element: _Element) -> None:
        identifier, fields = element.required("id"), element.fields
        kind = fields.get("attr.type", "string").lower()
        if kind == "string" and element.attributes.get("desc") == JSON_DESCRIPTION:
            kind = "json"
        name, default = fields.get("attr.name", identifier), element.attributes.get("default")
        key = self._keys[identifier] = _Key(name, kind, fields.get("for", "all"), default)
        if default:
            self._defaults.append(key)

    def _add_hyperedge(self, element: _Element) -> None:
        endpoints = element.endpoints
        sources = [node for node, kind in endpoints if kind != "in"]
        targets = [node for node, kind in endpoints if kind != "out"]
        if not endpoints:
            raise InvalidArgumentError("<hyperedge> has no <endpoint>")
        if not sources or not targets or all(kind == "undir" for _, kind in endpoints):
            sources, targets = sources or targets, []
        self._assembly.add_edge(sources, targets, True, self._attributes(element))

    def _attributes(self, element: _Element) -> dict[str, Any]:
        attributes = element.attributes
        for key in self._defaults:
            if key.owner in ("all", element.tag) and key.name not in attributes:
                attributes[key.name] = key.value_of(key.default or "")
        identifier = element.fields.get("id")
        if element.tag != "node" and identifier and not identifier.isdecimal():
            attributes.setdefault("id", identifier)
        return attributes
