"""From JSON Lines to a temporary Parquet file, with a column for each name in its objects."""

import json
import re
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from ultrashard.formats.inputs.sources import Converted, Source, unreadable
from ultrashard.formats.inputs.text import excerpt, text_blocks
from ultrashard.limits import MAX_COLUMNS

_SUFFIXES = (".jsonl", ".ndjson", ".ldjson", ".jsonlines")
_OBJECT_LINES = re.compile(r'\s*\{\s*(?:".*)?\}[ \t]*\n\s*\{')
_NESTS = ("properties", "attributes", "attrs", "data")  # their members are columns too
_BY_POSITION = ("source", "target", "weight")
_EXACT = 2**53


class _LargeInteger:
    """Stands for the type of an integer that 64 bits hold and a float does not."""


def is_json_lines(source: Source, start: bytes) -> bool:
    """By its name, or by a whole object on the first line with another below it."""
    if source.suffix in _SUFFIXES:
        return True
    return b"{" in start[:64] and _OBJECT_LINES.match(excerpt(source)) is not None


def json_lines_table(source: Source) -> Source:
    """It is read twice, first for the columns and their types. A missing member is a null."""
    import pyarrow.parquet as pq

    types: dict[str, set[type]] = {}
    shifts: list[tuple[int, int]] = []
    count = 0
    for rows in _rows(source):
        for line, row in rows:
            count += 1
            if line - count != (shifts[-1][1] if shifts else 0):
                shifts.append((count, line - count))
            for name, value in row.items():
                types.setdefault(name, set()).add(_type_of(value))
            if len(types) > MAX_COLUMNS:
                cause = f"the objects have {len(types):,} names; the limit is {MAX_COLUMNS:,}"
                raise source.error(line, cause)
    if not count:
        types = {name: {int} for name in _BY_POSITION[:2]}
    table = Converted.spooled(source.name, [])
    try:
        schema = pa.schema([(name, _arrow_type(seen)) for name, seen in types.items()])
        with pq.ParquetWriter(table.path, schema, compression="lz4") as writer:
            for rows in filter(None, _rows(source)):
                columns = [_column([row.get(f.name) for _, row in rows], f.type) for f in schema]
                writer.write_batch(pa.record_batch(columns, schema))
    except UnicodeError:
        raise source.error(None, "a string holds half of a surrogate pair") from None
    except OSError as error:
        raise source.error(None, unreadable(error)) from None
    table.converted_from, table.shifts = "jsonl", shifts
    table.size_bytes, table.warnings = table.path.stat().st_size, source.warnings
    return table


def _rows(source: Source) -> Iterator[list[tuple[int, dict[str, Any]]]]:
    for block in text_blocks(source):
        lines = enumerate(block.data.decode().split("\n"), block.first_line)
        yield [(line, _row(source, line, text)) for line, text in lines if text.strip()]


def _row(source: Source, line: int, text: str) -> dict[str, Any]:
    try:
        value = json.loads(text)
    except json.JSONDecodeError as error:
        cause = f"the line is not JSON ({error.msg}, at character {error.colno})"
        raise source.error(line, cause) from None
    except (ValueError, RecursionError):
        raise source.error(line, "the line nests too deeply, or a number is too long") from None
    if isinstance(value, list) and len(value) in (2, 3):
        if isinstance(value[-1], dict):  # as networkx lists an edge
            value = {**dict(zip(_BY_POSITION, value[:-1], strict=False)), "data": value[-1]}
        else:
            value = dict(zip(_BY_POSITION, value, strict=False))
    if not isinstance(value, dict):
        raise source.error(line, "a line holds an object, or [source, target] and perhaps a weight")
    if value.get("type") in ("node", "relationship") and ("labels" in value or "start" in value):
        cause = "the file looks like APOC's JSON export, which mixes vertices and edges"
        raise source.error(line, f"{cause}; export CSV or GraphML instead")
    for nest in _NESTS:
        if isinstance(inner := value.get(nest), dict):
            del value[nest]
            value |= {f"{nest}.{n}" if n in value else n: v for n, v in inner.items()}
    return value


def _type_of(value: Any) -> type:
    if type(value) is int and abs(value) > _EXACT:
        return _LargeInteger if -(2**63) <= value < 2**63 else object
    return type(value)


def _arrow_type(seen: set[type]) -> pa.DataType:
    """A column of mixed types holds JSON texts, so that each value keeps its own."""
    seen = seen - {type(None)}
    for types, native in (
        ({str}, pa.large_string()),
        ({int, _LargeInteger}, pa.int64()),
        ({int, float}, pa.float64()),
        ({bool}, pa.bool_()),
    ):
        if seen <= types:
            return native
    return pa.json_()


def _column(values: list[Any], native: pa.DataType) -> pa.Array:
    if not isinstance(native, pa.JsonType):
        return pa.array(values, native)
    texts = pa.array([None if v is None else json.dumps(v) for v in values], pa.string())
    return pa.ExtensionArray.from_storage(native, texts)
