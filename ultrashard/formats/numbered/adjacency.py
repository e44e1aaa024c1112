"""Reads adjacency lists, whose lines start with a vertex, and LAD, whose start with a degree."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ultrashard.columns.arrays import IntArray, ints
from ultrashard.columns.fragment import Fragment
from ultrashard.columns.texts import Texts
from ultrashard.formats.cells.rejects import Faults
from ultrashard.formats.cells.rows import first_marked, flags
from ultrashard.formats.fragments import Part, Records, edge_fragments, vertex_fragments
from ultrashard.formats.inputs.options import Dialect, Options
from ultrashard.formats.inputs.sources import Meter, Source, meter_part, unmetered
from ultrashard.formats.numbered import syntax
from ultrashard.formats.tables.values import null_if_empty, parse_keys

# Signs of another syntax: attributes, tuples, quotes, weights, `a: b, c`, `a -> b` and Ligra's.
_NO_NAME = r"""^[{\["]|^\([^)]*$|[:,;]$|^-+>$|^[0-9]*\.[0-9]+$|^(Weighted)?AdjacencyGraph$"""


@dataclass(frozen=True, slots=True)
class _Lists:
    vertices: IntArray
    degrees: IntArray
    targets: IntArray

    @property
    def sources(self) -> IntArray:
        return self.vertices.repeat(self.degrees)


def read_adjacency(source: Source, dialect: Dialect, options: Options, meter: Meter) -> Part:
    """Unless the caller says, the graph is undirected just if the lists mirror each other."""
    delimiter = dialect.delimiter
    heads = (rows.column(0) for rows in syntax.filled_rows(source, unmetered, 0, delimiter))
    if all(flags(pc.ascii_is_decimal(cells)).all() for cells in heads):
        return _read(partial(_adjacency_lists, source, delimiter), options.directed, meter)
    numbers: dict[str, int] = {}
    for _ in _named_lists(source, delimiter, numbers, unmetered):
        pass
    scan = partial(_named_lists, source, delimiter, numbers)
    return _read(scan, options.directed, meter, pa.array(numbers, pa.large_string()).take)


def read_lad(source: Source, dialect: Dialect, options: Options, meter: Meter) -> Part:
    directed = options.directed
    return _read(partial(_lad_lists, source), bool(directed), meter)


def _read(
    scan: Callable[[Meter], Iterator[_Lists]],
    directed: bool | None,
    meter: Meter,
    keys: Callable[[IntArray], pa.Array] = pa.array,
) -> Part:
    """In undirected lists that mirror each other, an entry and its mirror are one edge."""
    balances = (
        syntax.imbalance(lists.sources, lists.targets, np.ones(len(lists.targets)))
        for lists in scan(unmetered)
    )
    folded = not directed and sum(balances) % 2**64 == 0
    direction = not folded if directed is None else directed

    def edges() -> Iterator[Records]:
        for lists in scan(meter_part(meter, 0, 0.5)):
            sources, targets = lists.sources, lists.targets
            kept = (sources <= targets) | (not folded)
            yield Records((keys(sources[kept]), keys(targets[kept])))

    def fragments() -> Iterator[Fragment]:
        yield from edge_fragments(edges(), direction)
        bare = (lists.vertices[lists.degrees == 0] for lists in scan(meter_part(meter, 0.5, 1)))
        yield from vertex_fragments(Records((keys(vertices),)) for vertices in bare)

    return Part(fragments(), direction)


def _named_lists(
    source: Source, delimiter: str | None, numbers: dict[str, int], meter: Meter
) -> Iterator[_Lists]:
    """Adds each new name to `numbers`."""

    def numbered(cells: Texts, lines: IntArray) -> IntArray:
        faults = Faults(source, lines)
        parse_keys(faults, null_if_empty(cells), "name")
        faults.mark(
            flags(pc.match_substring_regex(cells, _NO_NAME)),
            lambda cell: f"expected a vertex and its neighbours, not {cells[cell].as_py()!r:.60}",
        )
        faults.refuse()
        encoded = cells.dictionary_encode()
        known = [numbers.setdefault(name, len(numbers)) for name in encoded.dictionary.to_pylist()]
        return ints(ints(known)[encoded.indices.to_numpy()])

    for rows in syntax.filled_rows(source, meter, 0, delimiter):
        cells, degrees = syntax.tails(rows, 1)
        vertices = numbered(rows.column(0), rows.lines)
        yield _Lists(vertices, degrees, numbered(cells, rows.lines.repeat(degrees)))


def _adjacency_lists(source: Source, delimiter: str | None, meter: Meter) -> Iterator[_Lists]:
    for rows in syntax.filled_rows(source, meter, 0, delimiter):
        cells, degrees = syntax.tails(rows, 1)
        vertices = syntax.whole_numbers(source, rows.column(0), rows.lines, "vertex")
        targets = syntax.whole_numbers(source, cells, rows.lines.repeat(degrees), "neighbour")
        yield _Lists(vertices, degrees, targets)


def _lad_lists(source: Source, meter: Meter) -> Iterator[_Lists]:
    form = "a LAD file starts with the number of its vertices"
    line, (count,) = syntax.read_counts(source, 1, 1, form) or (0, [0])
    batches = syntax.filled_rows(source, meter, line)
    for before, rows in syntax.counted_rows(source, batches, count, "vertices", line):
        cells, degrees = syntax.tails(rows, 1)
        declared = syntax.whole_numbers(source, rows.column(0), rows.lines, "degree")
        if (row := first_marked(declared != degrees)) is not None:
            cause = f"the degree is {declared[row]:,}, but the line lists {degrees[row]:,}"
            raise source.error(int(rows.lines[row]), cause)
        lines = rows.lines.repeat(degrees)
        targets = syntax.vertex_numbers(source, cells, lines, "neighbour", range(count))
        yield _Lists(np.arange(before, before + len(rows)), degrees, targets)
