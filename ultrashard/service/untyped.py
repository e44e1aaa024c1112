"""Fragments for a client that knows only JSON, and one label to a vertex."""

from dataclasses import replace

from ultrashard.columns.fragment import Fragment
from ultrashard.columns.labels import NO_LABELS
from ultrashard.columns.properties import Properties, from_dicts
from ultrashard.columns.texts import has_text, text_buffers
from ultrashard.columns.values import TYPED, as_json


def untyped(fragment: Fragment) -> Fragment:
    """Values that JSON lacks become text, and a vertex keeps its first label."""
    vertices, edges, labels = fragment.vertices, fragment.edges, fragment.labels
    if fragment.label_sets:
        table, numbers = NO_LABELS.including([each[:1] for each in fragment.label_table.entries()])
        vertices, labels = replace(vertices, labels=numbers[vertices.labels]), table.singles
        edges = replace(edges, labels=numbers[edges.labels])
    vertices = replace(vertices, properties=_as_json(vertices.properties))
    return Fragment(
        fragment.keys, vertices, replace(edges, properties=_as_json(edges.properties)), labels
    )


def _as_json(properties: Properties | None) -> Properties | None:
    if properties is None:
        return None
    if not properties.blocks and properties.documents is not None:
        offsets, data = text_buffers(properties.documents)
        starts = offsets[:-1][has_text(properties.documents, properties.count)]
        if not (data[starts] == ord(TYPED)).any():
            return properties
    return from_dicts(list(map(as_json, properties.to_dicts())))
