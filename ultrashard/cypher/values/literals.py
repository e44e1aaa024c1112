"""Writes values and names as the text of a statement."""

import math
import re
from collections.abc import Callable, Iterable
from typing import Any

_WORD = re.compile(r"[^\W\d]\w*")


def name_text(name: str) -> str:
    return name if _WORD.fullmatch(name) else f"`{printable(name).replace('`', '``')}`"


def value_text(value: Any, otherwise: Callable[[Any], str] = repr) -> str:
    r"""It has no character that could break a line or a terminal.

    >>> print(value_text({"a b": [1, 2.0, None, True, "it's\n"]}))
    {`a b`: [1, 2.0, null, true, 'it\'s\n']}
    """
    match value:
        case None | True | False:
            return {None: "null", True: "true", False: "false"}[value]
        case str():
            return "'" + printable(value.replace("\\", "\\\\").replace("'", "\\'")) + "'"
        case float() if not math.isfinite(value):
            return "NaN" if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
        case int() | float():
            return repr(value)
        case list():
            return f"[{', '.join(value_text(item, otherwise) for item in value)}]"
        case dict():
            return map_text(value, (value_text(item, otherwise) for item in value.values()))
    return otherwise(value)


def map_text(names: Iterable[str], texts: Iterable[str]) -> str:
    entries = (f"{name_text(name)}: {text}" for name, text in zip(names, texts, strict=True))
    return f"{{{', '.join(entries)}}}"


def printable(text: str) -> str:
    if text.isprintable():
        return text
    return "".join(each if each.isprintable() else _escape(each) for each in text)


def _escape(character: str) -> str:
    code = ord(character)
    short = {"\n": "\\n", "\t": "\\t", "\r": "\\r"}.get(character)
    return short or (f"\\u{code:04x}" if code < 2**16 else f"\\U{code:08x}")
