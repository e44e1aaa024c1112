"""Gremlin's tables of vertices, in which each further row of a vertex adds to its values."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from ultrashard.columns.properties import from_dicts, property_dicts
from ultrashard.columns.values import Values
from ultrashard.errors import Error
from ultrashard.formats.fragments import BETWEEN_LABELS, Records
from ultrashard.formats.tables.label_sets import joined_labels
from ultrashard.formats.tables.table import Table
from ultrashard.limits import MAX_PROPERTIES_BYTES


def with_repeats_merged(table: Table, records: Iterable[Records]) -> Iterable[Records]:
    """Only a table with `~id` is changed. It is held in memory, since any row may be a repeat."""
    if not any(field.name.lower() == "~id" for field in table.fields):
        return records
    return _merged(table, records)


def _merged(table: Table, records: Iterable[Records]) -> Iterator[Records]:
    if not (parts := list(filter(len, records))):
        return
    keys = pa.concat_arrays([part.keys[0].cast(pa.large_string()) for part in parts])
    numbers = keys.dictionary_encode().indices.to_numpy()
    repeated = np.bincount(numbers)[numbers] > 1
    labels: dict[str, dict[str, None]] = {}
    rows: dict[str, list[Values]] = {}
    bounds = np.cumsum(list(map(len, parts)))[:-1]
    for part, marked in zip(parts, np.split(repeated, bounds), strict=True):
        yield part.keep(~marked) if marked.any() else part
        for key, names, values in _rows(part.keep(marked)) if marked.any() else ():
            labels.setdefault(key, {}).update(dict.fromkeys(names))
            rows.setdefault(key, []).append(values)
    if not rows:
        return
    properties = from_dicts([_united(table, key, each) for key, each in rows.items()])
    try:
        joined = pa.array([joined_labels(tuple(n)) for n in labels.values()], pa.large_binary())
    except Error as error:
        raise table.source.error(None, f"with all its rows, a {error}") from None
    if properties is not None and (sizes := properties.sizes_bytes()).max() > MAX_PROPERTIES_BYTES:
        cause = f"the rows of {list(rows)[sizes.argmax()]!r:.60} have {sizes.max():,} bytes"
        raise table.source.error(None, f"{cause}; the limit is {MAX_PROPERTIES_BYTES:,}")
    yield Records((pa.array(list(rows), pa.large_string()),), None, joined, properties)


def _rows(part: Records) -> Iterator[tuple[str, list[str], Values]]:
    cells = pa.nulls(len(part)) if part.labels is None else part.labels
    names = (
        [name.decode() for name in cell.split(BETWEEN_LABELS)] if cell else []
        for cell in cells.cast(pa.large_binary()).to_pylist()
    )
    keys = part.keys[0].cast(pa.large_string()).to_pylist()
    return zip(keys, names, property_dicts(part.properties, len(part)), strict=True)


def _united(table: Table, key: str, rows: list[Values]) -> Values:
    """A property is the list of its distinct values, if it has several or is declared a list."""
    titles = {field.name: table.title(column) for column, field in enumerate(table.fields)}
    united: dict[str, Any] = {}
    for name in dict.fromkeys(name for row in rows for name in row):
        given = [row[name] for row in rows if name in row]
        items = (item for value in given for item in (value if type(value) is list else [value]))
        distinct = list({repr(item): item for item in items}.values())
        if len(distinct) > 1 and "(single)" in titles.get(name, "").lower():
            cause = f"{name!r:.60} is declared single, but {key!r:.60} has {len(distinct)} values"
            raise table.source.error(None, cause)
        listed = len(distinct) != 1 or any(type(value) is list for value in given)
        united[name] = distinct if listed else distinct[0]
    return united
