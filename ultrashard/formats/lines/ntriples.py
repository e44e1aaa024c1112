"""Reads N-Triples. A triple is an edge, or a property of its subject if its object is a literal."""

import math
import re
import sys
from collections import defaultdict
from typing import Any

from ultrashard.errors import InvalidArgumentError
from ultrashard.formats.documents.assembly import REFUSALS, Assembly
from ultrashard.formats.documents.attributes import parse_number
from ultrashard.formats.fragments import Part
from ultrashard.formats.inputs.options import Dialect, Options
from ultrashard.formats.inputs.sources import Meter, Source
from ultrashard.formats.lines.statements import read_lines

_IRI = r"<[^<>]++>"
_NODE = rf'{_IRI}|_:[^\s<>"#.]++(?:\.++[^\s<>"#.]++)*+'
_LITERAL = rf'"((?:[^"\\]++|\\.)*+)"(?:(@[A-Za-z0-9-]++)|\^\^({_IRI}))?'
_TRIPLE = re.compile(
    rf"({_NODE})\s*({_IRI})\s*(?:({_NODE})|{_LITERAL})\s*({_NODE})?\s*\.\s*(?:#.*)?"
)
_ESCAPE = re.compile(r"\\(u[0-9A-Fa-f]{4}|U[0-9A-Fa-f]{8}|.)")
_ESCAPED = dict(zip("tbnrf\"'\\", "\t\b\n\r\f\"'\\", strict=True))
_SCHEMA = "<http://www.w3.org/2001/XMLSchema#"
_NUMERIC = re.compile(r"(?i)(?:(decimal|double|float)|\w*(?:integer|int|long|short|byte))>")
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}


def read_ntriples(source: Source, dialect: Dialect, options: Options, meter: Meter) -> Part:
    """The triples are a set. A blank node belongs to its file, so its key names the file."""
    assembly = Assembly(options.directed, None, options.typed)
    seen: set[tuple[str, ...]] = set()
    literals: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
    scope = f"@{source.bare_name}"

    def key(term: str) -> str:
        return sys.intern(_unescaped(term[1:-1]) if term.startswith("<") else term + scope)

    def take(line: str) -> None:
        if line.startswith("#"):
            return
        if (triple := _TRIPLE.fullmatch(line)) is None:
            raise InvalidArgumentError(f"expected 'subject predicate object .', not {line!r:.80}")
        subject, predicate, node, text, language, kind, graph = triple.groups("")
        subject, predicate, graph = key(subject), key(predicate), graph and key(graph)
        node, text = node and key(node), _unescaped(text)
        if (terms := (subject, predicate, node, text, language, kind, graph)) in seen:
            return
        seen.add(terms)
        if node:
            attributes = {"label": predicate, "graph": graph} if graph else {"label": predicate}
            assembly.add_edge([subject], [node], True, attributes)
        else:
            literals[subject][predicate + language].append(_value(text, kind))

    read_lines(source, meter, take)
    for subject, lists in literals.items():
        try:
            assembly.add_vertex(subject, {n: v[0] if len(v) == 1 else v for n, v in lists.items()})
        except REFUSALS as error:
            raise source.error(None, f"the subject {subject!r:.80}: {error}") from None
    return assembly.finish(True)


def _value(text: str, kind: str) -> Any:
    """A finite number or a boolean, if the literal is typed and spelled as one."""
    if not kind.startswith(_SCHEMA):
        return text
    if (name := kind.removeprefix(_SCHEMA)) == "boolean>":
        return _BOOLEANS.get(text, text)
    if not (numeric := _NUMERIC.fullmatch(name)) or (number := parse_number(text)) is None:
        return text
    if not math.isfinite(real := float(text)):
        return text
    return real if numeric[1] else number


def _unescaped(text: str) -> str:
    if "\\" not in text:
        return text
    try:  # Java's writers spell a character beyond 16 bits as two escapes
        return _ESCAPE.sub(_character, text).encode("utf-16", "surrogatepass").decode("utf-16")
    except (KeyError, ValueError, OverflowError):
        raise InvalidArgumentError(f"{text!r:.60} has an escape that is no character") from None


def _character(escape: re.Match[str]) -> str:
    return chr(int(escape[1][1:], 16)) if len(escape[1]) > 1 else _ESCAPED[escape[1]]
