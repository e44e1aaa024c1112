"""Splits a block of text into rows of cells that know their lines, without a loop over either."""

from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ultrashard.columns.arrays import BoolArray, IntArray, offsets_of, ranges
from ultrashard.columns.texts import Texts, text_sizes, texts_from_buffers
from ultrashard.formats.cells.quotes import quoted_blocks
from ultrashard.formats.inputs.sources import Source
from ultrashard.formats.inputs.text import Block, text_blocks
from ultrashard.limits import MAX_COLUMNS, SAMPLE_ROWS

_NO_BREAK_SPACE = "\N{NO-BREAK SPACE}"


@dataclass(frozen=True, slots=True)
class Cells:
    """Row `i` is `texts[starts[i]:starts[i] + counts[i]]`, and begins on line `lines[i]`."""

    texts: Texts
    starts: IntArray
    counts: IntArray
    lines: IntArray
    comments: BoolArray

    def __len__(self) -> int:
        return len(self.starts)

    def keep(self, rows: BoolArray | slice) -> "Cells":
        return Cells(
            self.texts, self.starts[rows], self.counts[rows], self.lines[rows], self.comments[rows]
        )

    def row(self, row: int) -> list[str]:
        return list(self.texts.slice(self.starts[row], self.counts[row]).to_pylist())

    def column(self, column: int) -> Texts:
        """One cell of each row. Every row must have it."""
        return self.texts.take(self.starts + column)

    def filled(self, first_column: int = 0) -> BoolArray:
        """Which rows have a cell that is not empty, in that column or a later one."""
        before = offsets_of(text_sizes(self.texts, len(self.texts)))
        firsts = self.starts + np.minimum(self.counts, first_column)
        filled: BoolArray = before[self.starts + self.counts] > before[firsts]
        return filled


@dataclass(frozen=True, slots=True)
class Row:
    line: int
    cells: list[str]


def split_cells(block: Block, delimiter: str | None, quoted: BoolArray | None = None) -> Cells:
    """Every row of a block, blank ones and comments too, with cells trimmed and unquoted.

    A delimiter of None is any run of blanks and tabs. `quoted` marks the bytes inside quotes.

    >>> cells = split_cells(Block(b"a, b\\n# note\\nc,\\n", 7), ",")
    >>> rows = cells.keep(~cells.comments)
    >>> rows.row(0), rows.row(1), rows.lines.tolist()
    (['a', 'b'], ['c', ''], [7, 9])
    """
    data = np.frombuffer(block.data, np.uint8)
    line_ends = data == ord("\n")
    breaks = line_ends.copy()
    for character in delimiter or " \t":
        breaks |= data == ord(character)
    row_ends = np.flatnonzero(line_ends)
    lines = np.arange(len(row_ends) + 1) + block.first_line
    if quoted is not None:
        breaks &= ~quoted
        unquoted = ~quoted[row_ends]
        row_ends, lines = row_ends[unquoted], lines[np.append(True, unquoted)]

    # A cell runs to the start of the next, so the text needs no copy until it is trimmed.
    begins = np.ones(len(data) + 1, np.bool_)
    begins[1:] = breaks
    if delimiter is None:
        begins[:-1] &= ~breaks
    offsets = np.flatnonzero(begins)
    bounds = np.append(0, offsets.searchsorted(row_ends, "right"))
    starts, counts = bounds[:-1], np.diff(bounds)
    texts = pc.ascii_trim(texts_from_buffers(offsets, data), f" \t\n{delimiter or ''}")

    comments = np.zeros(len(starts), np.bool_)
    if b"#" in block.data or b"%" in block.data:
        marked = flags(pc.or_(pc.starts_with(texts, "#"), pc.starts_with(texts, "%")))
        comments[counts > 0] = marked[starts[counts > 0]]
    bare = texts if block.data.isascii() else pc.utf8_trim(texts, f" \t{_NO_BREAK_SPACE}")
    if quoted is not None:
        inner = pc.replace_substring(pc.utf8_slice_codeunits(texts, 1, -1), '""', '"')
        bare = pc.if_else(pc.starts_with(texts, '"'), inner, bare)
    return Cells(bare, starts, counts, lines[:-1], comments)


def first_rows(source: Source, delimiter: str | None, count: int = SAMPLE_ROWS) -> list[Row]:
    """The first rows, whatever their widths."""
    rows: list[Row] = []
    for block in quoted_blocks(source, text_blocks(source), delimiter):
        cells = split_cells(block, delimiter, block.inside)
        cells = cells.keep(cells.filled() & ~cells.comments).keep(slice(count - len(rows)))
        if (wide := first_marked(cells.counts > MAX_COLUMNS)) is not None:
            cause = f"the row has {cells.counts[wide]:,} cells; the limit is {MAX_COLUMNS:,}"
            raise source.error(int(cells.lines[wide]), cause)
        texts = iter(cells.texts.take(ranges(cells.starts, cells.counts)).to_pylist())
        for line, width in zip(cells.lines.tolist(), cells.counts.tolist(), strict=True):
            rows.append(Row(line, list(islice(texts, width))))
        if len(rows) == count:
            break
    return rows


def flags(marks: pa.Array) -> BoolArray:
    """An Arrow array of booleans, without nulls, as a NumPy array."""
    marked: BoolArray = marks.to_numpy(zero_copy_only=False)
    return marked


def first_marked(marked: BoolArray) -> int | None:
    return int(marked.argmax()) if marked.any() else None
