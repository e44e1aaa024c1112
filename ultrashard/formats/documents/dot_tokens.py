"""Cuts Graphviz's DOT into marks, keywords and ids."""

import re
from typing import NamedTuple

from ultrashard.errors import InvalidArgumentError

_GAP = re.compile(r"(?:\s++|//.*+|#.*+|/\*(?s:.*?)\*/)*+")
_TOKEN = re.compile(
    r"""
      (?P<mark>--|->|[{}\[\];,=:+]|\Z)
    | "(?P<string>(?:[^"\\]++|\\(?s:.))*+)"
    | (?P<numeral>-?(?:\.[0-9]++|[0-9]++(?:\.[0-9]*+)?+))(?![\w.]|[^\s\0-\x7f])
    | (?P<word>(?![0-9])(?:\w|[^\s\0-\x7f])++)
    """,
    re.VERBOSE,
)  # unlike Graphviz, this takes a no-break space for a blank, and not for a letter
_KEYWORDS = ("strict", "graph", "digraph", "subgraph", "node", "edge")
_ESCAPE = re.compile(r"\\(?s:.)")
_ESCAPES = {'\\"': '"', "\\\n": ""}  # any other stays, for whoever draws the text
_ANGLE = re.compile(r"[<>]")
_IDS = ("string", "numeral", "word")


class Token(NamedTuple):
    kind: str  # one of `_IDS`, or else the mark or the keyword itself, or "" at the end
    text: str

    @property
    def is_id(self) -> bool:
        return self.kind in _IDS


class Tokens:
    def __init__(self, text: str) -> None:
        self.position = 0  # of the next token
        self._text = text
        self._end = 0
        self.next = Token("start", "")

    def advance(self) -> Token:
        token, self.next = self.next, self._read()
        return token

    def take(self, *kinds: str) -> str:
        """The kind of the token taken, or "" if the next is of none of them."""
        return self.advance().kind if self.next.kind in kinds else ""

    def expect(self, *kinds: str) -> str:
        if self.next.kind not in kinds:
            raise self.unexpected(" or ".join(f"`{kind}`" for kind in kinds))
        return self.advance().kind

    def identifier(self) -> Token:
        if not self.next.is_id:
            raise self.unexpected("a name")
        token = self.advance()
        if token.kind != "string" or self.next.kind != "+":
            return token
        pieces = [token.text]
        while self.take("+"):
            if self.next.kind != "string":
                raise self.unexpected("a quoted string")
            pieces.append(self.advance().text)
        return Token("string", "".join(pieces))

    def unexpected(self, wanted: str) -> InvalidArgumentError:
        found = f"{self.next.text!r:.60}" if self.next.kind else "the end of the file"
        return InvalidArgumentError(f"expected {wanted}, not {found}")

    def _read(self) -> Token:
        gap = _GAP.match(self._text, self._end)
        start = self.position = gap.end() if gap else self._end
        if not (found := _TOKEN.match(self._text, start)):
            return self._read_html(start)
        self._end, kind = found.end(), found.lastgroup or ""
        text = found[kind]
        if kind == "string":
            return Token(kind, _ESCAPE.sub(lambda each: _ESCAPES.get(each[0], each[0]), text))
        is_own_kind = kind == "mark" or text.lower() in _KEYWORDS
        return Token(text.lower() if is_own_kind else kind, text)

    def _read_html(self, start: int) -> Token:
        """Text in angle brackets, which nest. Nothing else is left for a token to be."""
        rest, depth = self._text[start : start + 20], 0
        if not rest.startswith(("<", '"', "/*")):
            raise InvalidArgumentError(f"{rest.split()[0]!r} is not a name; put it in quotes")
        for angle in _ANGLE.finditer(self._text, start) if rest[0] == "<" else ():
            depth += 1 if angle[0] == "<" else -1
            if not depth:
                self._end = angle.end()
                return Token("string", self._text[start + 1 : angle.start()])
        what = {"<": "`<`", '"': "quote", "/": "comment"}[rest[0]]
        raise InvalidArgumentError(f"the {what} here is never closed")
