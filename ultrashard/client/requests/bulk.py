"""Turns a table with a column of keys or of edge ids into the steps that write its rows."""

import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ultrashard.client.requests import arguments
from ultrashard.client.requests.arrow_tables import table_of_dicts
from ultrashard.client.requests.tables import vertex_table_fragments
from ultrashard.client.results.libraries import is_table
from ultrashard.columns.arrays import IntArray
from ultrashard.columns.fragment import Fragment
from ultrashard.columns.labels import Labels
from ultrashard.columns.properties import Properties
from ultrashard.columns.rows import Vertices
from ultrashard.columns.scalars import plain_value
from ultrashard.errors import InvalidArgumentError
from ultrashard.formats.inputs.options import Options
from ultrashard.formats.reader import read_graph
from ultrashard.service import writes


def vertex_rows(table: Any, key: Any, labels: Labels | None, typed: bool) -> Iterable[Fragment]:
    """The table, read as one of vertices, with a header. `labels` are those of `Options`."""
    options = Options(key=plain_value(key), labels=labels, typed=arguments.flag("typed", typed))
    if isinstance(table, str | os.PathLike):
        return read_graph(
            vertices=table, header=True, key=options.key, labels=labels, typed=options.typed
        )
    if not is_table(table):
        if isinstance(table, bytes | Mapping) or not isinstance(table, Iterable):
            raise arguments.wrong_type("the rows", "a table, a list of dicts or a path", table)
        if not (rows := list(table)):
            return ()
        table = table_of_dicts(rows, options.typed)
    return vertex_table_fragments(table, options)


def vertex_updates(
    fragments: Iterable[Fragment], remove: tuple[str, ...], added: Labels, removed: Labels
) -> Iterator[writes.Step]:
    for fragment in fragments:
        rows, table = _every_row(fragment), fragment.label_table
        keys = fragment.keys.take(rows.ids)
        yield writes.UpdateVertices(keys, rows.properties, remove, added, removed)
        labelled = np.flatnonzero(rows.labels)
        labelled = labelled[rows.labels[labelled].argsort(kind="stable")]
        numbers, starts = np.unique(rows.labels[labelled], return_index=True)
        for number, chosen in zip(numbers.tolist(), np.split(labelled, starts)[1:], strict=True):
            if own := tuple(label for label in table[number] if label not in removed):
                yield writes.UpdateVertices(keys.take(chosen), add_labels=own)


def edge_updates(fragments: Iterable[Fragment], remove: tuple[str, ...]) -> Iterator[writes.Step]:
    for fragment in fragments:
        if fragment.keys.texts is not None:
            for text in fragment.keys.texts.drop_null()[:1].to_pylist():
                raise arguments.wrong_type("an edge id", "an integer", text)
        if fragment.labels or fragment.label_sets:
            raise InvalidArgumentError("an edge's label cannot be changed; drop that column")
        rows = _every_row(fragment)
        edges, properties = fragment.keys.numbers[rows.ids], rows.properties
        if properties is not None and properties.pieces("weight"):
            yield _weights(edges, properties)
            properties = _without_weights(properties)
        yield writes.UpdateEdges(edges, properties, remove)


def _every_row(fragment: Fragment) -> Vertices:
    """A reader lists only the rows that have labels or properties."""
    listed = np.zeros(len(fragment.keys), np.bool_)
    listed[fragment.vertices.ids] = True
    return Vertices.concatenate([fragment.vertices, Vertices.bare(np.flatnonzero(~listed))])


def _weights(edges: IntArray, properties: Properties) -> writes.SetWeights:
    weights, given = np.zeros(len(edges)), np.zeros(len(edges), np.bool_)
    for rows, column in properties.pieces("weight"):
        chosen = (np.arange(len(edges)) if rows is None else rows)[column.presence()]
        if column.kind in ("integer", "float"):
            weights[chosen] = column.values[column.presence()]
        else:
            weights[chosen] = [arguments.finite("a weight", value) for value in column.to_list()]
        given[chosen] = True
    return writes.SetWeights(edges[given], weights[given])


def _without_weights(properties: Properties) -> Properties | None:
    if properties.documents is None:
        names = {name for block in properties.blocks for name in block.by_name}
    else:
        names = {name for row in properties.to_dicts() for name in row}
    return properties.only(names - {"weight"})
