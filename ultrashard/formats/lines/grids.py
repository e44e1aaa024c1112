"""Finds the numbers of a matrix in a text, and the names beside and above them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

from ultrashard.formats.cells.decimals import is_number
from ultrashard.formats.cells.quotes import quoted_blocks
from ultrashard.formats.cells.rows import Cells, Row, split_cells
from ultrashard.formats.inputs.sources import Meter, Source, unmetered
from ultrashard.formats.inputs.text import text_blocks
from ultrashard.limits import MAX_TITLE_ROWS

NO_ENTRY = ("", "-", ".", "na", "n/a", "nan", "null", "false")  # in lower case

_ADDED_BY_R = re.compile(r"^[XV](?=[0-9])|[\W_]")


@dataclass(frozen=True, slots=True)
class Grid:
    """`width` and `height` count entries, not names."""

    delimiter: str | None
    titles: list[Row]
    after_line: int  # the entries start below it
    width: int
    height: int
    corner: str | None
    row_names: list[str] | None
    column_names: list[str] | None

    def rows(self, source: Source, meter: Meter) -> Iterator[Cells]:
        for rows in _batches(source, self.delimiter, meter):
            if len(rows := rows.keep(rows.lines > self.after_line)):
                yield rows

    @property
    def has_same_names(self) -> bool:
        """Whether rows and columns are named alike and in one order, but for R's respelling."""
        if self.row_names is None or self.column_names is None:
            return False
        if self.row_names == self.column_names:
            return True
        rows, columns = (
            [_ADDED_BY_R.sub("", name) for name in names]
            for names in (self.row_names, self.column_names)
        )
        return rows == columns and len(set(rows)) == len(rows)


def find_grid(
    source: Source, delimiter: str | None, header: bool | None, most_rows: int | None = None
) -> Grid:
    """With `most_rows`, a longer file is taken to end there."""
    rows = (
        Row(int(cells.lines[row]), cells.row(row))
        for cells in _batches(source, delimiter, unmetered)
        for row in range(len(cells))
    )
    top = list(islice(rows, 2))
    titles: list[Row] = []
    while len(top) == 2 and len(titles) < MAX_TITLE_ROWS and _is_title(top[0].cells):
        titles.append(top.pop(0))
        top += islice(rows, 1)
    if not top:
        return Grid(delimiter, titles, 0, 0, 0, None, None, None)
    batches = (cells.keep(cells.lines > top[0].line) for cells in _batches(source, delimiter))
    starts = list(islice(chain.from_iterable(c.column(0).to_pylist() for c in batches), most_rows))
    first, second = list(top[0].cells), top[-1].cells
    while not first[-1] and not any(second[len(first) - 1 :]):  # delimiters that end each row
        first.pop()
    cornerless = len(second) > len(first) and bool(first[0] and second[len(first)])
    named_rows = cornerless or not all(map(is_entry, starts))
    if header is None:
        header = cornerless or _is_header(first, starts, named_rows)
    if not header:
        starts.insert(0, first[0])
        named_rows |= len(first) - 1 == len(starts) > 2 and is_numbering(starts)
        names, width = starts if named_rows else None, len(first) - named_rows
        return Grid(delimiter, titles, top[0].line - 1, width, len(starts), None, names, None)
    square_beside_names = len(first) - 1 == len(starts) == len(set(starts))
    named_rows |= not first[0] or (square_beside_names and not is_numbering(first))
    corner = first.pop(0) if named_rows and not cornerless else None
    names = starts if named_rows else None
    return Grid(delimiter, titles, top[0].line, len(first), len(starts), corner, names, first)


def is_entry(cell: str) -> bool:
    return is_number(cell) or cell.lower() in (*NO_ENTRY, "true")


def is_numbering(names: Sequence[str]) -> bool:
    """Whether names count up from 0 or 1, as those do that pandas and R make up."""
    start = int(names[0] == "1")
    return all(name == str(number) for number, name in enumerate(names, start))


def side_keys(rows: list[str], columns: list[str]) -> tuple[list[str], list[str]]:
    """The keys of two kinds of vertex: their names, marked apart if the kinds share one."""
    if set(rows).isdisjoint(columns):
        return rows, columns
    return [f"row:{name}" for name in rows], [f"column:{name}" for name in columns]


def _is_header(first: list[str], starts: list[str], named_rows: bool) -> bool:
    """`starts` has the first cell of each row below `first`."""
    if not all(map(is_entry, first[1:])):
        return True
    if not first[0]:  # a corner, or the start of an empty diagonal
        sides = first[1:], starts
        return named_rows or all(all(side) and len(set(side)) == len(side) for side in sides)
    if not is_entry(first[0]):
        return first[1:] == starts
    return is_numbering(first) and len(starts) in (2, len(first))


def _is_title(cells: list[str]) -> bool:
    return not any(cells[1:]) and not is_entry(cells[0])


def _batches(source: Source, delimiter: str | None, meter: Meter = unmetered) -> Iterator[Cells]:
    for block in quoted_blocks(source, text_blocks(source, meter), delimiter):
        cells = split_cells(block, delimiter, block.inside)
        yield cells.keep(cells.filled() & ~cells.comments)
