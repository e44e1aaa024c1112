"""Decides whether the first row of a table is a header, and what each column is for."""

import logging
import re
from collections import Counter
from dataclasses import dataclass
from itertools import permutations

from ultrashard.errors import InvalidArgumentError
from ultrashard.formats.column_names import (
    KEY_NAMES,
    KEY_WORDS,
    LABEL_NAMES,
    SOURCE_NAMES,
    TARGET_NAMES,
    find_column,
    is_column_word,
    paired_ends,
    plain,
    role,
    usual_ends,
)
from ultrashard.formats.source import Source
from ultrashard.formats.tables import Row, Shape
from ultrashard.limits import MAX_COLUMN_NAME_BYTES

_log = logging.getLogger(__name__)

_ROLE_NAMES = frozenset(("weight", *LABEL_NAMES))
_CERTAIN_STARTS = (["id"], ["source", "target"], ["src", "dst"], ["from", "to"])
_LETTER_PAIRS = (["u", "v"], ["i", "j"], ["x", "y"], ["a", "b"], ["s", "t"])
_CONVINCING_ROWS = 10  # this many numbers below a word show that the word is not one of them


@dataclass(frozen=True, slots=True)
class Layout:
    """Every column has exactly one use."""

    shape: Shape
    keys: tuple[int, ...]  # the source and the target, or the vertex
    weight: int | None
    label: int | None
    properties: dict[int, str]


def edge_layout(source: Source, rows: list[Row], weight: str | int | None) -> Layout:
    shape = _shape(source, rows, 2, weight)
    if shape.width < 2:
        raise source.error(
            rows[0].line, "the row has 1 cell, but an edge has a source and a target"
        )
    names = [plain(name) for name in shape.header or [""] * shape.width]
    ends = _named_ends(shape.header or [])
    label = find_column(names, LABEL_NAMES)
    if weight is not None:
        weight_column: int | None = _weight_column(source, shape, weight)
    elif shape.header is None:
        weight_column = 2 if shape.width > 2 and _mostly_numbers(rows, 2) else None
    else:
        weight_column = find_column(names, ["weight"])
    if ends is None:
        ends = _unnamed_ends(shape, {weight_column, label})
    if ends is None or (weight is None and weight_column in ends):
        cause = "cannot tell which columns are the ends of an edge; name them source and target"
        raise source.error(rows[0].line, cause)
    if weight_column in ends:
        raise InvalidArgumentError(f"{source.name}: column {weight!r} holds keys, not weights")
    return _layout(source, rows, shape, ends, weight_column, label)


def vertex_layout(source: Source, rows: list[Row]) -> Layout:
    shape = _shape(source, rows, 1, None)
    if shape.header is None:
        labelled = shape.width > 1 and not _mostly_numbers(rows, 1)
        return _layout(source, rows, shape, (0,), None, 1 if labelled else None)
    names = [plain(name) for name in shape.header]
    label = find_column(names, LABEL_NAMES)
    key = find_column(names, KEY_NAMES)
    if key is None:
        key = next((column for column, name in enumerate(names) if name and column != label), 0)
    return _layout(source, rows, shape, (key,), None, label)


def _layout(
    source: Source,
    rows: list[Row],
    shape: Shape,
    keys: tuple[int, ...],
    weight: int | None,
    label: int | None,
) -> Layout:
    """Gives every column that is left a property name."""
    header = shape.header or [""] * shape.width
    names = [name or f"column_{column}" for column, name in enumerate(header)]
    for name, count in Counter(names).items():
        if count > 1 and [names[key] for key in keys].count(name) < count:
            raise source.error(rows[0].line, f"{count} columns are named {name!r:.60}")
        if len(name.encode()) > MAX_COLUMN_NAME_BYTES:
            cause = f"a column's name is longer than {MAX_COLUMN_NAME_BYTES} bytes"
            raise source.error(rows[0].line, cause)
    label = None if label in (*keys, weight) else label
    used = {*keys, weight, label}
    properties = {column: name for column, name in enumerate(names) if column not in used}
    layout = Layout(shape, keys, weight, label, properties)
    _report_float_keys(source, rows, layout)
    return layout


def _shape(source: Source, rows: list[Row], key_count: int, weight: str | int | None) -> Shape:
    first = rows[0]
    if _is_header(source, rows, key_count, weight):
        return Shape(first.line + 1, len(first.cells), first.cells)
    for row in rows[1:4]:
        if _is_usual_header(row.cells, key_count):
            cause = f"text stands above the header on line {row.line}; start it with # or remove it"
            raise source.error(first.line, cause)
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    return Shape(first.line, max(width, min(len(first.cells), key_count)), None)


def _is_usual_header(cells: list[str], key_count: int) -> bool:
    if any(map(_is_number, cells)):
        return False
    if key_count == 1:
        return len(cells) > 1 and plain(cells[0]) == "id"
    return usual_ends(cells) is not None


