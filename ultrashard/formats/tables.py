"""Reads delimited text as batches of columns."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from ultrashard.columns.arrays import BoolArray, IntArray, ranges
from ultrashard.columns.texts import Texts
from ultrashard.formats.cells import Cells, first_marked, flags, split_cells
from ultrashard.formats.integers import read_integers
from ultrashard.formats.quotes import QuoteScanner, Quoting
from ultrashard.formats.rejects import Faults, Rejects
from ultrashard.formats.source import Block, Meter, Source, unmetered
from ultrashard.formats.values import null_if_empty
from ultrashard.limits import MAX_COLUMNS, MAX_QUOTED_ROW_BYTES, SAMPLE_ROWS

_BROKEN_QUOTE = (
    "text follows the closing quote of a cell; close the quote, and double any quote inside it"
)
_GUARDED_FORMULA = r"^'('*[-=+@\t\r])"


@dataclass(frozen=True, slots=True)
class Row:
    line: int
    cells: list[str]


@dataclass(frozen=True, slots=True)
class Shape:
    """Where the rows of a table start, how wide they are, and the header above them, if any."""

    first_line: int
    width: int
    header: list[str] | None


@dataclass(frozen=True, slots=True)
class Batch:
    """Consecutive rows. A column holds text, or int64 if each cell is exactly an integer's text."""

    columns: list[pa.Array]
    lines: IntArray

    def row(self, row: int) -> list[str]:
        cells = (column[row].as_py() for column in self.columns)
        return ["" if cell is None else str(cell) for cell in cells]

    def keep(self, rows: BoolArray) -> "Batch":
        return Batch([column.filter(rows) for column in self.columns], self.lines[rows])


