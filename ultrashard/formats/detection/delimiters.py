"""Tells what stands between the cells of a table. None is any run of blanks and tabs."""

import re
from collections import Counter

from ultrashard.formats.tables.headers import is_usual_header
from ultrashard.limits import MAX_COLUMNS, MAX_TITLE_ROWS, SAMPLE_ROWS

_QUOTED = re.compile(r'(?<![^\s,;|])"(?:[^"]|"")*+"')
_COMMA_IN_CELL = re.compile(r"(?<![^;|]) *-?[0-9.]+,[0-9]+ *(?![^;|])|(?<=[^\W\d]), ")
_TAB_AS_PADDING = re.compile(r"[,;]\t|\t[,;]")
_TWO_INTEGERS = re.compile(r"\s*-?[0-9]+[ \t]+-?[0-9]+(?:\s|$)")
_EXCEL_HINT = re.compile(r'(?i)"?sep=([,;|\t])"?\n')


def named_delimiter(text: str, format: str) -> str | None:
    """The delimiter of a table whose format the caller has named."""
    if format == "csv":
        return _declared(text, ",;|") or _punctuation(_rows(text)) or ","
    return "\t" if format == "tsv" else None


def detect_delimiter(text: str, named: str | None) -> str | None:
    """`named` is the format that the file's name suggests."""
    if declared := _declared(text, ",;|\t"):
        return declared
    rows = _rows(text)
    tabbed = _splits([_TAB_AS_PADDING.sub("", row) for row in rows], "\t")
    punctuation = _punctuation(rows)
    if named == "tsv" and tabbed:
        return "\t"
    if named == "csv" and (punctuation or tabbed):
        return punctuation or "\t"
    even = len({len(row.split()) for row in rows}) == 1
    if even and all(map(_TWO_INTEGERS.match, rows)):
        return None
    if tabbed:
        cells = [cell.strip() for row in rows for cell in row.split("\t")]
        return "\t" if any(" " in cell for cell in cells) or ("" in cells and not even) else None
    if punctuation is None and named in ("csv", "tsv") and _usual_width(rows, None) < 2:
        return named_delimiter(text, named)
    return punctuation


def _declared(text: str, candidates: str) -> str | None:
    """The delimiter of Excel's `sep=` line, or of a usual header whose rows have it too."""
    if hint := _EXCEL_HINT.match(text):
        return hint[1]
    lines = [line for line in text.split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS] if line.strip()]
    for number, line in enumerate(lines[: MAX_TITLE_ROWS + 1], 1):
        for delimiter in sorted(candidates, key=line.count, reverse=True):
            followed = all(delimiter in row for row in lines[number : number + 1])
            if followed and 0 < line.count(delimiter) < MAX_COLUMNS:
                cells = [cell.strip(' \t"') for cell in line.split(delimiter)]
                if is_usual_header(cells, 2) or is_usual_header(cells, 1):
                    return delimiter
    return None


def _rows(text: str) -> list[str]:
    """The first rows, with a letter in place of each quoted cell."""
    lines = _QUOTED.sub("q", text).split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS]
    return [line for line in lines if line.strip()]


def _usual_width(rows: list[str], delimiter: str | None) -> int:
    """How many cells most rows have; in a tie, the first of them."""
    widths = Counter(len(row.split(delimiter)) for row in rows)
    return widths.most_common(1)[0][0] if rows else 0


def _splits(rows: list[str], delimiter: str) -> bool:
    return delimiter in "".join(rows) and _usual_width(rows, delimiter) > 1


def _punctuation(rows: list[str]) -> str | None:
    """The comma, semicolon or bar between cells. Commas as in `0,5` and `Doe, J` yield."""
    for rival in ";|":
        if _splits(rows, rival):
            rest = [_COMMA_IN_CELL.sub("", row) for row in rows]
            commas_win = _splits(rest, ",") or (rival not in rows[0] and "," in rows[0])
            return "," if commas_win else rival
    return "," if _splits(rows, ",") else None
