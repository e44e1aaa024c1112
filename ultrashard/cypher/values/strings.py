"""The functions on strings. They count code points, and take time in proportion to the text."""

import itertools
from typing import Any

from ultrashard.cypher.values.failures import (
    bad_argument,
    check_characters,
    check_items,
    wrong_type,
)


def substring(text: str, start: int, length: int | None = None) -> str:
    if start < 0 or (length or 0) < 0:
        raise bad_argument("a place or a length in a string is never negative", "NumberOutOfRange")
    return text[start : None if length is None else start + length]


def left(text: str, length: int) -> str:
    return substring(text, 0, length)


def right(text: str, length: int) -> str:
    return substring(text, max(len(text) - length, 0), length)


def upper(text: str) -> str:
    check_characters(len(result := text.upper()))  # one letter can become three
    return result


def lower(text: str) -> str:
    check_characters(len(result := text.lower()))
    return result


def trim_start(text: str, characters: str | None = None) -> str:
    return text.lstrip() if characters is None else text[_leading(text, characters) :]


def trim_end(text: str, characters: str | None = None) -> str:
    if characters is None:
        return text.rstrip()
    return text[: len(text) - _leading(text[::-1], characters)]


def trim(text: str, characters: str | None = None) -> str:
    return trim_end(trim_start(text, characters), characters)


def replace(text: str, old: str, new: str) -> str:
    check_characters(len(text) + text.count(old) * (len(new) - len(old)))
    return text.replace(old, new)


def split(text: str, delimiters: str | list[Any]) -> list[str] | None:
    """At each delimiter in turn. An empty one parts all characters."""
    delimiters = [delimiters] if isinstance(delimiters, str) else delimiters
    check_characters((len(text) + 1) * (len(delimiters) - 1))  # each is a pass over the text
    parts = [text]
    for delimiter in delimiters:
        if delimiter is None:
            return None
        if type(delimiter) is not str:
            raise wrong_type("split()", "strings", delimiter, "InvalidArgumentValue")
        check_items(sum(part.count(delimiter) + 1 if delimiter else len(part) for part in parts))
        pieces = (part.split(delimiter) if delimiter else part or [""] for part in parts)
        parts = list(itertools.chain.from_iterable(pieces))
    return parts


def _leading(text: str, characters: str) -> int:
    """How many of its first characters are among those."""
    among = set(characters).__contains__
    return sum(1 for _ in itertools.takewhile(among, text))