def _is_header(source: Source, rows: list[Row], key_count: int, weight: str | int | None) -> bool:
    """Weighs the names in the first row against the rows below."""
    cells = rows[0].cells
    below = [row.cells for row in rows[1:] if len(row.cells) == len(cells)]
    names = [plain(cell) for cell in cells]
    if _is_usual_header(cells, key_count) or names[:key_count] in _CERTAIN_STARTS:
        return True
    if any(map(_is_number, cells)) or len(cells) < key_count:
        return False
    if isinstance(weight, str) and plain(weight) in names:
        return True
    keys = [cell for cell in cells if cell][:key_count]
    keys_below = {_without_digits(cell) for row in below for cell in row[:key_count]}
    if any(_without_digits(key) in keys_below for key in keys):
        return False  # `node1,node2` above `node2,node3`
    if _ROLE_NAMES.intersection(names) or (key_count == 1 and names[0] in KEY_WORDS):
        return True

    named = all(map(is_column_word, keys)) or (
        paired_ends(cells) is not None and not any(map(paired_ends, below))
    )
    numeric = [
        bool(below and cell) and all(_is_number(row[column]) for row in below)
        for column, cell in enumerate(cells)
    ]
    if all(numeric[:key_count]) and (named or names[:2] in _LETTER_PAIRS):
        return True
    if not (named or all(numeric[:key_count]) or any(numeric[key_count:])):
        return False
    if not (named and any(numeric)):
        _report_guess(source, rows[0], key_count, len(below) >= (1 if named else _CONVINCING_ROWS))
    return True


def _report_guess(source: Source, row: Row, key_count: int, convincing: bool) -> None:
    """A row that may be data is taken as the header aloud, or not at all."""
    usual = "source and target" if key_count == 2 else "id"
    shown = f"{', '.join(row.cells)!r:.80}"
    advice = f"if it is data, add a header that names {usual} above it"
    if not convincing:
        cause = f"{shown} may be a header or data; if it is a header, name {usual} in it; {advice}"
        raise source.error(row.line, cause)
    _log.warning("%s, line %d: took %s as the header; %s", source.name, row.line, shown, advice)


def _report_float_keys(source: Source, rows: list[Row], layout: Layout) -> None:
    """NumPy and pandas can write the key 1 as `1.0`, which is another key."""
    data = [row.cells for row in rows if row.line >= layout.shape.first_line]
    for column in layout.keys:
        keys = [key for cells in data for key in cells[column : column + 1]]
        if keys and all("." in key and _is_number(key) and float(key).is_integer() for key in keys):
            _log.warning("%s: keys such as %r are read as text, not numbers", source.name, keys[0])
            return


def _named_ends(header: list[str]) -> tuple[int, int] | None:
    pairs = filter(None, (usual_ends(header), paired_ends(header)))
    return min(pairs, key=min, default=None)


def _unnamed_ends(shape: Shape, used: set[int | None]) -> tuple[int, int] | None:
    """The first two free columns, in the order that a name such as `target` gives them.

    None for a header such as `id,name` or `id,age,city`, which is more likely a vertex file's.
    """
    header = shape.header or ["?"] * shape.width
    free = [column for column, name in enumerate(header) if name and column not in used]
    if len(free) > 2 and plain(header[free[0]]) == "edgeid":
        del free[0]
    names = [plain(header[column]) for column in free]
    if names[:1] == ["id"] and not (len(names) == 2 and _refers(header[free[1]])):
        return None
    if len(free) < 2:
        return 0, 1
    for first, second in permutations(free[:2]):
        if role(header[first]) in SOURCE_NAMES or role(header[second]) in TARGET_NAMES:
            return first, second
    return free[0], free[1]


def _refers(name: str) -> bool:
    """Whether a column beside `id` holds the keys of other rows, as `parent` does."""
    return is_column_word(name) and plain(name) not in KEY_WORDS


def _weight_column(source: Source, shape: Shape, weight: str | int) -> int:
    header = shape.header or []
    if isinstance(weight, str):
        for names, wanted in (header, weight), ([n.casefold() for n in header], weight.casefold()):
            if wanted in names:
                return names.index(wanted)
        if re.fullmatch("[0-9]{1,9}", weight):
            weight = int(weight)
    if isinstance(weight, int) and 0 <= weight < shape.width:
        return weight
    known = f"{', '.join(header):.200}" if header else f"numbered 0 to {shape.width - 1}"
    raise InvalidArgumentError(
        f"{source.name} has no column {weight!r} for the weight; its columns are {known}"
    )


def _without_digits(cell: str) -> str:
    return re.sub("[0-9]+", "0", cell)


def _is_number(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return True


def _mostly_numbers(rows: list[Row], column: int) -> bool:
    """Whether a column is meant to hold numbers, so that a cell which is not one is a fault."""
    cells = [cell for row in rows for cell in row.cells[column : column + 1] if cell]
    numbers = [_is_number(cell.replace(",", "")) for cell in cells]
    return bool(numbers) and (numbers[0] or 2 * sum(numbers) >= len(numbers))
