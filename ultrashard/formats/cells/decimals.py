"""Numbers that are written with a decimal comma, or with marks between thousands."""

import re
from collections.abc import Iterable

import pyarrow.compute as pc

from ultrashard.columns.texts import Texts

_GAPS = " '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{RIGHT SINGLE QUOTATION MARK}"
_EITHER = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")  # 1,200 is 1200 or 1.2


def _grouping(decimal: str) -> str:
    return f"[{',' if decimal == '.' else '.'}{_GAPS}]"


def _number(decimal: str) -> str:
    whole = f"[1-9][0-9]{{0,2}}(?:{_grouping(decimal)}[0-9]{{3}})+|[0-9]+"
    mark = f"[{decimal}]"
    return f"^[-+]?(?:(?:{whole})(?:{mark}[0-9]*)?|{mark}[0-9]+)(?:[eE][-+]?[0-9]+)?$"


_NUMBERS = {decimal: re.compile(_number(decimal)) for decimal in ".,"}


def is_number(cell: str) -> bool:
    """Whether a cell is a number in any notation."""
    try:
        float(cell)
    except ValueError:
        return any(number.match(cell) for number in _NUMBERS.values())
    return True


def is_ambiguous(cell: str) -> bool:
    return _EITHER.fullmatch(cell) is not None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The one mark that these numbers show, if any of them has a comma or a gap.

    >>> [decimal_mark(cells) for cells in (["1,200", "0,5"], ["1,200", "0.5"], ["1,200"], ["0.5"])]
    [',', '.', None, None]
    """
    cells = list(cells)
    if not any(re.search(f"[,{_GAPS}]", cell) for cell in cells):
        return None
    shown = set()
    for cell in cells:
        marks = [mark for mark, number in _NUMBERS.items() if number.match(cell)]
        if len(marks) == 1:
            shown.update(marks)
    return shown.pop() if len(shown) == 1 else None


def with_decimal_point(texts: Texts, decimal: str) -> Texts:
    """Respells the numbers that are written with this mark. Other cells stay as they are."""
    bare = pc.replace_substring_regex(texts, _grouping(decimal), "")
    pointed = pc.replace_substring(bare, decimal, ".")
    return pc.if_else(pc.match_substring_regex(texts, _number(decimal)), pointed, texts)
