"""Reads XML as a stream, through Expat. No entity is ever declared, expanded or fetched."""

import abc
import re
from dataclasses import dataclass, field
from typing import Any
from xml.parsers import expat

from ultrashard.errors import InvalidArgumentError, LimitError
from ultrashard.formats.documents.assembly import REFUSALS
from ultrashard.formats.documents.attributes import BLANK, parse_number
from ultrashard.formats.documents.decoding import text_blocks
from ultrashard.formats.documents.limits import MAX_MARKUP_CHARACTERS, MAX_NESTING
from ultrashard.formats.fragments import Part
from ultrashard.formats.inputs.sources import Meter, Source

BOOLEANS = {"true": True, "1": True, "false": False, "0": False}

_DECLARATION = re.compile(r"\s*<\?xml\s[^>]*\?>")
# In a standalone document an unknown entity is an error. Elsewhere Expat may drop it in silence.
_STANDALONE = '<?xml version="1.0" standalone="yes"?>'
_FLOATS = ("float", "double", "bigdecimal")
_SCALARS = ("boolean", "byte", "short", "int", "integer", "long", "biginteger", *_FLOATS)


@dataclass(slots=True)
class Element:
    tag: str  # without its prefix
    prefixed: bool
    fields: dict[str, str]
    line: int
    foreign: bool = False  # markup to which the format gives no meaning
    text: str = ""
    has_children: bool = False
    attributes: dict[str, Any] = field(default_factory=dict)
    texts: dict[str, str] = field(default_factory=dict)  # of the attributes, as written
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


def scalar(name: str, kind: str, text: str) -> Any:
    """The value of an attribute of a declared type. A blank number or boolean is a missing one."""
    if kind not in _SCALARS:
        return text
    if not text.strip():
        return BLANK
    value = BOOLEANS.get(text.strip().lower()) if kind == "boolean" else parse_number(text)
    if value is None:
        raise InvalidArgumentError(
            f"{name!r:.60} is declared {kind}, but its value is {text!r:.60}"
        )
    return float(text) if kind in _FLOATS else value


class MarkupReader(abc.ABC):
    """Tells a subclass where each element below the root starts and ends."""

    root: str
    text_tags: tuple[str, ...]  # the elements whose text matters

    def __init__(self) -> None:
        self._line = 1  # of the element at hand
        self._open: list[Element] = []
        self._characters_since_tag = 0
        self._parser = expat.ParserCreate()
        self._parser.buffer_text, self._parser.buffer_size = True, 2**20
        self._parser.StartElementHandler = self._on_start
        self._parser.EndElementHandler = self._on_end
        self._parser.CharacterDataHandler = self._on_text
        self._parser.EntityDeclHandler = self._on_entity

    def read(self, source: Source, meter: Meter) -> Part:
        try:
            for number, block in enumerate(text_blocks(source, meter)):
                if number == 0:
                    declaration = match[0] if (match := _DECLARATION.match(block)) else ""
                    block = _STANDALONE + "\n" * declaration.count("\n") + block[len(declaration) :]
                self._feed(block)
            self._parser.Parse("", True)
            return self._finish()
        except expat.ExpatError as error:
            cause = f"the XML is malformed: {expat.ErrorString(error.code)}"
            raise source.error(error.lineno, cause) from None
        except REFUSALS as error:
            raise source.error(self._line, str(error)) from None

    @abc.abstractmethod
    def _start(self, element: Element, parent: Element) -> None: ...

    @abc.abstractmethod
    def _end(self, element: Element, parent: Element) -> None: ...

    @abc.abstractmethod
    def _finish(self) -> Part: ...

    def _feed(self, text: str) -> None:
        self._characters_since_tag += len(text)
        self._parser.Parse(text, False)
        if self._characters_since_tag > MAX_MARKUP_CHARACTERS:
            raise LimitError(
                f"a tag or a value is over the limit of {MAX_MARKUP_CHARACTERS:,} characters"
            )

    def _on_entity(self, name: str, *_: object) -> None:
        self._line = self._parser.CurrentLineNumber
        raise InvalidArgumentError(f"the entity {name!r:.60} is declared; entities are not read")

    def _on_start(self, qualified_tag: str, fields: dict[str, str]) -> None:
        self._line, self._characters_since_tag = self._parser.CurrentLineNumber, 0
        prefix, _, tag = qualified_tag.rpartition(":")
        if len(self._open) == MAX_NESTING:
            raise LimitError(f"elements nest deeper than the limit of {MAX_NESTING}")
        self._open.append(element := Element(tag, bool(prefix), fields, self._line))
        if len(self._open) > 1:
            self._open[-2].has_children = True
            self._start(element, self._open[-2])
        elif tag != self.root:
            raise InvalidArgumentError(f"the root element is <{tag:.60}>, not <{self.root}>")

    def _on_text(self, text: str) -> None:
        element = self._open[-1]
        if element.tag in self.text_tags and not element.has_children:
            element.text += text

    def _on_end(self, _: str) -> None:
        element = self._open.pop()
        self._line, self._characters_since_tag = element.line, 0
        if self._open:
            self._end(element, self._open[-1])
