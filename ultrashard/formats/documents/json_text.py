"""Parses JSON, whole or a piece at a time, and says where it is malformed."""

import json
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ultrashard.errors import InvalidArgumentError, LimitError
from ultrashard.formats.documents.assembly import REFUSALS
from ultrashard.formats.documents.decoding import line_at, whole_text
from ultrashard.formats.inputs.sources import Meter, Source
from ultrashard.limits import MAX_PROPERTIES_DEPTH

_SPACE = re.compile(r"[ \t\n]*")


@contextmanager
def scanning(source: Source, meter: Meter, typed: bool) -> Iterator["Scanner"]:
    """A refusal within gets the line at which the scanner stands."""
    text = whole_text(source, meter)
    scanner = Scanner(text, typed)
    try:
        yield scanner
    except json.JSONDecodeError as error:
        cause = f"the JSON is malformed at column {error.colno}: {error.msg.removesuffix(' at')}"
        raise source.error(error.lineno, cause) from None
    except REFUSALS as error:
        raise source.error(line_at(text, scanner.position), str(error)) from None


def whole_value(source: Source, meter: Meter, typed: bool) -> Any:
    with scanning(source, meter, typed) as scanner:
        value = scanner.value()
        scanner.expect("", "there is more after the end of the document")
    return value


class Scanner:
    """Walks the two outer levels, so that each record has a line. Python's parser does the rest."""

    def __init__(self, text: str, typed: bool) -> None:
        self.position = 0  # where the latest value or mark starts
        self._text = text
        self._next = 0
        self._decode = json.JSONDecoder(parse_constant=float if typed else _constant).raw_decode

    def items(self, opening: str, closing: str, otherwise: str) -> Iterator[None]:
        """Stops before each item of a list or an object, for the caller to read it."""
        self.expect(opening, otherwise)
        if self._take(closing):
            return
        yield
        while self._take(","):
            yield
        self.expect(closing, f"the JSON is malformed: expected ',' or {closing!r}")

    def is_at(self, mark: str) -> bool:
        self._skip_space()
        return self._text.startswith(mark, self._next)

    def name(self) -> Any:
        name = self.value()
        self.expect(":", "the JSON is malformed: expected ':'")
        return name

    def value(self) -> Any:
        self._skip_space()
        try:
            value, self._next = self._decode(self._text, self._next)
        except RecursionError:
            raise LimitError(f"values nest deeper than {MAX_PROPERTIES_DEPTH} levels") from None
        except json.JSONDecodeError:
            raise
        except ValueError:
            raise LimitError("a number has too many digits") from None
        return value

    def expect(self, mark: str, otherwise: str) -> None:
        if not self._take(mark):
            if found := self._text[self._next : self._next + 20]:
                raise InvalidArgumentError(f"{otherwise}; found {found!r}")
            raise InvalidArgumentError("the JSON ends too soon")

    def _take(self, mark: str) -> bool:
        """The empty mark is the end of the text."""
        self._skip_space()
        found = self._text[self._next : self._next + 1] == mark
        self._next += found
        return found

    def _skip_space(self) -> None:
        if space := _SPACE.match(self._text, self._next):
            self.position = self._next = space.end()


def _constant(name: str) -> str | None:
    """Python writes NaN and Infinity, which JSON lacks. They become null and text."""
    return None if math.isnan(float(name)) else str(float(name))
