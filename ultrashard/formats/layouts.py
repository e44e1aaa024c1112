"""Decides what each column of a table is for."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import permutations

from ultrashard.errors import InvalidArgumentError
from ultrashard.formats.column_names import (
    KEY_NAMES,
    LABEL_NAMES,
    SOURCE_NAMES,
    TARGET_NAMES,
    find_column,
    paired_ends,
    plain,
    role,
    usual_ends,
)
from ultrashard.formats.decimals import is_number
from ultrashard.formats.fields import Field
from ultrashard.formats.frames import Frame
from ultrashard.formats.headers import refers
from ultrashard.formats.options import Column, Options
from ultrashard.formats.source import Source
from ultrashard.formats.tables import Row, Shape
from ultrashard.formats.values import DIRECTED_WORDS, UNDIRECTED_WORDS
from ultrashard.limits import MAX_COLUMN_NAME_BYTES

_DIRECTION_WORDS = {
    "directed": {*DIRECTED_WORDS, *UNDIRECTED_WORDS},
    "type": {*DIRECTED_WORDS, *UNDIRECTED_WORDS} - {"true", "false"},  # Gephi's
}


@dataclass(frozen=True, slots=True)
class Heading:
    """The top of a table: a field for each column, and the first rows of data."""

    source: Source
    shape: Shape
    fields: list[Field]
    rows: list[Row]
    line: int | None  # where a fault of the columns is reported
    index: tuple[int, ...] = ()  # the named index of pandas, wherever its columns are stored

    def cells(self, column: int) -> list[str]:
        """Those that are not empty."""
        return [cell for row in self.rows for cell in row.cells[column : column + 1] if cell]

    def columns(self) -> list[int]:
        """Those that are not to be ignored, the index first."""
        ordered = dict.fromkeys([*self.index, *range(len(self.fields))])
        return [column for column in ordered if self.fields[column].role != "ignored"]

    def title(self, column: int) -> str:
        return (self.shape.header and self.shape.header[column]) or f"column {column}"


@dataclass(frozen=True, slots=True)
class Layout:
    roles: dict[str, int]  # source and target, or key; then any of weight, label and direction
    properties: dict[int, Field]

    @property
    def keys(self) -> list[int]:
        return [self.roles[name] for name in ("source", "target", "key") if name in self.roles]


def edge_layout(heading: Heading, options: Options) -> Layout:
    source, fields = heading.source, heading.fields
    if len(fields) < 2 and not isinstance(source, Frame):
        cause = "the row has 1 cell, but an edge has a source and a target"
        raise source.error(heading.line, f"{cause}; if it has more, name the --delimiter")
    roles = {name: _named_column(heading, name, c) for name, c in options.columns().items()}
    for (first, column), (second, other) in permutations(roles.items(), 2):
        if column == other:
            cause = f"{heading.title(column)} cannot be both the {first} and the {second}"
            raise InvalidArgumentError(f"{source.name}: {cause}")

    def offer(name: str, column: int | None) -> None:
        if column is not None and column not in roles.values():
            roles.setdefault(name, column)

    for name in "source", "target", "label":
        offer(name, _marked(fields, name))
    ends = _named_ends(heading)
    if roles.get("weight") in (ends or ()) and options.source is None and options.target is None:
        cause = f"column {options.weight!r} holds keys, not weights"
        raise InvalidArgumentError(f"{source.name}: {cause}")
    for name, column in zip(("source", "target"), ends or (), strict=False):
        offer(name, column)
    offer("direction", _direction_column(heading))
    names = [plain(f.name) if c not in roles.values() else "" for c, f in enumerate(fields)]
    offer("label", find_column(names, LABEL_NAMES))
    offer("weight", find_column(names, ["weight"]))
    missing = [name for name in ("source", "target") if name not in roles]
    if missing:
        free = _unnamed_ends(heading, set(roles.values()), len(missing))
        if len(free) < len(missing):
            cause = "cannot tell which columns are the ends of an edge"
            advice = "name them with --source and --target"
            if isinstance(source, Frame):
                advice = f"name two 'source' and 'target', of {heading.shape.header!s:.200}"
            raise source.error(heading.line, f"{cause}; {advice}")
        roles.update(zip(missing, free, strict=False))
    if heading.shape.header is None and len(fields) > 2 and _mostly_numbers(heading, 2):
        offer("weight", 2)
    return _with_properties(heading, roles)


def vertex_layout(heading: Heading) -> Layout:
    fields = heading.fields
    if not fields:
        raise heading.source.error(heading.line, "there is no column of keys")
    if heading.shape.header is None:
        labelled = len(fields) > 1 and not _mostly_numbers(heading, 1)
        return _with_properties(heading, {"key": 0, "label": 1} if labelled else {"key": 0})
    names = [plain(field.name) for field in fields]
    label = _first(_marked(fields, "label"), find_column(names, LABEL_NAMES))
    other = next((c for c in heading.columns() if names[c] and c != label), None)
    key = _first(_marked(fields, "key"), find_column(names, KEY_NAMES), other) or 0
    roles = {"key": key} if label is None or label == key else {"key": key, "label": label}
    return _with_properties(heading, roles)


def _with_properties(heading: Heading, roles: dict[str, int]) -> Layout:
    """Makes a property of every column that is left, and of a key that Neo4j would store too."""
    properties = {}
    for column, field in enumerate(heading.fields):
        named_key = field.role == "key" and field.name[:1] not in ("", "~")
        if field.role != "ignored" and (named_key or column not in roles.values()):
            unnamed = not field.name and (field.kind is None or not heading.shape.header)
            properties[column] = replace(field, name=f"column_{column}") if unnamed else field
    for name, count in Counter(field.name for field in properties.values()).items():
        if count > 1:
            raise heading.source.error(heading.line, f"{count} columns are named {name!r:.60}")
        if len(name.encode()) > MAX_COLUMN_NAME_BYTES and not isinstance(heading.source, Frame):
            cause = f"a column's name is longer than {MAX_COLUMN_NAME_BYTES} bytes"
            raise heading.source.error(heading.line, cause)
    return Layout(roles, properties)


def _first(*columns: int | None) -> int | None:
    return next((column for column in columns if column is not None), None)


def _marked(fields: list[Field], wanted: str) -> int | None:
    return next((column for column, field in enumerate(fields) if field.role == wanted), None)


def _named_ends(heading: Heading) -> tuple[int, int] | None:
    columns = heading.columns()
    names = [heading.fields[column].name for column in columns]
    ends = min(filter(None, (usual_ends(names), paired_ends(names))), key=min, default=None)
    return None if ends is None else (columns[ends[0]], columns[ends[1]])


def _direction_column(heading: Heading) -> int | None:
    """A column `directed` or `type` is data like any other, unless its cells are directions."""
    names = [plain(field.name) for field in heading.fields]
    for name, words in _DIRECTION_WORDS.items():
        if name in names:
            fits = [cell.lower() in words for cell in heading.cells(names.index(name))]
            if 2 * sum(fits) > len(fits) or (name == "directed" and not fits):
                return names.index(name)
    return None


def _unnamed_ends(heading: Heading, used: set[int], count: int) -> list[int]:
    """The free columns, the first two in the order that a name such as `target` gives them.

    There are none in a header such as `id,name` or `id,age,city`: it is more likely of vertices.
    """
    header = [field.name if heading.shape.header else "?" for field in heading.fields]
    free = [column for column in heading.columns() if header[column] and column not in used]
    if len(free) < count:
        free = [column for column in heading.columns() if column not in used]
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


def _named_column(heading: Heading, name: str, column: Column) -> int:
    header, width = heading.shape.header or [], heading.shape.width
    if isinstance(column, str):
        bare = [field.name for field in heading.fields[: len(header)]]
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
        f"{heading.source.name} has no column {column!r} for the {name}; its columns are {known}"
    )


def _mostly_numbers(heading: Heading, column: int) -> bool:
    """Whether a column is meant to hold numbers, so that a cell which is not one is a fault."""
    numbers = list(map(is_number, heading.cells(column)))
    return bool(numbers) and (numbers[0] or 2 * sum(numbers) >= len(numbers))
