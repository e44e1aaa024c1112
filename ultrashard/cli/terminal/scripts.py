r"""Cuts a script into statements and the shell's commands, as its lines arrive.

>>> [each.text for each in pieces(["RETURN ';'; // a;\n", ":begin\n", "RETURN\n", "2"])]
["RETURN ';'", ':begin', 'RETURN\n2']
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from ultrashard.cypher.planning.summary import Notification
from ultrashard.errors import Error, InvalidArgumentError, QueryError

_MARK = re.compile(r"""\s+|//.*|/\*|\w+|.""")
_REST = {  # of what each mark opens, with its closing mark
    "'": re.compile(r"(?:[^'\\]++|\\.)*+'", re.DOTALL),
    '"': re.compile(r'(?:[^"\\]++|\\.)*+"', re.DOTALL),
    "`": re.compile(r"[^`]*+`"),
    "/*": re.compile(r".*?\*/", re.DOTALL),
}
_PLAIN_COMMAND = re.compile(r":(?!params?\b)(?:(?!\s//)[^;\n])*", re.IGNORECASE)
_DEPTHS = {"(": 1, "[": 1, "{": 1, ")": -1, "]": -1, "}": -1}


class Piece(NamedTuple):
    """A statement without its semicolon, or a command, and where it starts in its script."""

    text: str
    line: int = 1
    column: int = 1
    ended: bool = True  # or else the script ended first

    @property
    def is_command(self) -> bool:
        return self.text.startswith(":")

    def placed(self, each: Notification) -> Notification:
        line, column = self._place(each.line, each.column)
        return replace(each, line=line, column=column)

    @contextmanager
    def blamed(self, among_others: bool) -> Iterator[None]:
        """An error in the block names its place in the script, or failing that this piece's."""
        try:
            yield
        except Error as error:
            if isinstance(error, QueryError) and error.line:
                error.line, error.column = self._place(error.line, error.column)
                cause = str(error).partition(": ")[2]
                error.args = (f"line {error.line}, column {error.column}: {cause}",)
            elif among_others:
                error.add_note(f"line {self.line}")
            raise

    def _place(self, line: int, column: int) -> tuple[int, int]:
        return self.line + line - 1, column + (self.column - 1) * (line == 1)


class Splitter:
    """It knows only strings, names, comments and brackets, and leaves faults to the parser.

    A command ends with its line, unless it is a `:param` with something still open.
    """

    def __init__(self) -> None:
        self.inside = ""  # the mark that opened the string, name or comment that has not ended
        self._line = self._depth = 0
        self._start: Piece | None = None  # of the piece that has not ended, with its first mark
        self._parts: list[str] = []
        self._comment = Piece("/*")  # the last to open

    def feed(self, line: str) -> Iterator[Piece]:
        self._line += 1
        at = since = 0
        while at < len(line):
            if self.inside:
                if (rest := _REST[self.inside].match(line, at)) is None:
                    break
                at, self.inside = rest.end(), ""
                continue
            found = (self._start is None and _PLAIN_COMMAND.match(line, at)) or _MARK.match(
                line, at
            )
            assert found is not None
            mark = found[0]
            if mark == ";" or (mark.startswith("//") and self._is_whole_command()):
                yield from self._end(line[since:at], True)
            elif mark == "/*":
                self._comment = Piece(mark, self._line, at + 1, ended=False)
            elif self._start is None and not (mark.isspace() or mark.startswith("//")):
                self._start, since = Piece(mark, self._line, at + 1), at
            self.inside = mark if mark in _REST else ""
            self._depth += _DEPTHS.get(mark, 0)
            at = found.end()
        if self._start is not None:
            self._parts.append(line[since:])
            if self._is_whole_command():
                yield from self._end("", True)

    def finish(self) -> Iterator[Piece]:
        if self._start is None and self.inside:
            yield self._comment
        yield from self._end("", False)

    def _is_whole_command(self) -> bool:
        is_command = self._start is not None and self._start.is_command
        return is_command and self._depth <= 0 and not self.inside

    def _end(self, last_part: str, ended: bool) -> Iterator[Piece]:
        start, parts = self._start, self._parts
        self._start, self._parts, self._depth = None, [], 0
        if start is not None:
            yield start._replace(text="".join([*parts, last_part]).rstrip(), ended=ended)


def pieces(lines: Iterable[str]) -> Iterator[Piece]:
    splitter = Splitter()
    for line in lines:
        yield from splitter.feed(line)
    yield from splitter.finish()


def lines_in(text: str) -> list[str]:
    """With their ends. As for the parser, only a line feed is one."""
    return re.findall(r"[^\n]*\n|[^\n]+", text)


def decoded(lines: Iterable[bytes]) -> Iterator[str]:
    for number, line in enumerate(lines, 1):
        try:
            yield line.decode("utf-8-sig" if number == 1 else "utf-8")
        except UnicodeError as error:
            raise InvalidArgumentError(f"line {number} is not UTF-8: {error}") from None
