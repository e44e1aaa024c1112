"""Turns the bus's ids and label numbers back into the user's keys and labels."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ultrashard.columns.arrays import IntArray, renumber
from ultrashard.columns.fragment import Fragment, chunk_rows, split_edges
from ultrashard.columns.keys import Keys
from ultrashard.columns.labels import NO_LABELS, LabelTable
from ultrashard.columns.located import LocatedEdges
from ultrashard.columns.rows import Vertices
from ultrashard.coordinator import lookups
from ultrashard.coordinator.view import Names, View
from ultrashard.limits import PAGE_ROWS


def all_vertices(view: View) -> Iterator[Fragment]:
    for vertices in lookups.scan_vertices(view):
        yield from vertex_fragments(view.directory, vertices)


def all_edges(view: View) -> Iterator[Fragment]:
    for located in lookups.scan_edges(view):
        yield from edge_fragments(view.directory, located)


def vertex_fragments(
    directory: Names, vertices: Vertices, keys: Keys | None = None
) -> Iterator[Fragment]:
    if keys is not None and len(vertices) == 1:
        yield vertex_fragment(directory, vertices, keys)
        return
    for rows in chunk_rows(vertices.sizes_bytes()):
        page = vertices if len(rows) == len(vertices) else vertices.take(rows)
        known = directory.keys_of(page.ids) if keys is None else keys.take(rows)
        yield vertex_fragment(directory, page, known)


def vertex_fragment(directory: Names, vertices: Vertices, keys: Keys) -> Fragment:
    table, labels = _labels(directory, vertices.labels)
    rows = Vertices(np.arange(len(keys)), labels, vertices.properties)
    return Fragment(keys, rows, labels=table.singles, label_sets=table.sets)


def edge_fragments(directory: Names, located: LocatedEdges) -> Iterator[Fragment]:
    """A side's members come in the order in which the vertices arrived, wherever they live."""
    for page in located.chunks():
        table, labels = _labels(directory, page.edges.labels)
        edges = replace(page.edges, labels=labels)
        if not edges.plain:
            members = edges.members()
            sides = np.concatenate([edges.sources.rows(), edges.targets.rows() + len(edges)])
            edges = edges.with_members(members[np.lexsort((page.vertices[members], sides))])
        keys = directory.keys_of(page.vertices)
        yield from split_edges(Fragment(keys, edges=edges, labels=table.singles))


def key_pages(directory: Names, ids: IntArray) -> Iterator[tuple[slice, Keys]]:
    for start in range(0, len(ids), PAGE_ROWS):
        rows = slice(start, start + PAGE_ROWS)
        yield rows, directory.keys_of(ids[rows])


def _labels(directory: Names, numbers: IntArray) -> tuple[LabelTable, IntArray]:
    """A table of just the labels that are used, and their numbers in it."""
    if not np.count_nonzero(numbers):
        return NO_LABELS, numbers
    if len(numbers) == 1 and numbers[0] > 0:
        return LabelTable(directory.labels[numbers.item()]), np.ones(1, np.int64)
    least = int(numbers.min())
    used, places = renumber(numbers - least)
    table, renamed = NO_LABELS.including([directory.labels[n + least] for n in used.tolist()])
    return table, renamed[places]
