"""Reads GraphML as a stream, through Expat. No entity is ever declared, expanded or fetched."""

import json
from dataclasses import dataclass
from typing import Any

from ultrashard.errors import InvalidArgumentError
from ultrashard.formats.documents.assembly import Assembly
from ultrashard.formats.documents.attributes import with_json
from ultrashard.formats.documents.markup import BOOLEANS, Element, MarkupReader, scalar
from ultrashard.formats.fragments import Part
from ultrashard.formats.inputs.options import Dialect, Options
from ultrashard.formats.inputs.sources import Meter, Source

JSON_DESCRIPTION = "JSON"  # the <desc> of a string key whose values are JSON texts

_PARENTS = {
    "key": ("graphml",),
    "default": ("key",),
    "graph": ("graphml", "node", "edge", "hyperedge"),
    "node": ("graph",),
    "edge": ("graph",),
    "hyperedge": ("graph",),
    "endpoint": ("hyperedge",),
}
_SCALARS = ("boolean", "int", "integer", "long", "float", "double")
_YED_LABELS = ("NodeLabel", "EdgeLabel")
_OWNERS = ("node", "edge", "hyperedge", "graphml")  # the root takes what belongs to no other


@dataclass(slots=True)
class _Key:
    name: str
    kind: str
    owner: str
    default: str | None = None

    def value_of(self, text: str) -> Any:
        if self.kind == "json":
            try:
                return json.loads(text)
            except (ValueError, RecursionError):
                raise InvalidArgumentError(f"{self.name!r} is not JSON: {text!r:.60}") from None
        return scalar(self.name, self.kind, text) if self.kind in _SCALARS else text


def read_graphml(source: Source, dialect: Dialect, options: Options, meter: Meter) -> Part:
    return _Reader(Assembly.of(options)).read(source, meter)


class _Reader(MarkupReader):
    root = "graphml"
    text_tags = ("data", "default", "desc", *_YED_LABELS)

    def __init__(self, assembly: Assembly) -> None:
        super().__init__()
        self._assembly = assembly
        self._keys: dict[str, _Key] = {}
        self._defaults: list[_Key] = []
        self._directions: list[bool] = []  # the default of each open graph
        self._directed: bool | None = None  # that of the outermost

    def _finish(self) -> Part:
        if self._directed is None:
            raise InvalidArgumentError("there is no <graph>")
        return self._assembly.finish(self._directed)

    def _start(self, element: Element, parent: Element) -> None:
        tag = element.tag
        element.foreign = parent.foreign or parent.tag in ("data", "default", "desc")
        if element.foreign:
            return
        if tag == "locator":
            raise InvalidArgumentError("<locator> points to another document, which is not read")
        if tag not in (*_PARENTS, "data", "desc", "port") and not element.prefixed:
            raise InvalidArgumentError(f"<{tag:.60}> is not an element of GraphML")
        if tag in _PARENTS and parent.tag not in _PARENTS[tag]:
            raise InvalidArgumentError(f"<{tag}> cannot be inside <{parent.tag:.60}>")
        if tag == "graph":
            self._start_graph(element, parent)

    def _start_graph(self, graph: Element, parent: Element) -> None:
        directed = graph.choice("edgedefault", "directed", "directed", "undirected") == "directed"
        self._directions.append(directed)
        if parent.tag == "graphml":
            if self._directed is not None:
                raise InvalidArgumentError("a second <graph> starts here; keep one to a file")
            self._directed = directed

    def _end(self, element: Element, parent: Element) -> None:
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
                    parent.texts[key.name] = element.text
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
                stated = element.choice("directed", str(self._directions[-1]), *BOOLEANS)
                ends = [element.required("source")], [element.required("target")]
                self._assembly.add_edge(*ends, BOOLEANS[stated], self._attributes(element))
            case "hyperedge":
                self._add_hyperedge(element)
            case "graph":
                self._directions.pop()

    def _add_key(self, element: Element) -> None:
        identifier, fields = element.required("id"), element.fields
        kind = fields.get("attr.type", "string").lower()
        if kind == "string" and element.attributes.get("desc") == JSON_DESCRIPTION:
            kind = "json"
        name, default = fields.get("attr.name", identifier), element.attributes.get("default")
        key = self._keys[identifier] = _Key(name, kind, fields.get("for", "all"), default)
        if default:
            self._defaults.append(key)

    def _add_hyperedge(self, element: Element) -> None:
        endpoints = element.endpoints
        sources = [node for node, kind in endpoints if kind != "in"]
        targets = [node for node, kind in endpoints if kind != "out"]
        if not endpoints:
            raise InvalidArgumentError("<hyperedge> has no <endpoint>")
        if not sources or not targets or all(kind == "undir" for _, kind in endpoints):
            sources, targets = sources or targets, []
        self._assembly.add_edge(sources, targets, True, self._attributes(element))

    def _attributes(self, element: Element) -> dict[str, Any]:
        attributes = with_json(element.attributes, element.texts)
        for key in self._defaults:
            if key.owner in ("all", element.tag) and key.name not in attributes:
                attributes[key.name] = key.value_of(key.default or "")
        if element.tag == "edge" and "label" in element.fields:  # as TinkerPop 2 writes it
            if attributes.get("label", element.fields["label"]) != element.fields["label"]:
                attributes["property.label"] = attributes["label"]
            attributes["label"] = element.fields["label"]
        identifier = element.fields.get("id")
        if element.tag != "node" and identifier and not identifier.isdecimal():
            attributes.setdefault("id", identifier)
        return attributes