class Table:
    """Rows of cells, without comments and blank rows.

    Each block goes to the quickest reader that can take it, and all three give the same cells:
    `read_integers`; Arrow's CSV reader, for bare text; and `split_cells`, for quotes, comments,
    padding and faults, since only it knows on which line each of those rows begins.
    """

    def __init__(self, source: Source, delimiter: str | None) -> None:
        self.source = source
        self.delimiter = delimiter
        self._scanner = QuoteScanner(delimiter)

    def sample(self, count: int = SAMPLE_ROWS) -> list[Row]:
        """The first rows, whatever their widths."""
        rows: list[Row] = []
        for block, quoting in self._blocks(unmetered):
            cells = split_cells(block, self.delimiter, quoting.inside)
            cells = cells.keep(cells.filled() & ~cells.comments).keep(slice(count - len(rows)))
            if (wide := first_marked(cells.counts > MAX_COLUMNS)) is not None:
                cause = f"the row has {cells.counts[wide]:,} cells; the limit is {MAX_COLUMNS:,}"
                raise self.source.error(int(cells.lines[wide]), cause)
            texts = iter(cells.texts.take(ranges(cells.starts, cells.counts)).to_pylist())
            for line, width in zip(cells.lines.tolist(), cells.counts.tolist(), strict=True):
                rows.append(Row(line, list(islice(texts, width))))
            if len(rows) == count:
                break
        return rows

    def batches(self, shape: Shape, meter: Meter, rejects: Rejects | None) -> Iterator[Batch]:
        """Every row of data. No batch is empty."""
        for block, quoting in self._blocks(meter):
            batch = None
            if quoting.inside is None and block.first_line >= shape.first_line:
                batch = _read_regular(block, self.delimiter, shape.width)
            if batch is None:
                batch = self._read_irregular(block, quoting, shape, rejects)
            batch = self._without_header(batch, shape, rejects)
            if len(batch.lines):
                yield batch
            if rejects is not None:
                rejects.flush()

    def values(self, cells: pa.Array) -> pa.Array:
        """What a column's cells stand for: null if empty, and a formula without its guard."""
        if pa.types.is_integer(cells.type):
            return cells
        return null_if_empty(cells if self.delimiter is None else unguarded(cells))

    def _blocks(self, meter: Meter) -> Iterator[tuple[Block, Quoting]]:
        """Blocks of whole rows."""
        unclosed: Block | None = None
        for block in self.source.blocks(meter):
            if unclosed is not None:
                block = Block(unclosed.data + block.data, unclosed.first_line)
            quoting = self._scanner.scan(block)
            if quoting.end:
                yield Block(block.data[: quoting.end], block.first_line), quoting
            unclosed = block.after(quoting.end) if quoting.end < len(block.data) else None
            if unclosed is not None and len(unclosed.data) > MAX_QUOTED_ROW_BYTES:
                cause = f"a quote is not closed within {MAX_QUOTED_ROW_BYTES:,} bytes"
                raise self.source.error(unclosed.first_line, cause)
        if unclosed is not None:
            raise self.source.error(unclosed.first_line, "a quote is never closed")

    def _read_irregular(
        self, block: Block, quoting: Quoting, shape: Shape, rejects: Rejects | None
    ) -> Batch:
        cells = split_cells(block, self.delimiter, quoting.inside)
        cells = cells.keep(cells.filled() & (cells.lines >= shape.first_line))
        doubtful = self._doubtful_comments(cells, shape.width)
        kept = doubtful | ~cells.comments
        cells, doubtful = cells.keep(kept), doubtful[kept]

        def misfit(row: int) -> str:
            others = "the other rows have" if shape.header is None else "the header has"
            count = f"{cells.counts[row]:,} cell{'s' * int(cells.counts[row] != 1)}"
            return f"the row has {count}, but {others} {shape.width}"

        faults = Faults(self.source, cells.lines)
        faults.mark(np.isin(cells.lines, quoting.broken_lines), lambda _: _BROKEN_QUOTE)
        faults.mark(
            doubtful,
            lambda row: (
                f"{cells.row(row)[0]!r:.60} may start a row or a comment; "
                "quote it if it is a key, or put a blank after the #"
            ),
        )
        if (cells.counts != shape.width).any():
            faults.mark((cells.counts < shape.width) | cells.filled(shape.width), misfit)
        cells = cells.keep(faults.settle(rejects, cells.row))
        return Batch([cells.column(column) for column in range(shape.width)], cells.lines)

    def _doubtful_comments(self, cells: Cells, width: int) -> BoolArray:
        """`#python,#java` among the rows is more likely an edge between hashtags than a remark."""
        doubtful: BoolArray = cells.comments & (cells.counts == width) & (width > 1)
        if len(comments := cells.keep(doubtful)):
            tags = flags(pc.match_substring_regex(comments.column(0), r"^#\pL[\pL\pN_]*$"))
            if self.delimiter is None:
                tags = tags & flags(pc.starts_with(comments.column(1), "#"))
            doubtful[np.flatnonzero(doubtful)] = tags
        return doubtful

    def _without_header(self, batch: Batch, shape: Shape, rejects: Rejects | None) -> Batch:
        if shape.header is None or any(pa.types.is_integer(c.type) for c in batch.columns):
            return batch
        same = np.ones(len(batch.lines), np.bool_)
        for column, name in zip(batch.columns, shape.header, strict=True):
            same &= flags(pc.equal(column, pa.scalar(name, column.type)))
            if not same.any():
                return batch
        faults = Faults(self.source, batch.lines)
        faults.mark(same, lambda _: "the header is repeated; remove the row")
        return batch.keep(faults.settle(rejects, batch.row))


def unguarded(texts: Texts) -> Texts:
    """Without the apostrophe that keeps a spreadsheet from running a cell as a formula.

    >>> unguarded(pa.array(["'=1", "''-x", "'tis"])).to_pylist()
    ['=1', "'-x", "'tis"]
    """
    if not pc.any(pc.starts_with(texts, "'")).as_py():
        return texts
    return pc.replace_substring_regex(texts, _GUARDED_FORMULA, r"\1", max_replacements=1)


def _read_regular(block: Block, delimiter: str | None, width: int) -> Batch | None:
    """The rows of a block in which each line is `width` bare cells, and otherwise None."""
    separator = delimiter or ("\t" if b"\t" in block.data else " ")
    if (integers := read_integers(block.data, separator, width)) is not None:
        columns = [pa.array(column) for column in integers]
    elif (texts := _read_texts(block.data, separator, width)) is not None:
        columns = [column.chunk(0) for column in texts.combine_chunks().columns]
    else:
        return None
    return Batch(columns, np.arange(block.first_line, block.first_line + len(columns[0])))


def _read_texts(text: bytes, separator: str, width: int) -> pa.Table | None:
    if not text.isascii() or any(mark.encode() in text for mark in "#% \t" if mark != separator):
        return None
    names = [str(column) for column in range(width)]
    try:
        table = csv.read_csv(
            pa.py_buffer(text),
            csv.ReadOptions(column_names=names, block_size=len(text), use_threads=False),
            csv.ParseOptions(delimiter=separator, quote_char=False, ignore_empty_lines=False),
            csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.large_string()),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    return None if any(column.null_count for column in table.columns) else table
