"""Reads Pajek networks: numbered vertices, then arcs and edges as rows, lists or a matrix."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ultrashard.columns.fragment import Fragment
from ultrashard.columns.keys import Keys
from ultrashard.errors import InvalidArgumentError, LimitError
from ultrashard.formats.documents.assembly import REFUSALS, Assembly
from ultrashard.formats.documents.attributes import parse_number, parse_weight
from ultrashard.formats.documents.decoding import legacy_text, line_at
from ultrashard.formats.documents.limits import MAX_DECLARED_VERTICES
from ultrashard.formats.fragments import Part
from ultrashard.formats.inputs.options import Dialect, Options
from ultrashard.formats.inputs.sources import Meter, Source
from ultrashard.limits import CHUNK_ROWS

_WORD = re.compile(r'"[^"]*"?|[^\s"]\S*')
_HEADING = re.compile(r"^[^\S\n]*(\*\S*)(.*)\n?", re.MULTILINE)
_DIRECTED = {
    "*arcs": True,
    "*arcslist": True,
    "*matrix": True,
    "*edges": False,
    "*edgeslist": False,
}
# What a project file holds beside its network. Each has a *Vertices line of its own.
_SKIPPED = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")
_SHAPES = ("ellipse", "box", "diamond", "triangle", "cross", "empty", "house", "man", "woman")


@dataclass(slots=True)
class _Span:
    """Where in the text a network lies, with any partitions and the like that follow it."""

    title: str
    start: int
    stop: int


def read_pajek(source: Source, dialect: Dialect, options: Options, meter: Meter) -> Part:
    text = legacy_text(source, meter)
    span = _chosen(source, _spans(text), options.part)
    network, line = _Network(Assembly.of(options)), line_at(text, span.start)
    try:
        for found in re.compile(r".*\n?").finditer(text, span.start, span.stop):
            row = found[0].strip()
            if row and row[0] not in "%#":
                network.read(row)
            line += found[0].endswith("\n")
        return network.finish()
    except REFUSALS as error:
        raise source.error(line, str(error)) from None


def _spans(text: str) -> list[_Span]:
    """A network starts at *Network, or at a *Vertices that belongs to nothing before it."""
    spans: list[_Span] = []
    previous = ""
    for heading in _HEADING.finditer(text):
        section = heading[1].lower()
        is_untitled = section == "*vertices" and previous not in ("*network", *_SKIPPED)
        if section == "*network" or is_untitled:
            if spans:
                spans[-1].stop = heading.start()
            title = "" if is_untitled else heading[2].strip().strip('"')
            spans.append(_Span(title, heading.start() if spans else 0, len(text)))
        previous = section
    return spans or [_Span("", 0, len(text))]


def _chosen(source: Source, spans: list[_Span], part: str | int | None) -> _Span:
    """A name counts before a number. Pajek adds a suffix and the size to a name: `pond.net (5)`."""
    if part is None and len(spans) == 1:
        return spans[0]
    found = [span for span in spans if span.title == part] or [
        span for span in spans if _short(span.title) == part
    ]
    found = found or [span for number, span in enumerate(spans, 1) if str(number) == str(part)]
    if len(found) == 1:
        return found[0]
    names = [f"{number} {span.title!r:.60}" for number, span in enumerate(spans[:20], 1)]
    listed = ", ".join(names) + ", …" * (len(spans) > 20)
    if part is None:
        cause = f"the file holds {len(spans):,} networks"
    else:
        cause = f"{'several networks are' if found else 'no network is'} called {part!r:.60}"
    raise source.error(None, f"{cause}; choose with part= or --part, by number or name: {listed}")


def _short(title: str) -> str:
    return re.sub(r"(?:\.net)?(?: \([0-9]+\))?(?: \[[^\]]*\])?$", "", title, count=1)


def _words(row: str) -> list[str]:
    words: list[str] = _WORD.findall(row)
    if words[-1][0] == '"' and words[-1].count('"') == 1:
        raise InvalidArgumentError("the quote here is never closed")
    return words


class _Network:
    def __init__(self, assembly: Assembly) -> None:
        self._assembly = assembly
        self._section = self._heading = ""  # they differ at the *Vertices of what is skipped
        self._count: int | None = None
        self._first_mode = 0  # in a two-mode network, how many vertices are of the first kind
        self._relation: dict[str, Any] = {}
        self._cells: Iterator[tuple[int, int]] = iter(())  # those that a matrix has yet to give

    def read(self, row: str) -> None:
        """Titles, and the rows of what is skipped, may hold any text."""
        first = row.split(maxsplit=1)[0].lower()
        if self._section in _SKIPPED and row[0] != "*":
            return
        words = [first] if first in ("*network", *_SKIPPED) else _words(row)
        if words[0][0] == "*":
            self._start_section(words[0].lower(), words[1:])
        elif self._section == "*vertices":
            self._read_vertex(words)
        elif self._section == "*matrix":
            self._read_cells(words)
        elif self._section in ("*arcslist", "*edgeslist"):
            source, *targets = (self._vertex(word.removeprefix("-")) for word in words)
            for target in targets:
                self._add_edge(source, target, {})
        elif self._section in _DIRECTED:
            self._read_edge(words)
        else:
            raise InvalidArgumentError(f"expected *Vertices, not {words[0]!r:.60}")

    def finish(self) -> Part:
        self._end_section()
        if self._count is None:
            raise InvalidArgumentError("there is no *Vertices line")
        document, stop = self._assembly.finish(False), self._count + 1
        every_vertex = (
            Fragment(Keys(np.arange(start, min(start + CHUNK_ROWS, stop))))
            for start in range(1, stop, CHUNK_ROWS)
        )
        return Part(itertools.chain(document.fragments, every_vertex), document.directed)

    def _start_section(self, section: str, words: list[str]) -> None:
        self._end_section()
        previous, self._heading = self._heading, section
        if section == "*vertices" and previous in _SKIPPED:
            return
        self._section = section
        if section == "*vertices":
            self._declare(words)
        elif section in _DIRECTED:
            if self._count is None:
                raise InvalidArgumentError(f"{section} comes before *Vertices")
            names = [_unquoted(word) for word in words if word[0] == '"']
            numbers = [word[1:] for word in words if word[0] == ":"]
            self._relation = {"label": (names + numbers)[0]} if names or numbers else {}
            if section == "*matrix":
                rows = range(1, (self._first_mode or self._count) + 1)
                columns = range(self._first_mode + 1, self._count + 1)
                self._cells = ((row, column) for row in rows for column in columns)
        elif section not in ("*network", *_SKIPPED):
            raise InvalidArgumentError(f"{section!r:.60} is not a section of a Pajek network")

    def _end_section(self) -> None:
        if missing := next(self._cells, None):
            raise InvalidArgumentError(f"the matrix ends before its row {missing[0]} is whole")

    def _declare(self, words: list[str]) -> None:
        sizes = [size for size in map(parse_number, words[:2]) if isinstance(size, int)]
        if not sizes or not 0 <= sizes[-1] <= sizes[0] or len(sizes) < len(words[:2]):
            raise InvalidArgumentError("*Vertices must be followed by their number")
        if sizes[0] > MAX_DECLARED_VERTICES:
            raise LimitError(
                f"more vertices are declared than the limit, {MAX_DECLARED_VERTICES:,}"
            )
        self._count, self._first_mode = sizes[0], sum(sizes[1:])

    def _read_vertex(self, words: list[str]) -> None:
        attributes: dict[str, Any] = {"label": _unquoted(words[1])} if words[1:] else {}
        rest = words[2:]
        for axis in "xyz":
            if rest and (coordinate := parse_number(rest[0])) is not None:
                attributes[axis], rest = coordinate, rest[1:]
        if rest and rest[0].lower() in _SHAPES:
            attributes["shape"], rest = rest[0], rest[1:]
        self._assembly.add_vertex(self._vertex(words[0]), attributes | _parameters(rest))

    def _read_edge(self, words: list[str]) -> None:
        attributes: dict[str, Any] = {}
        if words[0].endswith(":"):
            attributes["label"], words = words[0][:-1], words[1:]
        if len(words) < 2:
            raise InvalidArgumentError("an edge needs two vertex numbers")
        source, target, *rest = words
        if rest and (parse_number(rest[0]) is not None or not rest[0][0].isalpha()):
            attributes |= {} if rest[0][0] == "[" else {"weight": rest.pop(0)}
        attributes |= _parameters(rest)
        if "l" in attributes:
            attributes["label"] = str(attributes.pop("l"))
        self._add_edge(self._vertex(source), self._vertex(target), attributes)

    def _read_cells(self, words: list[str]) -> None:
        for word in words:
            if (cell := next(self._cells, None)) is None:
                raise InvalidArgumentError("the matrix has more entries than its vertices allow")
            if weight := parse_weight(word):
                self._add_edge(*cell, {"weight": weight})

    def _add_edge(self, source: int, target: int, attributes: dict[str, Any]) -> None:
        directed = _DIRECTED[self._section]
        self._assembly.add_edge([source], [target], directed, self._relation | attributes)

    def _vertex(self, word: str) -> int:
        number = parse_number(word)
        if not isinstance(number, int) or not 1 <= number <= (self._count or 0):
            raise InvalidArgumentError(f"{word!r:.60} is not a vertex from 1 to {self._count}")
        return number


def _parameters(words: list[str]) -> dict[str, Any]:
    """Pairs such as `c Red`, and the times at which something exists, such as `[1-5,7]`."""
    parameters: dict[str, Any] = {}
    remaining = iter(words)
    for name in remaining:
        if name[0] == "[":
            parameters["time"] = name if name[-1] == "]" else " ".join([name, *remaining])
        elif (value := next(remaining, None)) is None:
            raise InvalidArgumentError(
                f"{name!r:.60} has no value; a name with spaces must be in quotes"
            )
        else:
            number = parse_number(value)
            parameters[_unquoted(name)] = _unquoted(value) if number is None else number
    return parameters


def _unquoted(word: str) -> str:
    return word[1:-1] if word[0] == '"' else word
