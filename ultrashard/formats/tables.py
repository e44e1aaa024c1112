"""Reads delimited text as batches of columns."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from ultrashard.columns.arrays import BoolArray, IntArray
from ultrashard.formats.cells import Cells, first_marked, flags, split_cells
from ultrashard.formats.integers import read_integers
from ultrashard.formats.quotes import QuoteScanner
from ultrashard.formats.source import Block, Meter, Source, unmetered
from ultrashard.limits import MAX_COLUMNS, MAX_QUOTED_ROW_BYTES, SAMPLE_ROWS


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


class Table:
    """Rows of cells, without comments and blank rows.

    Each block goes to the quickest reader that can take it, and all three give the same cells:
    `read_integers`; Arrow's CSV reader, for bare text; and `split_cells`, for quotes, comments,
    padding and faults, since only it knows on which line each of those rows begins.
    """

    def __init__(self, source: Source, delimiter: str | None) -> None:
        self.source = source
        self._delimiter = delimiter
        self._scanner = QuoteScanner(source, delimiter)

    def sample(self) -> list[Row]:
        """The first rows, whatever their widths."""
        rows: list[Row] = []
        for block, quoted in self._blocks(unmetered):
            cells = split_cells(block, self._delimiter, quoted)
            cells = cells.keep(cells.filled() & ~cells.comments).keep(
                slice(SAMPLE_ROWS - len(rows))
            )
            if (wide := first_marked(cells.counts > MAX_COLUMNS)) is not None:
                cause = f"the row has {cells.counts[wide]:,} cells; the limit is {MAX_COLUMNS:,}"
                raise self.source.error(int(cells.lines[wide]), cause)
            rows += [Row(line, cells.row(row)) for row, line in enumerate(cells.lines.tolist())]
            if len(rows) == SAMPLE_ROWS:
                break
        return rows

    def batches(self, shape: Shape, meter: Meter) -> Iterator[Batch]:
        """Every row of data. No batch is empty."""
        for block, quoted in self._blocks(meter):
            batch = None
            if quoted is None and block.first_line >= shape.first_line:
                batch = _read_regular(block, self._delimiter, shape.width)
            if batch is None:
                batch = self._read_irregular(split_cells(block, self._delimiter, quoted), shape)
            if len(batch.lines):
                self._refuse_repeated_header(batch, shape)
                yield batch

    def _blocks(self, meter: Meter) -> Iterator[tuple[Block, BoolArray | None]]:
        """Blocks of whole rows, each with the mask of its quoted bytes."""
        unclosed: Block | None = None
        for block in self.source.blocks(meter):
            if unclosed is not None:
                block = Block(unclosed.data + block.data, unclosed.first_line)
            quoting = self._scanner.scan(block)
            if quoting.end:
                yield Block(block.data[: quoting.end], block.first_line), quoting.inside
            unclosed = block.after(quoting.end) if quoting.end < len(block.data) else None
            if unclosed is not None and len(unclosed.data) > MAX_QUOTED_ROW_BYTES:
                cause = f"a quote is not closed within {MAX_QUOTED_ROW_BYTES:,} bytes"
                raise self.source.error(unclosed.first_line, cause)
        if unclosed is not None:
            raise self.source.error(unclosed.first_line, "a quote is never closed")

    def _read_irregular(self, cells: Cells, shape: Shape) -> Batch:
        cells = cells.keep(cells.filled() & (cells.lines >= shape.first_line))
        self._refuse_doubtful_comments(cells.keep(cells.comments & (cells.counts == shape.width)))
        cells = cells.keep(~cells.comments)
        if (row := first_marked(cells.counts != shape.width)) is not None:
            others = "the other rows have" if shape.header is None else "the header has"
            count = f"{cells.counts[row]:,} cell{'s' * int(cells.counts[row] != 1)}"
            cause = f"the row has {count}, but {others} {shape.width}"
            raise self.source.error(int(cells.lines[row]), cause)
        return Batch([cells.column(column) for column in range(shape.width)], cells.lines)

    def _refuse_doubtful_comments(self, comments: Cells) -> None:
        """`#python,#java` among the rows is more likely an edge between hashtags than a remark."""
        if not len(comments) or comments.counts[0] < 2:
            return
        doubtful = flags(pc.match_substring_regex(comments.column(0), r"^#\pL[\pL\pN_]*$"))
        if self._delimiter is None:
            doubtful = doubtful & flags(pc.starts_with(comments.column(1), "#"))
        if (row := first_marked(doubtful)) is not None:
            raise self.source.error(
                int(comments.lines[row]),
                f"{comments.row(row)[0]!r:.60} may start a row or a comment; "
                "quote it if it is a key, or put a blank after the #",
            )

    def _refuse_repeated_header(self, batch: Batch, shape: Shape) -> None:
        if shape.header is None or any(pa.types.is_integer(c.type) for c in batch.columns):
            return
        same = np.ones(len(batch.lines), np.bool_)
        for column, name in zip(batch.columns, shape.header, strict=True):
            same &= flags(pc.equal(column, pa.scalar(name, column.type)))
            if not same.any():
                return
        line = int(batch.lines[same.argmax()])
        raise self.source.error(line, "the header is repeated; remove the row")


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
