"""Hands tables in memory to the reader of files, so that the same columns mean the same."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from ultrashard.client.requests import arguments
from ultrashard.client.requests.arrow_tables import arrow_table, has_named_index
from ultrashard.client.results.libraries import is_table
from ultrashard.columns.fragment import Fragment
from ultrashard.errors import FormatError, InvalidArgumentError, LimitError
from ultrashard.formats.inputs.options import Dialect, Options
from ultrashard.formats.inputs.sources import Frame, unmetered
from ultrashard.formats.reader import OpenFile, Reading, check_vertex_options
from ultrashard.formats.tables.fields import Kind
from ultrashard.formats.tables.layouts import edge_layout
from ultrashard.formats.tables.parquet import parquet_table
from ultrashard.formats.tables.records import read_table


def read_tables(edges: Any, vertices: Any, options: Options) -> Reading:
    """For `load`, whose errors are those of a file. Either table may be None."""
    frame = None if edges is None else _frame(edges, "edges", options)
    return _reading(frame, vertices, options, True)


def vertex_table_fragments(vertices: Any, options: Options) -> Iterator[Fragment]:
    with _as_arguments():
        yield from read_tables(None, vertices, options)


def table_fragments(
    edges: Any,
    vertices: Any,
    options: Options,
    directed: bool = True,
    label: str | None = None,
) -> Iterator[Fragment]:
    """For `add_edges` and `add_graph`. `directed` and `label` are for rows without their own."""
    with _as_arguments():
        frame = _frame(edges, "edges", options)
        if not has_named_index(edges):
            options = _by_position(frame, options)
        for fragment in _reading(frame, vertices, options, directed):
            yield fragment if label is None else _labelled(fragment, label)


def _frame(table: Any, rows: str, options: Options) -> Frame:
    if not is_table(table):
        raise arguments.wrong_type(f"the {rows}", "a table, if the other is one", table)
    return Frame(arrow_table(table, options.typed), f"the table of {rows}")


def _reading(edges: Frame | None, vertices: Any, options: Options, directed: bool) -> Reading:
    frames = [] if edges is None else [(edges, Dialect("parquet", directed=directed))]
    if vertices is not None:
        frame = _frame(vertices, "vertices", options)
        frames.append((frame, Dialect("parquet", of_vertices=True)))
    check_vertex_options(options, [dialect for _, dialect in frames])
    files = [
        OpenFile(frame, dialect, read_table(frame, dialect, options, unmetered, None))
        for frame, dialect in frames
    ]
    return Reading(files, None, lambda: None)


def _by_position(frame: Frame, options: Options) -> Options:
    """Two or three columns may be `(source, target[, weight])`, as the other rows of edges are.

    Position never overrules a name. It supplies ends where a file would be refused for having none,
    and a weight where the ends come first and are not named `source` and `target`.
    """
    if frame.table.num_columns > 4:  # one may be an unnamed index
        return options
    table = parquet_table(frame)
    names = [field.name.lower() for field in table.fields if field.role != "ignored"]
    if table.index or len(names) not in (2, 3) or {"source", "target"} & set(names):
        return options
    try:
        layout = edge_layout(table, options)
    except FormatError:
        if names[2:] not in ([], ["weight"], ["label"], ["directed"]) and options.weight is None:
            raise
        return replace(options, source=0, target=1)
    third = layout.properties.get(2)
    if layout.keys != [0, 1] or third is None or third.kind not in (Kind.INTEGER, Kind.FLOAT):
        return options
    if third.name != "2":
        frame.warn(None, f"took {third.name!r:.60} as the weight; `load` makes it a property")
    return replace(options, weight=2)


def _labelled(fragment: Fragment, label: str) -> Fragment:
    if fragment.edges.labels.all():
        return fragment
    labels = tuple(dict.fromkeys((*fragment.labels, label)))
    numbers = np.where(fragment.edges.labels, fragment.edges.labels, labels.index(label) + 1)
    return replace(fragment, edges=replace(fragment.edges, labels=numbers), labels=labels)


@contextmanager
def _as_arguments() -> Iterator[None]:
    """What is a fault in a file is a bad argument here, or one over a limit."""
    try:
        yield
    except FormatError as error:
        over_limit = "; the limit is " in str(error)
        raise (LimitError if over_limit else InvalidArgumentError)(str(error)) from None
