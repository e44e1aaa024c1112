"""What the formats share that number their vertices and put blanks between the numbers."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ultrashard.columns.arrays import FloatArray, IntArray, WordArray, ints, ranges
from ultrashard.columns.texts import Texts, text_sizes
from ultrashard.formats.cells.batches import MOST_DIGITS
from ultrashard.formats.cells.rejects import Faults
from ultrashard.formats.cells.rows import Cells, Row, first_marked, flags, split_cells
from ultrashard.formats.fragments import Records
from ultrashard.formats.inputs.sources import Meter, Source, unmetered
from ultrashard.formats.inputs.text import text_blocks
from ultrashard.formats.tables.values import parse_floats
from ultrashard.limits import CHUNK_ROWS, MAX_UNLISTED_VERTICES

COUNT = f"[0-9]{{1,{MOST_DIGITS}}}"

_HEADER_CELLS = 8  # more than any header has


def all_rows(source: Source, meter: Meter, delimiter: str | None = None) -> Iterator[Cells]:
    """The lines that are not comments."""
    for block in text_blocks(source, meter):
        cells = split_cells(block, delimiter)
        yield cells.keep(~cells.comments)


def filled_rows(
    source: Source, meter: Meter, after_line: int = 0, delimiter: str | None = None
) -> Iterator[Cells]:
    """The lines that are neither comments nor blank. No batch is empty."""
    for rows in all_rows(source, meter, delimiter):
        filled = rows.counts > 0 if delimiter is None else rows.filled()
        if len(rows := rows.keep(filled & (rows.lines > after_line))):
            yield rows


def header_row(rows: Iterator[Cells]) -> Row | None:
    for cells in rows:
        first = cells.texts.slice(cells.starts[0], min(cells.counts[0], _HEADER_CELLS))
        return Row(int(cells.lines[0]), first.to_pylist())
    return None


def read_counts(source: Source, least: int, most: int, form: str) -> tuple[int, list[int]] | None:
    """The line of the first row and its numbers, or None for an empty file."""
    if (row := header_row(filled_rows(source, unmetered))) is None:
        return None
    if not re.fullmatch(
        f"{COUNT}( {COUNT}){{{least - 1},{most - 1}}}", text := " ".join(row.cells)
    ):
        raise source.error(row.line, f"{form}, not {text!r:.60}")
    return row.line, list(map(int, row.cells))


def counted_rows(
    source: Source, batches: Iterator[Cells], count: int, noun: str, header_line: int
) -> Iterator[tuple[int, Cells]]:
    """Exactly as many rows as the header declares, and how many came before each batch."""
    seen, declared = 0, f"the header declares {count:,} {noun}"
    for rows in batches:
        if seen + len(rows) > count:
            raise source.error(int(rows.lines[count - seen]), f"{declared}, but more follow")
        yield seen, rows
        seen += len(rows)
    if seen < count:
        raise source.error(header_line, f"{declared}, but the file lists {seen:,}")


def check_width(source: Source, rows: Cells, form: str) -> None:
    """Refuses a row that does not have a cell for each word of `form`."""
    if (row := first_marked(rows.counts != len(form.split()))) is not None:
        found = " ".join(rows.row(row))
        raise source.error(int(rows.lines[row]), f"expected '{form}', not {found!r:.60}")


def tails(rows: Cells, skipped: int) -> tuple[Texts, IntArray]:
    """The cells of all rows but the first few of each, and how many those are in each row."""
    counts = rows.counts - skipped
    return rows.texts.take(ranges(rows.starts + skipped, counts)), counts


def whole_numbers(source: Source, cells: Texts, lines: IntArray, what: str) -> IntArray:
    bad = ~flags(pc.ascii_is_decimal(cells)) | (text_sizes(cells, len(cells)) > MOST_DIGITS)
    if (cell := first_marked(bad)) is not None:
        expected = f"a whole number of up to {MOST_DIGITS} digits"
        cause = f"the {what} {cells[cell].as_py()!r:.60} is not {expected}"
        raise source.error(int(lines[cell]), cause)
    return ints(cells.cast(pa.int64()).to_numpy())


def vertex_numbers(
    source: Source, cells: Texts, lines: IntArray, what: str, vertices: range
) -> IntArray:
    numbers = whole_numbers(source, cells, lines, what)
    if (cell := first_marked((numbers < vertices.start) | (numbers >= vertices.stop))) is not None:
        known = f"the vertices {vertices.start} to {vertices.stop - 1}"
        raise source.error(int(lines[cell]), f"{what} {numbers[cell]} is not one of {known}")
    return numbers


def weights_of(source: Source, cells: Texts, lines: IntArray) -> FloatArray:
    faults = Faults(source, lines)
    weights = parse_floats(faults, cells)
    faults.refuse()
    return weights


def check_declared(source: Source, line: int, vertices: int, mentions: int) -> None:
    """A few bytes may not ask for more vertices than a machine can hold."""
    if vertices > mentions + MAX_UNLISTED_VERTICES:
        raise source.error(
            line,
            f"the header declares {vertices:,} vertices; the limit is {MAX_UNLISTED_VERTICES:,} "
            "more than the edges have ends",
        )


def bare_vertices(vertices: range) -> Iterator[Records]:
    for start in vertices[::CHUNK_ROWS]:
        yield Records((pa.array(np.arange(start, min(start + CHUNK_ROWS, vertices.stop))),))


def fingerprints(sources: IntArray, targets: IntArray, weights: FloatArray) -> WordArray:
    """A hash of each arc that is the same for its reverse."""
    low, high = np.minimum(sources, targets), np.maximum(sources, targets)
    words = np.zeros(len(low), np.uint64)
    for part in (low, high, weights + 0.0):  # adding zero makes -0.0 into 0.0
        words ^= part.view(np.uint64)
        for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
            words ^= words >> 31
            words *= multiplier
    words ^= words >> 31
    return words


def imbalance(sources: IntArray, targets: IntArray, weights: FloatArray) -> int:
    """Each arc adds its fingerprint, and its reverse takes it away again, modulo 2**64."""
    words = fingerprints(sources, targets, weights)
    return int(words[sources < targets].sum()) - int(words[sources > targets].sum())
