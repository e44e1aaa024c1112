"""Errors that show their place in the text of a statement."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from ultrashard import limits
from ultrashard.errors import LimitError, QueryError

_SHOWN_CHARACTERS = 60  # on each side of the place


class Refusal(Exception):
    """A `QueryError` that knows only its offset. `refusals_in` gives it its line."""

    def __init__(
        self, at: int, cause: str, detail: str = "UnexpectedSyntax", kind: str = "SyntaxError"
    ) -> None:
        super().__init__(at, cause, detail, kind)


@contextmanager
def refusals_in(text: str) -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        raise error_at(text, *refusal.args) from None
    except RecursionError:
        raise too_deep() from None


def too_deep() -> LimitError:
    return LimitError(f"a statement can nest {limits.MAX_QUERY_DEPTH} levels deep")


def line_and_column(text: str, at: int) -> tuple[int, int]:
    return text.count("\n", 0, at) + 1, at - text.rfind("\n", 0, at)


def error_at(
    text: str, at: int, cause: str, detail: str = "UnexpectedSyntax", kind: str = "SyntaxError"
) -> QueryError:
    """
    >>> print(error_at("MATCH (a)\\nRETURN b", 17, "there is no variable b"))
    line 2, column 8: there is no variable b
      RETURN b
             ^
    """
    line, column = line_and_column(text, at)
    first = at - min(column - 1, _SHOWN_CHARACTERS)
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
