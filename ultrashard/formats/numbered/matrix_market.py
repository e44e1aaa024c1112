"""Reads a sparse matrix in Matrix Market's coordinate format, with an edge for each entry."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ultrashard.columns.fragment import Fragment
from ultrashard.formats.fragments import Part, Records, edge_fragments, vertex_fragments
from ultrashard.formats.inputs.options import Dialect, Options
from ultrashard.formats.inputs.sources import Meter, Source
from ultrashard.formats.inputs.text import excerpt
from ultrashard.formats.numbered import syntax
from ultrashard.formats.tables.values import join

_BANNER = re.compile(
    r"%+matrixmarket matrix coordinate (real|double|integer|pattern) "
    r"(general|symmetric|skew-symmetric)"
)


def read_matrix_market(source: Source, dialect: Dialect, options: Options, meter: Meter) -> Part:
    directed = options.directed
    text = " ".join(excerpt(source).lstrip().partition("\n")[0].split())
    if (banner := _BANNER.fullmatch(text.lower())) is None:
        raise source.error(
            1,
            "expected '%%MatrixMarket matrix coordinate', then real, integer or pattern, then "
            f"general, symmetric or skew-symmetric, not {text!r:.80}",
        )
    form = "the banner is followed by 'rows columns entries'"
    if (header := syntax.read_counts(source, 3, 3, form)) is None:
        raise source.error(1, f"{form}, but the file ends")
    line, (height, width, count) = header
    symmetry = banner[2]
    if height != width and symmetry != "general":
        raise source.error(line, f"a {symmetry} matrix is square, not {height:,} by {width:,}")
    syntax.check_declared(source, line, max(height, width), 2 * count)
    if directed is None:
        directed = symmetry != "symmetric"
    mirror = {"symmetric": 1, "skew-symmetric": -1}.get(symmetry, 0) * directed
    sides = {"row": range(1, height + 1), "column": range(1, width + 1)}
    reader = _Reader(source, line, count, sides, banner[1] != "pattern", mirror)
    return Part(reader.read(directed, meter), directed)


@dataclass(frozen=True, slots=True)
class _Reader:
    source: Source
    line: int
    count: int
    sides: dict[str, range]
    has_values: bool
    mirror: int  # the sign of the entry that each one off the diagonal implies, or 0 for none

    @property
    def is_square(self) -> bool:
        return self.sides["row"] == self.sides["column"]

    def read(self, directed: bool, meter: Meter) -> Iterator[Fragment]:
        yield from edge_fragments(self._edges(meter), directed)
        for side in ["row"] if self.is_square else self.sides:
            numbers = syntax.bare_vertices(self.sides[side])
            yield from vertex_fragments(Records((self._keys(side, n.keys[0]),)) for n in numbers)

    def _edges(self, meter: Meter) -> Iterator[Records]:
        source = self.source
        batches = syntax.filled_rows(source, meter, self.line)
        for _, rows in syntax.counted_rows(source, batches, self.count, "entries", self.line):
            syntax.check_width(source, rows, "row column" + " value" * self.has_values)
            firsts, seconds = (
                syntax.vertex_numbers(source, rows.column(column), rows.lines, side, vertices)
                for column, (side, vertices) in enumerate(self.sides.items())
            )
            weights = np.ones(len(rows))
            if self.has_values:
                weights = syntax.weights_of(source, rows.column(2), rows.lines)
            ends = self._keys("row", pa.array(firsts)), self._keys("column", pa.array(seconds))
            yield Records(ends, weights)
            if self.mirror:
                yield Records(ends[::-1], self.mirror * weights).keep(firsts != seconds)

    def _keys(self, side: str, numbers: pa.Array) -> pa.Array:
        """The rows and the columns of a matrix that is not square are different vertices."""
        return numbers if self.is_square else join(f"{side}:", numbers.cast(pa.large_string()))
