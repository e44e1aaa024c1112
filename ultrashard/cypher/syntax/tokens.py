"""Cuts the text of a statement into tokens, and steps through them."""

import itertools
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, NoReturn, TypeVar

from ultrashard import limits
from ultrashard.cypher.syntax.places import Refusal, suggestion, too_deep
from ultrashard.cypher.syntax.tree import HIDDEN
from ultrashard.errors import LimitError

_Item = TypeVar("_Item")

_TOKEN = re.compile(
    r"""(?P<space>\s++|//[^\n]*+|/\*.*?\*/)
    |(?P<word>[^\W\d]\w*+)
    |(?P<number>(?:[0-9]++\.[0-9]++|\.[0-9]++|[0-9]++)(?:[eE][-+][0-9])?\w*+)
    |(?P<string>'(?:[^'\\]++|\\.)*+'|"(?:[^"\\]++|\\.)*+")
    |(?P<name>(?:`[^`]*+`)++)
    |(?P<symbol>\.\.|<>|!=|<=|>=|=~|\+=|/(?!\*)|[-+*%^=<>()\[\]{},.:;|$&!])""",
    re.VERBOSE | re.DOTALL,
)
_INTEGER = re.compile(r"0x[0-9a-fA-F]+|0o[0-7]+|0[0-7]*|[1-9][0-9]*")
_FLOAT = re.compile(r"[0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]+)?")
_ESCAPE = re.compile(r"\\(u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8}|.)", re.DOTALL)
_ESCAPED = {"n": "\n", "t": "\t", "r": "\r", "b": "\b", "f": "\f", "\\": "\\", "'": "'", '"': '"'}
_UNENDED = {"'": "string", '"': "string", "`": "name", "/": "comment"}
_LONGEST_NUMBER = 400
_OPENERS, _CLOSERS = ("(", "[", "{"), (")", "]", "}")


class Token(NamedTuple):
    kind: str  # word, name (in backticks), number, string, symbol or end
    key: str  # a word in upper case, or a symbol; otherwise empty
    value: Any
    at: int
    end: int


