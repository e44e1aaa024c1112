"""Reads GEXF, the format of Gephi, in its versions 1.0 to 1.3."""

import re
from dataclasses import dataclass
from typing import Any

from ultrashard.errors import InvalidArgumentError
from ultrashard.formats.documents.assembly import Assembly
from ultrashard.formats.documents.attributes import BLANK, parse_number, with_json
from ultrashard.formats.documents.markup import Element, MarkupReader, scalar
from ultrashard.formats.fragments import Part
from ultrashard.formats.inputs.options import Dialect, Options
from ultrashard.formats.inputs.sources import Meter, Source

_PARENTS = {
    "graph": ("gexf",),
    "attributes": ("graph",),
    "attribute": ("attributes",),
    "default": ("attribute",),
    "nodes": ("graph", "node"),
    "edges": ("graph", "node"),
    "node": ("nodes",),
    "edge": ("edges",),
    "attvalues": ("node", "edge", "graph"),
    "attvalue": ("attvalues",),
    "parents": ("node",),
    "parent": ("parents",),
    **dict.fromkeys(("spells", "slices"), ("node", "edge")),
    **dict.fromkeys(("spell", "slice"), ("spells", "slices")),
}
_DRAWING = ("color", "position", "size", "shape", "thickness")
_DIRECTED = {"directed": True, "undirected": False, "mutual": False}
_TIMES = ("start", "startopen", "end", "endopen", "timestamp", "timestamps", "intervals")
_ITEM = re.compile(r"""\s*(?:"((?:[^"\\]|\\.)*+)"\s*|'((?:[^'\\]|\\.)*+)'\s*|([^,]*+))(?:,|\Z)""")


@dataclass(slots=True)
class _Attribute:
    title: str
    kind: str
    default: str | None = None

    def value_of(self, text: str) -> Any:
        if not self.kind.startswith("list"):
            return scalar(self.title, self.kind, text)
        values = (scalar(self.title, self.kind[4:], item) for item in _items(text))
        return [None if value is BLANK else value for value in values]


class _History(list[dict[str, Any]]):
    """The values that an attribute takes, each with its times."""


def read_gexf(source: Source, dialect: Dialect, options: Options, meter: Meter) -> Part:
    return _Reader(source, options).read(source, meter)


