"""From a column that lists each vertex's labels to the joined form that `Records` holds."""

import json
from collections.abc import Callable, Iterable

import pyarrow as pa
import pyarrow.compute as pc

from ultrashard.columns.keys import check_text
from ultrashard.columns.labels import Labels
from ultrashard.errors import Error, LimitError
from ultrashard.formats.cells.rejects import Faults
from ultrashard.formats.cells.rows import flags
from ultrashard.formats.fragments import BETWEEN_LABELS
from ultrashard.formats.inputs.sources import Frame
from ultrashard.formats.tables.fields import Field, Kind
from ultrashard.formats.tables.values import parse_each, parse_labels
from ultrashard.limits import MAX_LABEL_BYTES, MAX_VERTEX_LABELS

_JOINED = pa.large_binary()


def vertex_labels(faults: Faults, values: pa.Array, field: Field, first: Labels) -> pa.Array:
    """Each row has `first`, and then its own. Only distinct cells become objects."""
    split: Callable[[bytes], Iterable[str]] = _between_marks
    if pa.types.is_large_list(values.type):
        values = _joined_lists(values)
    elif field.kind is Kind.JSON:
        listed = parse_each(faults, values, "label", _json_labels)
        values = _joined_lists(pa.array(listed, pa.large_list(_JOINED)))
    elif field.is_array or field.name.lower() == "~label":
        values, split = values.cast(pa.large_string()), _between_semicolons
    else:
        values = values.cast(pa.large_string())
        _report_semicolons(faults, values, field)
        if not first:
            return parse_labels(faults, values)
    encoded = values.cast(_JOINED).dictionary_encode(null_encoding="encode")
    joined: list[bytes | None] = []
    causes: dict[int, str] = {}
    for number, cell in enumerate(encoded.dictionary.to_pylist()):
        own = (n for n in (() if cell is None else split(cell)) if n or _holds_empty_label(faults))
        try:
            joined.append(joined_labels(tuple(dict.fromkeys((*first, *own)))))
        except Error as error:
            joined.append(None)
            causes[number] = f"the {error}"
    bad = flags(pc.is_in(encoded.indices, pa.array(list(causes), pa.int32())))
    faults.mark(bad, lambda row: causes[encoded.indices[row].as_py()])
    return pa.array(joined, _JOINED).take(encoded.indices)


def same_labels(labels: Labels, count: int) -> pa.Array:
    return pa.repeat(pa.scalar(joined_labels(labels), _JOINED), count)


def _report_semicolons(faults: Faults, values: pa.Array, field: Field) -> None:
    """A column that declares no type may have meant `Person;Actor` as two labels."""
    if field.kind is None and pc.any(pc.match_substring(values, ";")).as_py():
        advice = "if it stands between labels, head the column :LABEL"
        faults.source.warn(None, f"took a semicolon as a part of a label; {advice}")


def _holds_empty_label(faults: Faults) -> bool:
    return isinstance(faults.source, Frame)


def _joined_lists(lists: pa.Array) -> pa.Array:
    """An empty list is null, and a null in a list is left out."""
    if lists.flatten().null_count:
        cleaned = [cell and [n for n in cell if n is not None] for cell in lists.to_pylist()]
        lists = pa.array(cleaned, lists.type)
    joined = pc.binary_join(lists.cast(pa.large_list(_JOINED)), pa.scalar(BETWEEN_LABELS, _JOINED))
    return pc.if_else(pc.greater(pc.list_value_length(lists), 0), joined, None)


def _json_labels(cell: str) -> list[str]:
    value = json.loads(cell)
    labels = [each for each in (value if isinstance(value, list) else [value]) if each is not None]
    for label in labels:
        if not isinstance(label, str):
            raise ValueError("a label is a string")
        check_text("label", label, MAX_LABEL_BYTES)
    return labels


def _between_marks(cell: bytes) -> Iterable[str]:
    return (name.decode() for name in cell.split(BETWEEN_LABELS))


def _between_semicolons(cell: bytes) -> Iterable[str]:
    return filter(None, map(str.strip, cell.decode().split(";")))


def joined_labels(labels: Labels) -> bytes | None:
    if len(labels) > MAX_VERTEX_LABELS:
        raise LimitError(f"vertex has {len(labels):,} labels; the limit is {MAX_VERTEX_LABELS}")
    for label in labels:
        check_text("label", label, MAX_LABEL_BYTES)
    return BETWEEN_LABELS.join(map(str.encode, labels)) if labels else None
