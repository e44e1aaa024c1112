"""Errors that show their place in the text of a statement."""

import difflib
from collections.abc import Iterable

from ultrashard.errors import QueryError

_SHOWN_CHARACTERS = 60  # on each side of the place


def error_at(
    text: str, at: int, cause: str, detail: str = "UnexpectedSyntax", kind: str = "SyntaxError"
) -> QueryError:
    """
    >>> print(error_at("MATCH (a)\\nRETURN b", 17, "there is no variable b"))
    line 2, column 8: there is no variable b
      RETURN b
             ^
    """
    start = text.rfind("\n", 0, at) + 1
    line, column = text.count("\n", 0, at) + 1, at - start + 1
    first = max(start, at - _SHOWN_CHARACTERS)
    shown = text[first:at] + text[at : at + _SHOWN_CHARACTERS].partition("\n")[0]
    shown = "".join(character if character.isprintable() else " " for character in shown)
    cause = cause.encode(errors="backslashreplace").decode()
    message = f"line {line}, column {column}: {cause:.300}\n  {shown}\n  {' ' * (at - first)}^"
    return QueryError(message, kind, detail, "compile time", line, column)


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a sentence that offers the nearest name, if any is near."""
    spellings = {each.casefold(): each for each in known if len(each) < 256}
    near = difflib.get_close_matches(name.casefold()[:256], spellings, 1, 0.65)
    return f"; did you mean {spellings[near[0]]}?" if near else ""