class _Reader(MarkupReader):
    root = "gexf"
    text_tags = ("default",)

    def __init__(self, source: Source, options: Options) -> None:
        super().__init__()
        self._source = source
        self._assembly = Assembly.of(options)
        self._weight = "weight" if options.weight is None else str(options.weight)
        self._declared: dict[str, dict[str, _Attribute]] = {"node": {}, "edge": {}, "graph": {}}
        self._edge_type: str | None = None  # the default, once the graph has started

    def _finish(self) -> Part:
        if self._edge_type is None:
            raise InvalidArgumentError("there is no <graph>")
        return self._assembly.finish(_DIRECTED[self._edge_type])

    def _start(self, element: Element, parent: Element) -> None:
        tag = element.tag
        element.foreign = parent.foreign or parent.tag in _DRAWING or tag in ("meta", "options")
        if element.foreign or tag in _DRAWING:
            return
        if tag not in _PARENTS:
            if not element.prefixed and parent.tag not in ("node", "edge"):
                raise InvalidArgumentError(f"<{tag:.60}> is not an element of GEXF")
            element.foreign = True
        elif parent.tag not in _PARENTS[tag]:
            raise InvalidArgumentError(f"<{tag}> cannot be inside <{parent.tag:.60}>")
        elif tag == "graph":
            if self._edge_type is not None:
                raise InvalidArgumentError("a second <graph> starts here; keep one to a file")
            self._edge_type = element.choice("defaultedgetype", "undirected", *_DIRECTED)

    def _end(self, element: Element, parent: Element) -> None:
        if element.foreign:
            return
        fields = element.fields
        match element.tag:
            case "default":
                parent.texts["default"] = element.text
            case "attribute":
                identifier, kind = element.required("id"), fields.get("type", "string").lower()
                declared = self._declared[parent.choice("class", "node", *self._declared)]
                title = fields.get("title", identifier)
                declared[identifier] = _Attribute(title, kind, element.texts.get("default"))
            case "attvalue":
                self._add_value(element, self._open[-2])
            case "spell" | "slice":
                self._open[-2].attributes.setdefault("<spells>", []).append(_times(element))
            case "parent":
                self._open[-2].attributes.setdefault("<parents>", []).append(
                    element.required("for")
                )
            case "node":
                self._add_vertex(element)
            case "edge":
                self._add_edge(element)
            case tag if tag in _DRAWING:
                parent.attributes.setdefault("<drawing>", {}).update(_drawing(element))

    def _add_value(self, element: Element, owner: Element) -> None:
        identifier = element.fields.get("id", "") if "for" not in element.fields else ""
        identifier = identifier or element.required("for")
        attribute = self._declared[owner.tag].get(identifier)
        if attribute is None and identifier == "weight":  # Gephi leaves it undeclared
            attribute = _Attribute("weight", "double")
        if attribute is None:
            raise InvalidArgumentError(f"no <attribute> declares {identifier!r:.60}")
        text = owner.texts[attribute.title] = element.required("value")
        value, values = attribute.value_of(text), owner.attributes.setdefault("<values>", {})
        earlier = values.get(attribute.title, BLANK)
        if not (times := _times(element)) and not isinstance(earlier, _History):
            values[attribute.title] = value
        elif value is not BLANK:
            if not isinstance(earlier, _History):
                values[attribute.title] = _History([] if earlier is BLANK else [{"value": earlier}])
            values[attribute.title].append({"value": value, **times})

    def _add_vertex(self, node: Element) -> None:
        """Gephi and networkx repeat the id as the label of a node that has none."""
        key, attributes = node.required("id"), self._attributes(node)
        if node.fields.get("label", key) != key:
            _overrule(attributes, "label", node.fields["label"])
        outer = self._open[-2]
        if parent := node.fields.get("pid", outer.tag == "node" and outer.fields.get("id")):
            attributes.setdefault("parent", parent)
        self._assembly.add_vertex(key, attributes)

    def _add_edge(self, edge: Element) -> None:
        attributes, fields = self._attributes(edge), edge.fields
        if "kind" in fields:
            attributes.setdefault("kind", fields["kind"])
        if (label := fields.get("label", fields.get("kind"))) is not None:
            _overrule(attributes, "label", label)
        if not fields.get("id", "0").isdecimal():
            attributes.setdefault("id", fields["id"])
        if "weight" in fields:
            _overrule(attributes, "weight", scalar("weight", "double", fields["weight"]))
        if isinstance(history := attributes.get(self._weight), _History):
            name = "property.weight" if self._weight == "weight" else f"{self._weight}_history"
            attributes |= {name: list(history), self._weight: history[-1]["value"]}
            kept = f"each is the last in the property {name.removeprefix('property.')!r}"
            self._source.warn(None, f"weights change over time; {kept}")
        if attributes.get(self._weight) is BLANK:
            del attributes[self._weight]
        directed = _DIRECTED[edge.choice("type", self._edge_type or "", *_DIRECTED)]
        ends = [edge.required("source")], [edge.required("target")]
        self._assembly.add_edge(*ends, directed, attributes)

    def _attributes(self, element: Element) -> dict[str, Any]:
        """What the file declares counts for more than what is drawn or timed."""
        gathered = element.attributes
        attributes = with_json(gathered.get("<values>", {}), element.texts)
        for attribute in self._declared[element.tag].values():
            is_given = attribute.title == "weight" and "weight" in element.fields
            if attribute.default and attribute.title not in attributes and not is_given:
                attributes[attribute.title] = attribute.value_of(attribute.default)
        others = gathered.get("<drawing>", {}) | _times(element)
        others |= {
            name: gathered[f"<{name}>"] for name in ("spells", "parents") if f"<{name}>" in gathered
        }
        return attributes | {name: others[name] for name in others if name not in attributes}


def _overrule(attributes: dict[str, Any], name: str, value: Any) -> None:
    """An attribute of the same name and another value stays, as a property."""
    if attributes.get(name, value) != value:
        attributes[f"property.{name}"] = attributes[name]
    attributes[name] = value


def _items(text: str) -> list[str]:
    """Version 1.3 has brackets and quotes. Older ones have only a mark between the items.

    >>> _items("[a, 'b, c']"), _items("a, b|c"), _items("a;b"), _items("[]")
    (['a', 'b, c'], ['a, b', 'c'], ['a', 'b'], [])
    """
    text = text.strip()
    if not (text.startswith("[") and text.endswith("]")):
        mark = next((mark for mark in "|;" if mark in text), ",")
        return [item.strip() for item in text.split(mark)] if text else []
    return [
        item[3].strip()
        if item[3] is not None
        else re.sub(r"\\(.)", r"\1", item[1] or item[2] or "")
        for item in _ITEM.finditer(text[1:-1].strip())
        if item[0]
    ]


def _times(element: Element) -> dict[str, Any]:
    return _numbers(element, _TIMES)


def _numbers(element: Element, names: tuple[str, ...]) -> dict[str, Any]:
    """Those of the fields that are there, as numbers if they spell any."""
    texts = {name: element.fields[name] for name in names if name in element.fields}
    return {
        name: text if (number := parse_number(text)) is None else number
        for name, text in texts.items()
    }


def _drawing(element: Element) -> dict[str, Any]:
    if element.tag == "position":
        return _numbers(element, ("x", "y", "z"))
    if element.tag != "color":
        return dict(zip([element.tag], _numbers(element, ("value",)).values(), strict=False))
    levels = list(_numbers(element, ("r", "g", "b")).values())
    if len(levels) == 3 and all(type(level) is int and 0 <= level < 256 for level in levels):
        return {"color": "#" + bytes(levels).hex()}
    return {"color": element.fields["hex"]} if "hex" in element.fields else {}
