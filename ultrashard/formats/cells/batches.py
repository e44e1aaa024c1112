"""From blocks of rows to batches of cells, a column to an array, without comments and blank rows.

Each block goes to the quickest reader that can take it, and all three give the same cells:
`_read_integers`; Arrow's CSV reader, for bare text; and `split_cells`, for quotes, comments,
padding and faults, since only it knows on which line each of those rows begins.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from ultrashard.columns.arrays import BoolArray, IntArray, WordArray
from ultrashard.formats.cells.quotes import QuotedBlock
from ultrashard.formats.cells.rejects import Faults, Rejects
from ultrashard.formats.cells.rows import Cells, flags, split_cells
from ultrashard.formats.inputs.sources import Source
from ultrashard.formats.inputs.text import Block

MOST_DIGITS = 18  # any such number fits 64 bits

_WORD = 8
_PADDING = 3 * _WORD  # lets a word end at any digit of the first number
_LAST_DIGITS = np.array(  # entry n keeps the value of the last n characters of a word
    [int.from_bytes(bytes(_WORD - n) + b"\x0f" * n, "little") for n in range(_WORD + 1)], np.uint64
)
_SMALLEST = np.array([1, 0, *(10**power for power in range(1, MOST_DIGITS))])  # by digit count
_BROKEN_QUOTE = (
    "text follows the closing quote of a cell; close the quote, and double any quote inside it"
)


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


def cell_batches(
    source: Source,
    blocks: Iterable[QuotedBlock],
    delimiter: str | None,
    shape: Shape,
    rejects: Rejects | None,
) -> Iterator[Batch]:
    """Every row of data. No batch is empty."""
    for block in blocks:
        batch = None
        if block.inside is None and block.first_line >= shape.first_line:
            batch = _read_regular(block, delimiter, shape.width)
        if batch is None:
            batch = _read_irregular(source, block, delimiter, shape, rejects)
        batch = _without_header(source, batch, shape, rejects)
        if len(batch.lines):
            yield batch
        if rejects is not None:
            rejects.flush()


def _read_regular(block: Block, delimiter: str | None, width: int) -> Batch | None:
    """The rows of a block in which each line is `width` bare cells, and otherwise None."""
    separator = delimiter or ("\t" if b"\t" in block.data else " ")
    if (integers := _read_integers(block.data, separator, width)) is not None:
        columns = [pa.array(column) for column in integers]
    elif (texts := _read_texts(block.data, separator, width)) is not None:
        columns = [column.chunk(0) for column in texts.combine_chunks().columns]
    else:
        return None
    return Batch(columns, np.arange(block.first_line, block.first_line + len(columns[0])))


def _read_integers(text: bytes, separator: str, width: int) -> IntArray | None:
    """The columns of a block, if each line is `width` integers without a sign or leading zero.

    It parses eight digits to a machine word.

    >>> _read_integers(b"1,20\\n300,0\\n", ",", 2).tolist()
    [[1, 300], [20, 0]]
    >>> _read_integers(b"1,007\\n", ",", 2) is None
    True
    """
    data = np.frombuffer(text, np.uint8)
    row_marks = f"{separator * (width - 1)}\n".encode()
    if text[: text.index(b"\n") + 1].translate(None, b"0123456789") != row_marks:
        return None
    ends = np.flatnonzero(data - ord("0") > 9)
    if data.take(ends).tobytes() != row_marks * (len(ends) // width):
        return None
    digits = np.diff(ends, prepend=-1) - 1
    if (most := int(digits.max())) > MOST_DIGITS:
        return None

    # Entry `_PADDING + i` is the word that ends just before byte `i`.
    padded = bytes(_PADDING + _WORD) + text
    words = np.ndarray(_PADDING + len(text), "<u8", padded, strides=(1,))
    numbers = _word_values(words[_PADDING:][ends], digits)
    for skipped in range(_WORD, most, _WORD):
        numbers += _word_values(words[_PADDING - skipped :][ends], digits - skipped) * 10**skipped
    if (numbers < _SMALLEST.take(digits)).any():  # a leading zero, or an empty cell
        return None
    return np.ascontiguousarray(numbers.reshape(-1, width).T)


def _word_values(words: WordArray, digits: IntArray) -> IntArray:
    """The number in the last `digits` characters of each word: joins pairs, fours, then eights."""
    words &= _LAST_DIGITS.take(digits, mode="clip")
    for span, keep in (1, 0x00FF00FF00FF00FF), (2, 0x0000FFFF0000FFFF), (4, 0xFFFFFFFF):
        words *= (10**span << 8 * span) + 1
        words >>= 8 * span
        words &= keep
    return words.view(np.int64)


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


def _read_irregular(
    source: Source, block: QuotedBlock, delimiter: str | None, shape: Shape, rejects: Rejects | None
) -> Batch:
    cells = split_cells(block, delimiter, block.inside)
    cells = cells.keep(cells.filled() & (cells.lines >= shape.first_line))
    doubtful = _doubtful_comments(cells, delimiter, shape.width)
    kept = doubtful | ~cells.comments
    cells, doubtful = cells.keep(kept), doubtful[kept]

    def misfit(row: int) -> str:
        others = "the other rows have" if shape.header is None else "the header has"
        count = f"{cells.counts[row]:,} cell{'s' * int(cells.counts[row] != 1)}"
        return f"the row has {count}, but {others} {shape.width}"

    faults = Faults(source, cells.lines)
    faults.mark(np.isin(cells.lines, block.broken_lines), lambda _: _BROKEN_QUOTE)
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


def _doubtful_comments(cells: Cells, delimiter: str | None, width: int) -> BoolArray:
    """`#python,#java` among the rows is more likely an edge between hashtags than a remark."""
    doubtful: BoolArray = cells.comments & (cells.counts == width) & (width > 1)
    if len(comments := cells.keep(doubtful)):
        tags = flags(pc.match_substring_regex(comments.column(0), r"^#\pL[\pL\pN_]*$"))
        if delimiter is None:
            tags = tags & flags(pc.starts_with(comments.column(1), "#"))
        doubtful[np.flatnonzero(doubtful)] = tags
    return doubtful


def _without_header(source: Source, batch: Batch, shape: Shape, rejects: Rejects | None) -> Batch:
    if shape.header is None or any(pa.types.is_integer(c.type) for c in batch.columns):
        return batch
    same = np.ones(len(batch.lines), np.bool_)
    for column, name in zip(batch.columns, shape.header, strict=True):
        same &= flags(pc.equal(column, pa.scalar(name, column.type)))
        if not same.any():
            return batch
    faults = Faults(source, batch.lines)
    faults.mark(same, lambda _: "the header is repeated; remove the row")
    return batch.keep(faults.settle(rejects, batch.row))
