"""Turns the bus's ids and label numbers back into the user's keys and labels."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ultrashard.columns.arrays import IntArray, renumber
from ultrashard.columns.fragment import Fragment, chunk_rows, split_edges
from ultrashard.columns.keys import Keys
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


def vertex_fragments(directory: Names, vertices: Vertices) -> Iterator[Fragment]:
    for rows in chunk_rows(vertices.sizes_bytes()):
        page = vertices if len(rows) == len(vertices) else vertices.take(rows)
        yield vertex_fragment(directory, page, directory.keys_of(page.ids))


def vertex_fragment(directory: Names, vertices: Vertices, keys: Keys) -> Fragment:
    names, labels = _labels(directory, vertices.labels)
    return Fragment(keys, Vertices(np.arange(len(keys)), labels, vertices.properties), labels=names)


def edge_fragments(directory: Names, located: LocatedEdges) -> Iterator[Fragment]:
    """A side's members come in the order in which the vertices arrived, wherever they live."""
    for page in located.chunks():
        names, labels = _labels(directory, page.edges.labels)
        edges = replace(page.edges, labels=labels)
        if not edges.plain:
            members = edges.members()
            sides = np.concatenate([edges.sources.rows(), edges.targets.rows() + len(edges)])
            edges = edges.with_members(members[np.lexsort((page.vertices[members], sides))])
        keys = directory.keys_of(page.vertices)
        yield from split_edges(Fragment(keys, edges=edges, labels=names))


def key_pages(directory: Names, ids: IntArray) -> Iterator[tuple[slice, Keys]]:
    for start in range(0, len(ids), PAGE_ROWS):
        rows = slice(start, start + PAGE_ROWS)
        yield rows, directory.keys_of(ids[rows])


def _labels(directory: Names, numbers: IntArray) -> tuple[tuple[str, ...], IntArray]:
    if not np.count_nonzero(numbers):
        return (), numbers
    used, places = renumber(np.append(numbers, 0))
    return tuple(directory.labels[number - 1] for number in used[1:].tolist()), places[:-1]