class Tokens:
    def __init__(self, text: str) -> None:
        if len(text) > limits.MAX_QUERY_CHARACTERS:
            raise LimitError(
                f"a statement can have {limits.MAX_QUERY_CHARACTERS:,} characters; "
                "pass data as parameters"
            )
        self.text = text
        self._tokens = [*self._cut(), Token("end", "", "the end", len(text), len(text))]
        self.place = 0
        self._depth = 0
        self._wanted: tuple[int, list[str]] = 0, []  # what could have stood at a place
        self._closers = _closers(self._tokens)

    @property
    def next(self) -> Token:
        return self._tokens[self.place]

    def ahead(self, count: int) -> Token:
        return self._tokens[min(self.place + count, len(self._tokens) - 1)]

    def past(self, count: int) -> int:
        """How far ahead the token after this one is, or after all that this one opens."""
        return self._closers.get(self.place + count, self.place + count) + 1 - self.place

    def advance(self) -> Token:
        token = self._tokens[self.place]
        self.place += token.kind != "end"
        return token

    def sees(self, *keys: str) -> bool:
        """Whether these words or symbols come next, in this order."""
        if self._tokens[self.place].key != keys[0]:
            self.could_be(keys[0])
            return False
        return all(self.ahead(count).key == key for count, key in enumerate(keys))

    def could_be(self, *keys: str) -> None:
        """An error at this place may suggest them."""
        if self._wanted[0] != self.place:
            self._wanted = self.place, []
        self._wanted[1].extend(keys)

    def take(self, *keys: str) -> bool:
        if seen := self.sees(*keys):
            self.place += len(keys)
        return seen

    def expect(self, *keys: str) -> None:
        for key in keys:
            if not self.take(key):
                self.unexpected(key if key.isalpha() else repr(key))

    def sees_name(self, count: int = 0) -> bool:
        return self.ahead(count).kind in ("word", "name")

    def name(self, what: str = "a name") -> str:
        if not self.sees_name():
            self.unexpected(what)
        return str(self.advance().value)

    def several(self, item: Callable[[], _Item], separator: str = ",") -> tuple[_Item, ...]:
        items = [item()]
        while self.take(separator):
            items.append(item())
        return tuple(items)

    def until(self, closer: str, item: Callable[[], _Item]) -> tuple[_Item, ...]:
        items = () if self.sees(closer) else self.several(item)
        self.expect(closer)
        return items

    def names_declared(self) -> dict[str, int]:
        """The place where each name first stands as a new variable might."""
        places: dict[str, int] = {}
        for place, (before, token) in enumerate(itertools.pairwise(self._tokens), 1):
            if token.kind in ("word", "name") and (
                before.key in ("(", "[", ",", "AS", "YIELD")
                or (self._tokens[place + 1].key == "=" and before.key != ".")
            ):
                places.setdefault(token.value, place)
        return places

    def written_since(self, token: Token) -> str:
        return self.text[token.at : self._tokens[self.place - 1].end]

    @contextmanager
    def nested(self) -> Iterator[None]:
        self._depth += 1
        try:
            if self._depth > limits.MAX_QUERY_DEPTH:
                raise too_deep()
            yield
        finally:
            self._depth -= 1

    def unexpected(self, wanted: str) -> NoReturn:
        token, hint = self.next, ""
        if token.kind == "word" and self._wanted[0] == self.place:
            words = (key for key in self._wanted[1] if key.isalpha() and key != token.key)
            hint = suggestion(token.value, words)
        found = "the end" if token.kind == "end" else repr(self.text[token.at : token.end][:40])
        self.fail(f"expected {wanted}, not {found}{hint}")

    def fail(self, cause: str, detail: str = "UnexpectedSyntax", at: int | None = None) -> NoReturn:
        raise Refusal(self.next.at if at is None else at, cause, detail)

    def _cut(self) -> Iterator[Token]:
        text, at = self.text, 0
        if not text.isascii() and (lone := re.search("[\ud800-\udfff]", text)):
            self.fail("this is not valid Unicode", "InvalidUnicodeCharacter", lone.start())
        while at < len(text):
            if (found := _TOKEN.match(text, at)) is None:
                if text[at] in _UNENDED:
                    self.fail(f"this {_UNENDED[text[at]]} never ends", at=at)
                detail = "UnexpectedSyntax" if text[at].isascii() else "InvalidUnicodeCharacter"
                self.fail(f"{text[at]!r} means nothing here", detail, at)
            kind, written = str(found.lastgroup), found[0]
            if kind in ("word", "symbol"):
                yield Token(kind, written.upper() * written.isascii(), written, at, found.end())
            elif kind == "name":
                if HIDDEN in written:
                    self.fail("a name cannot hold the character NUL", "InvalidUnicodeCharacter", at)
                yield Token(kind, "", written[1:-1].replace("``", "`"), at, found.end())
            elif kind == "string":
                yield Token(kind, "", self._string(written, at), at, found.end())
            elif kind == "number":
                yield Token(kind, "", _number(written), at, found.end())
            at = found.end()

    def _string(self, written: str, at: int) -> str:
        def character(escape: re.Match[str]) -> str:
            if len(code := escape[1]) > 1 and int(code[1:], 16) < 0x110000:
                return chr(int(code[1:], 16))
            if code[0] == "u" or len(code) > 1:
                self.fail("this escape is no character", "InvalidUnicodeLiteral", at)
            return _ESCAPED.get(code, escape[0])

        if "\\" not in written:
            return written[1:-1]
        try:
            value = _ESCAPE.sub(character, written[1:-1])
            return value.encode("utf-16", "surrogatepass").decode("utf-16")
        except UnicodeError:
            self.fail("this string has half of a character", "InvalidUnicodeLiteral", at)


def _closers(tokens: list[Token]) -> dict[int, int]:
    """By the place of each opening bracket, that of its closing one, or of the end."""
    closers, opened = {}, []
    for place, token in enumerate(tokens):
        if token.key in _OPENERS:
            opened.append(place)
        elif token.key in _CLOSERS and opened:
            closers[opened.pop()] = place
    return closers | dict.fromkeys(opened, len(tokens) - 1)


def _number(written: str) -> int | float | None:
    """None if it is malformed."""
    if len(written) > _LONGEST_NUMBER:
        return None
    if _INTEGER.fullmatch(written):
        return int(written, 8) if written[0] == "0" and written.isdigit() else int(written, 0)
    return float(written) if _FLOAT.fullmatch(written) and not written.isdigit() else None
