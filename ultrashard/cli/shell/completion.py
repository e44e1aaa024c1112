"""Completes the word before the cursor, with the kind of name that can stand there."""

import re
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress

from prompt_toolkit.completion import CompleteEvent, Completer, Completion, PathCompleter
from prompt_toolkit.document import Document

from ultrashard.cli.shell.commands import COMMANDS
from ultrashard.cli.shell.session import Session
from ultrashard.cli.terminal.scripts import Splitter, lines_in
from ultrashard.cypher.semantics.functions import spelled
from ultrashard.cypher.values.aggregates import AGGREGATES
from ultrashard.cypher.values.functions import FUNCTIONS
from ultrashard.cypher.values.literals import name_text
from ultrashard.errors import Error

_KEYWORDS = """
    ALL, AND, AS, ASC, BY, CALL, CASE, COLLECT, CONSTRAINT, CONSTRAINTS, CONTAINS, COUNT, CREATE,
    DATABASES, DELETE, DESC, DETACH DELETE, DISTINCT, DROP, ELSE, END, ENDS WITH, EXISTS, EXPLAIN,
    FALSE, FOR, FOREACH, IF, IN, INDEX, INDEXES, IS, LIMIT, MATCH, MERGE, NOT, NULL, ON,
    OPTIONAL MATCH, OR, ORDER BY, PROCEDURES, PROFILE, REMOVE, REQUIRE, RETURN, SET, SHOW, SKIP,
    STARTS WITH, THEN, TRUE, UNION, UNIQUE, UNWIND, WHEN, WHERE, WITH, XOR, YIELD"""
_FORMS = "allShortestPaths", "any", "none", "reduce", "shortestPath", "single"  # like functions
_FUNCTIONS = sorted({*map(spelled, (*FUNCTIONS, *AGGREGATES)), *_FORMS})
_LISTINGS = {
    "label": "CALL db.labels()",
    "type": "CALL db.relationshipTypes()",
    "property": "CALL db.propertyKeys()",
    "procedure": "SHOW PROCEDURES YIELD name",
}
_TIMEOUT_S = 5.0
_FRESH_S = 60.0  # for so long, names that other clients have added may be missing

_OPAQUE = re.compile(r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|`[^`]*`|//[^\n]*|/\*.*?\*/""", re.S)
_SUBQUERY = re.compile(r"\b(?:CALL|EXISTS|COUNT|COLLECT)\s*(?:\([^()]*\)\s*)?$", re.IGNORECASE)
_NEAR = 200  # characters before the cursor that decide, apart from open brackets


class Completions(Completer):
    def __init__(self, session: Session) -> None:
        self._session = session
        self._listed: dict[str, tuple[int, float, list[str]]] = {}

    def get_completions(
        self, document: Document, complete_event: CompleteEvent
    ) -> Iterator[Completion]:
        text = document.text_before_cursor
        if found := re.fullmatch(r"\s*(:\w*)", text):
            yield from _matching(found[1], COMMANDS, "")
        elif found := re.fullmatch(r"\s*:source +(.*)", text):
            paths = PathCompleter(expanduser=True)
            yield from paths.get_completions(Document(found[1]), complete_event)
        elif found := re.fullmatch(r"\s*:use +(.*)", text):
            with suppress(Error):
                yield from _matching(found[1], self._session.database.graphs(), "graph")
        else:
            yield from self._in_statement(text)

    def _in_statement(self, text: str) -> Iterator[Completion]:
        splitter = Splitter()
        for line in lines_in(text):
            list(splitter.feed(line))
        if splitter.inside not in ("", "`"):
            return
        word = text[text.rindex("`") :] if splitter.inside else _ending(r"\w*", text)
        code = _OPAQUE.sub(_blanked, text.removesuffix(word) + "\0").rpartition(";")[2]
        if not code.endswith("\0"):  # a comment took it
            return
        code = code[:-1]
        near, bracket = code[-_NEAR:].rstrip(), _open_bracket(code)
        dotted = _ending(r"[\w.]*", code) + word
        if code.endswith("$"):
            yield from _names(word, self._session.parameters, "parameter")
        elif re.search(r"\bCALL\s+[\w.]*$", code[-_NEAR:], re.IGNORECASE):
            yield from _matching(dotted, self._listing("procedure"), "procedure")
        elif code.endswith(".") and not code.endswith(".."):
            if functions := list(_matching(dotted, _FUNCTIONS, "function")):
                yield from functions
            elif not dotted[0].isdigit():
                yield from self._properties(word)
        elif bracket == "{" and near.endswith(("{", ",")):
            yield from self._properties(word)
        elif bracket != "{" and re.search(r":(?:\s*\w+\s*[|&])*\s*!?$", near):
            kind = "type" if bracket == "-[" else "label"
            yield from _names(word, self._listing(kind), kind)
        elif word:
            yield from _matching(word, map(str.strip, _KEYWORDS.split(",")), "keyword")
            yield from _matching(word, _FUNCTIONS, "function")

    def _properties(self, word: str) -> Iterator[Completion]:
        return _names(word, [*self._listing("property"), "_key", "_weight"], "property")

    def _listing(self, kind: str) -> list[str]:
        """It reads outside any transaction, which would otherwise conflict with every write."""
        changes, listed_at, names = self._listed.get(kind, (-1, 0.0, []))
        if changes != self._session.changes or time.monotonic() > listed_at + _FRESH_S:
            changes = self._session.changes
            try:
                result = self._session.graph.query(_LISTINGS[kind], timeout=_TIMEOUT_S)
                names = sorted(record[0] for record in result)
            except Error:
                names = []
            self._listed[kind] = changes, time.monotonic(), names
        return names


def _blanked(found: re.Match[str]) -> str:
    return " " if found[0].startswith("/") else "_"


def _ending(pattern: str, text: str) -> str:
    found = re.search(pattern + r"\Z", text[-_NEAR:])
    return found[0] if found else ""


def _open_bracket(code: str) -> str:
    """The innermost. A relationship's is `-[`, and a subquery's counts as none."""
    opened: list[str] = []
    for found in re.finditer(r"-\s*\[|[][(){}]", code):
        if (mark := "".join(found[0].split())) in ")]}":
            del opened[-1:]
        elif mark == "{" and _SUBQUERY.search(code, max(found.start() - _NEAR, 0), found.start()):
            opened.append("")
        else:
            opened.append(mark)
    return opened[-1] if opened else ""


def _matching(word: str, choices: Iterable[str], kind: str) -> Iterator[Completion]:
    for choice in choices:
        if choice.isprintable() and choice.lower().startswith(word.lower()):
            yield Completion(choice, -len(word), display_meta=kind)


def _names(word: str, names: Iterable[str], kind: str) -> Iterator[Completion]:
    """In backticks where they need them."""
    for each in _matching(word.removeprefix("`"), names, kind):
        yield Completion(name_text(each.text), -len(word), display_meta=kind)
