"""A table of named columns, whatever holds it, and how delimited text becomes one."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import pyarrow as pa
import pyarrow.compute as pc

from ultrashard.columns.texts import Texts
from ultrashard.formats.cells.batches import Batch, Shape, cell_batches
from ultrashard.formats.cells.quotes import quoted_blocks
from ultrashard.formats.cells.rejects import FORMULA, Rejects
from ultrashard.formats.cells.rows import Row, first_rows
from ultrashard.formats.inputs.options import Dialect, Options
from ultrashard.formats.inputs.sources import Meter, Source
from ultrashard.formats.inputs.text import text_blocks
from ultrashard.formats.tables.fields import Field, parse_field
from ultrashard.formats.tables.headers import find_shape
from ultrashard.formats.tables.values import null_if_empty

_KONECT_FIELDS = [Field(""), Field(""), Field(""), Field("time")]
_BIPARTITE_FIELDS = [Field("", id_space="left"), Field("", id_space="right"), *_KONECT_FIELDS[2:]]


@dataclass(frozen=True, slots=True)
class Table:
    """A field for each column, the first rows of data, and a way to read them all."""

    source: Source
    shape: Shape
    fields: list[Field]
    rows: list[Row]
    line: int | None  # where a fault of the columns is reported
    # Each call reads from the start. A column whose use it names may keep its own type.
    batches: Callable[[Meter, Rejects | None, Mapping[int, Field]], Iterator[Batch]]
    values: Callable[[pa.Array], pa.Array]  # what the cells of a column stand for; null if nothing
    index: tuple[int, ...] = ()  # the named index of pandas, wherever its columns are stored

    def cells(self, column: int) -> list[str]:
        """Those that are not empty."""
        return [cell for row in self.rows for cell in row.cells[column : column + 1] if cell]

    def columns(self) -> list[int]:
        """Those that are not to be ignored, the index first."""
        ordered = dict.fromkeys([*self.index, *range(len(self.fields))])
        return [column for column in ordered if self.fields[column].role != "ignored"]

    def title(self, column: int) -> str:
        return (self.shape.header and self.shape.header[column]) or f"column {column}"


def text_table(source: Source, dialect: Dialect, options: Options) -> Table | None:
    """None for a file without rows. Only the first rows are read."""
    delimiter = dialect.delimiter
    if not (rows := first_rows(source, delimiter)):
        return None
    if dialect.id_spaces:  # which the header gave
        options = replace(options, header=True)
    if dialect.header is None:
        shape = find_shape(source, rows, 1 if dialect.of_vertices else 2, options)
    else:
        header = list(dialect.header)
        shape = Shape(rows[0].line + (rows[0].cells == header), len(header), header)
    fields = [Field("")] * shape.width
    if shape.header is not None:
        cells = _unguarded(pa.array(shape.header)).to_pylist()
        fields = [parse_field(cell, options.typed) for cell in cells]
    elif dialect.format == "konect":
        known = _BIPARTITE_FIELDS if dialect.bipartite else _KONECT_FIELDS
        fields = (known + fields)[: shape.width]

    def batches(meter: Meter, rejects: Rejects | None, _: Mapping[int, Field]) -> Iterator[Batch]:
        blocks = quoted_blocks(source, text_blocks(source, meter), delimiter)
        return cell_batches(source, blocks, delimiter, shape, rejects)

    def values(cells: pa.Array) -> pa.Array:
        if pa.types.is_integer(cells.type):
            return cells
        return null_if_empty(cells if delimiter is None else _unguarded(cells))

    data = [row for row in rows if row.line >= shape.first_line]
    line = None if dialect.header else shape.first_line - bool(shape.header)
    return Table(source, shape, fields, data, line, batches, values)


def _unguarded(texts: Texts) -> Texts:
    """Without the apostrophe that keeps a spreadsheet from running a cell as a formula.

    >>> _unguarded(pa.array(["'=1", "''-x", "'tis"])).to_pylist()
    ['=1', "'-x", "'tis"]
    """
    if not pc.any(pc.starts_with(texts, "'")).as_py():
        return texts
    return pc.replace_substring_regex(texts, f"^'({FORMULA.pattern})", r"\1", max_replacements=1)
