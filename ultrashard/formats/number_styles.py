"""Judges from its first rows how a table writes numbers, and points out what may mislead."""

import re

from ultrashard.formats.decimals import decimal_mark, is_ambiguous, is_number
from ultrashard.formats.fields import Kind
from ultrashard.formats.layouts import Heading, Layout


def settle_decimal(heading: Heading, layout: Layout, delimiter: str | None) -> str | None:
    """The decimal mark that the first rows show. Between commas, `"1,2"` may as well be a list."""
    numeric = [column for column, field in layout.properties.items() if field.kind is Kind.FLOAT]
    numeric += [layout.roles["weight"]] if "weight" in layout.roles else []
    cells = [cell for column in numeric for cell in heading.cells(column)]
    if delimiter != "," and decimal_mark(cells) is None:
        for column, field in layout.properties.items():
            if field.kind is None and all(map(is_number, more := heading.cells(column))):
                cells += more
    decimal, pointed = decimal_mark(cells), [cell for cell in cells if "." in cell]
    if decimal is None and delimiter == ";" and pointed and all(map(is_ambiguous, pointed)):
        advice = "if it stands between thousands, pass --decimal ,"
        heading.source.warn(None, f"took the point in {pointed[0]!r} as a decimal one; {advice}")
    return decimal


def report_float_keys(heading: Heading, layout: Layout) -> None:
    """NumPy and pandas can write the key 1 as `1.0`, which is another key."""
    for column in layout.keys:
        keys = heading.cells(column) if heading.fields[column].kind is None else []
        if keys and all(re.fullmatch(r"-?[0-9]+\.(0*|[0-9]+[eE]\+[0-9]+)", key) for key in keys):
            heading.source.warn(None, f"keys such as {keys[0]!r} are read as text, not numbers")
            return


def report_spoiled_numbers(heading: Heading, kinds: dict[int, Kind]) -> None:
    """One `n/a` makes text of a whole column of numbers."""
    for column in (column for column, kind in kinds.items() if kind is Kind.TEXT):
        cells = heading.cells(column)
        others = [cell for cell in cells if not is_number(cell)]
        if 0 < 2 * len(others) <= len(cells):
            cause = f"{others[0]!r:.60} is not a number"
            heading.source.warn(None, f"{heading.title(column)!r:.60} is read as text: {cause}")
