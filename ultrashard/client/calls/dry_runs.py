"""Reads the files of a load to their end, and tells what it would add."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ultrashard.client.results.loads import LoadPreview, file_reports
from ultrashard.client.results.records import Edge, Vertex, edges_in, vertices_in
from ultrashard.columns.fragment import Fragment
from ultrashard.columns.keys import Keys, encode_keys
from ultrashard.limits import PREVIEW_ROWS

if TYPE_CHECKING:
    from ultrashard.formats.reader import Reading


def preview_of(reading: "Reading") -> LoadPreview:
    """Bad rows are counted, and written nowhere. Only the distinct keys are held."""
    if reading.rejects is not None:
        reading.rejects.path = None
    keys: list[Keys] = []
    edges: list[Edge] = []
    vertices: list[Vertex] = []
    edge_count = 0
    for fragment in reading:
        edge_count += len(fragment.edges)
        edges += _first_edges(fragment, len(edges))
        vertices += _first_vertices(fragment, PREVIEW_ROWS - len(vertices))
        keys.append(fragment.keys)
        if sum(map(len, keys[1:])) > len(keys[0]):
            keys = [_distinct(keys)]
    return LoadPreview(
        len(_distinct(keys)) if keys else 0,
        edge_count,
        reading.format,
        reading.directed,
        file_reports(reading),
        reading.rejects.count if reading.rejects else 0,
        first_edges=edges,
        first_vertices=vertices,
    )


def _distinct(keys: list[Keys]) -> Keys:
    return keys[0] if len(keys) == 1 else encode_keys([each.to_arrow() for each in keys])[0]


def _first_edges(fragment: Fragment, before: int) -> list[Edge]:
    if not (count := min(PREVIEW_ROWS - before, len(fragment.edges))):
        return []
    edges = edges_in(replace(fragment, edges=fragment.edges.take(np.arange(count))))
    return [replace(edge, id=place) for place, edge in enumerate(edges, before)]


def _first_vertices(fragment: Fragment, room: int) -> list[Vertex]:
    if not (count := min(room, len(fragment.vertices))):
        return []
    first = replace(fragment, vertices=fragment.vertices.take(np.arange(count)))
    return list(vertices_in(first))
