"""Reads adjacency lists, whose lines start with a vertex, and LAD, whose start with a degree."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from ultrashard.columns.arrays import IntArray
from ultrashard.columns.fragment import Fragment
from ultrashard.formats.cells.rows import first_marked
from ultrashard.formats.fragments import Part, Records, edge_fragments, vertex_fragments
from ultrashard.formats.inputs.options import Dialect, Options
from ultrashard.formats.inputs.sources import Meter, Source, meter_part, unmetered
from ultrashard.formats.numbered import syntax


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
    directed = options.directed
    return _read(partial(_adjacency_lists, source), directed, meter)


def read_lad(source: Source, dialect: Dialect, options: Options, meter: Meter) -> Part:
    directed = options.directed
    return _read(partial(_lad_lists, source), bool(directed), meter)


def _read(scan: Callable[[Meter], Iterator[_Lists]], directed: bool | None, meter: Meter) -> Part:
    """In undirected lists that mirror each other, an entry and its mirror are one edge."""
    folded = not directed and _is_mirrored(scan(unmetered))
    direction = not folded if directed is None else directed

    def edges() -> Iterator[Records]:
        for lists in scan(meter_part(meter, 0, 0.5)):
            sources, targets = lists.sources, lists.targets
            kept = (sources <= targets) | (not folded)
            yield Records((pa.array(sources[kept]), pa.array(targets[kept])))

    def fragments() -> Iterator[Fragment]:
        yield from edge_fragments(edges(), direction)
        bare = (lists.vertices[lists.degrees == 0] for lists in scan(meter_part(meter, 0.5, 1)))
        yield from vertex_fragments(Records((pa.array(vertices),)) for vertices in bare)

    return Part(fragments(), direction)


def _is_mirrored(batches: Iterator[_Lists]) -> bool:
    """Each entry adds its fingerprint to a sum, and its mirror takes it away again."""
    balance = 0
    for lists in batches:
        sources, targets = lists.sources, lists.targets
        words = syntax.fingerprints(sources, targets, np.ones(len(targets)))
        balance += int(words[sources < targets].sum()) - int(words[sources > targets].sum())
    return balance % 2**64 == 0


def _adjacency_lists(source: Source, meter: Meter) -> Iterator[_Lists]:
    for rows in syntax.filled_rows(source, meter):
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
