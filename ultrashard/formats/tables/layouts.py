"""From a table to its layout: what each column is for, and how its numbers are written."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import permutations

from ultrashard.errors import InvalidArgumentError
from ultrashard.formats.cells.decimals import decimal_mark, is_ambiguous, is_number
from ultrashard.formats.inputs.options import Column, Dialect, Options
from ultrashard.formats.inputs.sources import Frame
from ultrashard.formats.tables.fields import (
    KEY_NAMES,
    LABEL_NAMES,
    SOURCE_NAMES,
    TARGET_NAMES,
    Field,
    Kind,
    find_column,
    paired_ends,
    plain,
    refers,
    role,
    usual_ends,
)
from ultrashard.formats.tables.table import Table
from ultrashard.formats.tables.triples import triple_roles
from ultrashard.formats.tables.values import DIRECTED_WORDS, UNDIRECTED_WORDS
from ultrashard.limits import MAX_COLUMN_NAME_BYTES

_DIRECTION_WORDS = {
    "directed": {*DIRECTED_WORDS, *UNDIRECTED_WORDS},
    "type": {*DIRECTED_WORDS, *UNDIRECTED_WORDS} - {"true", "false"},  # Gephi's
}


@dataclass(frozen=True, slots=True)
class Layout:
    roles: dict[str, int]  # source and target, or key; then any of weight, label and direction
    properties: dict[int, Field]
    decimal: str | None = None
    labels: tuple[str, ...] = ()  # that every vertex has before its own, or the one of every edge
    check_end: Callable[..., None] | None = None

    def uses(self) -> dict[int, Field]:
        """The columns that need not be numbers or text: properties, and labels of vertices."""
        uses = {c: field for c, field in self.properties.items() if c not in self.roles.values()}
        if "key" in self.roles and "label" in self.roles:
            uses[self.roles["label"]] = Field("", role="label")
        return uses

    @property
    def keys(self) -> list[int]:
        return [self.roles[name] for name in ("source", "target", "key") if name in self.roles]


def find_layout(table: Table, dialect: Dialect, options: Options) -> Layout:
    """Judged from the header and the first rows."""
    if dialect.of_vertices:
        layout = _vertex_layout(table, options)
    else:
        layout = edge_layout(table, _for_triples(table, dialect, options))
    labels = (options.labels or ()) if dialect.of_vertices else ()
    own = table.fields[layout.keys[0]].label
    if own and (dialect.of_vertices or "label" not in layout.roles):
        labels = tuple(dict.fromkeys((*labels, own)))
    _report_float_keys(table, layout)
    decimal = options.decimal
    if decimal is None and dialect.format != "parquet":
        decimal = _settle_decimal(table, layout, dialect.delimiter)
    return replace(layout, decimal=decimal, labels=labels)


def _for_triples(table: Table, dialect: Dialect, options: Options) -> Options:
    """Names the columns of triples, unless the caller or the header has named the ends."""
    stated = options.format == "triples"
    if options.source is not None or options.target is not None:
        return options
    if not stated and (dialect.format in ("konect", "graphalytics") or _named_ends(table)):
        return options
    taken = {_named_column(table, name, column) for name, column in options.columns().items()}
    if any(field.role for field in table.fields if field.role != "ignored"):
        return options
    if not stated and table.shape.header is None and taken & {0, 1, 2}:
        return options
    if not (roles := triple_roles(table, stated)):
        return options
    label = roles["label"] if options.label is None else options.label
    return replace(options, source=roles["source"], target=roles["target"], label=label)


def edge_layout(table: Table, options: Options) -> Layout:
    source, fields = table.source, table.fields
    if len(fields) < 2 and not isinstance(source, Frame):
        cause = "the row has 1 cell, but an edge has a source and a target"
        raise source.error(table.line, f"{cause}; if it has more, name the --delimiter")
    roles = {name: _named_column(table, name, c) for name, c in options.columns().items()}
    for (first, column), (second, other) in permutations(roles.items(), 2):
        if column == other:
            cause = f"{table.title(column)} cannot be both the {first} and the {second}"
            raise InvalidArgumentError(f"{source.name}: {cause}")

    def offer(name: str, column: int | None) -> None:
        if column is not None and column not in roles.values():
            roles.setdefault(name, column)

    for name in "source", "target", "label":
        offer(name, _marked(fields, name))
    ends = _named_ends(table)
    if roles.get("weight") in (ends or ()) and options.source is None and options.target is None:
        cause = f"column {options.weight!r} holds keys, not weights"
        raise InvalidArgumentError(f"{source.name}: {cause}")
    for name, column in zip(("source", "target"), ends or (), strict=False):
        offer(name, column)
    offer("direction", _direction_column(table))
    names = [plain(f.name) if c not in roles.values() else "" for c, f in enumerate(fields)]
    if not any(field.label for field in fields):
        offer("label", find_column(names, LABEL_NAMES))
    offer("weight", find_column(names, ["weight"]))
    missing = [name for name in ("source", "target") if name not in roles]
    if missing:
        free = _unnamed_ends(table, set(roles.values()), len(missing))
        if len(free) < len(missing):
            cause = "cannot tell which columns are the ends of an edge"
            advice = "name them with --source and --target, or pass the file as --vertices"
            if isinstance(source, Frame):
                advice = f"name two 'source' and 'target', of {table.shape.header!s:.200}"
            raise source.error(table.line, f"{cause}; {advice}")
        roles.update(zip(missing, free, strict=False))
    if table.shape.header is None and len(fields) > 2 and _mostly_numbers(table, 2):
        offer("weight", 2)
    return _with_properties(table, roles)


def _vertex_layout(table: Table, options: Options) -> Layout:
    fields = table.fields
    if not fields:
        raise table.source.error(table.line, "there is no column of keys")
    named = None if options.key is None else _named_column(table, "key", options.key)
    if table.shape.header is None:
        labelled = not named and len(fields) > 1 and not _mostly_numbers(table, 1)
        return _with_properties(table, {"key": 0, "label": 1} if labelled else {"key": named or 0})
    names = [plain(field.name) for field in fields]
    labelled = options.labels is not None or any(field.label for field in fields)
    wanted = [name for name in LABEL_NAMES if name != "type" or not labelled]
    label = _first(_marked(fields, "label"), find_column(names, wanted))
    other = next((c for c in table.columns() if names[c] and c != label), None)
    key = _first(named, _marked(fields, "key"), find_column(names, KEY_NAMES), other) or 0
    roles = {"key": key} if label is None or label == key else {"key": key, "label": label}
    return _with_properties(table, roles)


def _with_properties(table: Table, roles: dict[str, int]) -> Layout:
    """Makes a property of every column that is left, and of a key that Neo4j would store too."""
    properties = {}
    for column, field in enumerate(table.fields):
        named_key = field.role == "key" and field.name[:1] not in ("", "~")
        if field.role != "ignored" and (named_key or column not in roles.values()):
            unnamed = not field.name and (field.kind is None or not table.shape.header)
            name = f"column_{column}" if unnamed else field.name
            is_array = field.is_array and field.role is None
            properties[column] = replace(field, name=name, role=None, is_array=is_array)
    for name, count in Counter(field.name for field in properties.values()).items():
        if count > 1:
            raise table.source.error(table.line, f"{count} columns are named {name!r:.60}")
        if len(name.encode()) > MAX_COLUMN_NAME_BYTES and not isinstance(table.source, Frame):
            cause = f"a column's name is longer than {MAX_COLUMN_NAME_BYTES} bytes"
            raise table.source.error(table.line, cause)
    return Layout(roles, properties)


def _first(*columns: int | None) -> int | None:
    return next((column for column in columns if column is not None), None)


def _marked(fields: list[Field], wanted: str) -> int | None:
    return next((column for column, field in enumerate(fields) if field.role == wanted), None)


def _named_ends(table: Table) -> tuple[int, int] | None:
    columns = table.columns()
    names = [table.fields[column].name for column in columns]
    ends = min(filter(None, (usual_ends(names), paired_ends(names))), key=min, default=None)
    return None if ends is None else (columns[ends[0]], columns[ends[1]])


def _direction_column(table: Table) -> int | None:
    """A column `directed` or `type` is data like any other, unless its cells are directions."""
    names = [plain(field.name) for field in table.fields]
    for name, words in _DIRECTION_WORDS.items():
        if name in names:
            fits = [cell.lower() in words for cell in table.cells(names.index(name))]
            if 2 * sum(fits) > len(fits) or (name == "directed" and not fits):
                return names.index(name)
    return None


def _unnamed_ends(table: Table, used: set[int], count: int) -> list[int]:
    """The free columns, the first two in the order that a name such as `target` gives them.

    There are none in a header such as `id,name` or `id,age,city`: it is more likely of vertices.
    """
    header = [field.name if table.shape.header else "?" for field in table.fields]
    free = [column for column in table.columns() if header[column] and column not in used]
    if len(free) < count:
        free = [column for column in table.columns() if column not in used]
    if len(free) > count and plain(header[free[0]]) == "edgeid":
        del free[0]
    if count == 1 or len(free) < 2:
        return free
    if plain(header[free[0]]) == "id" and not (len(free) == 2 and refers(header[free[1]])):
        return []
    for first, second in permutations(free[:2]):
        if role(header[first]) in SOURCE_NAMES or role(header[second]) in TARGET_NAMES:
            return [first, second]
    return free


def _named_column(table: Table, name: str, column: Column) -> int:
    header, width = table.shape.header or [], table.shape.width
    if isinstance(column, str):
        bare = [field.name for field in table.fields[: len(header)]]
        for spell in str, str.casefold:
            for names in header, bare:
                if (found := find_column(list(map(spell, names)), [spell(column)])) is not None:
                    return found
        if re.fullmatch("[0-9]{1,9}", column):
            column = int(column)
    if isinstance(column, int) and 0 <= column < width:
        return column
    known = f"{', '.join(header):.200}" if header else f"numbered 0 to {width - 1}"
    raise InvalidArgumentError(
        f"{table.source.name} has no column {column!r} for the {name}; its columns are {known}"
    )


def _mostly_numbers(table: Table, column: int) -> bool:
    """Whether a column is meant to hold numbers, so that a cell which is not one is a fault."""
    numbers = list(map(is_number, table.cells(column)))
    return bool(numbers) and (numbers[0] or 2 * sum(numbers) >= len(numbers))


def _settle_decimal(table: Table, layout: Layout, delimiter: str | None) -> str | None:
    """The decimal mark that the first rows show. Between commas, `"1,2"` may as well be a list."""
    numeric = [column for column, field in layout.properties.items() if field.kind is Kind.FLOAT]
    numeric += [layout.roles["weight"]] if "weight" in layout.roles else []
    cells = [cell for column in numeric for cell in table.cells(column)]
    if delimiter != "," and decimal_mark(cells) is None:
        for column, field in layout.properties.items():
            if field.kind is None and all(map(is_number, more := table.cells(column))):
                cells += more
    decimal, pointed = decimal_mark(cells), [cell for cell in cells if "." in cell]
    if decimal is None and delimiter == ";" and pointed and all(map(is_ambiguous, pointed)):
        advice = "if it stands between thousands, pass --decimal ,"
        table.source.warn(None, f"took the point in {pointed[0]!r} as a decimal one; {advice}")
    return decimal


def _report_float_keys(table: Table, layout: Layout) -> None:
    """NumPy and pandas can write the key 1 as `1.0`, which is another key."""
    for column in layout.keys:
        keys = table.cells(column) if table.fields[column].kind is None else []
        if keys and all(re.fullmatch(r"-?[0-9]+\.(0*|[0-9]+[eE]\+[0-9]+)", key) for key in keys):
            table.source.warn(None, f"keys such as {keys[0]!r} are read as text, not numbers")
            return
