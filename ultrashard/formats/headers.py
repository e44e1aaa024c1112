"""Decides whether the first row of a table is a header, and what each column is for."""

import logging
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import permutations

from ultrashard.errors import InvalidArgumentError
from ultrashard.formats.source import Source
from ultrashard.formats.tables import Row, Shape
from ultrashard.limits import MAX_COLUMN_NAME_BYTES

_log = logging.getLogger(__name__)

_KEY_WORDS = ("id", "key", "vertex", "node", "name")
_SOURCE_NAMES = ("source", "src", "from", "origin", "startid", "startnode", "startvertex")
_TARGET_NAMES = (
    *("target", "dst", "to", "tgt", "trg", "dest", "destination"),
    *("endid", "endnode", "endvertex"),
)
_KEY_NAMES = ("id", "key", "vertex", "node", "vertexid", "nodeid")
_LABEL_NAMES = ("label", "labels", "type")
_ROLE_NAMES = frozenset(("weight", *_LABEL_NAMES))

# Words that name what a column holds, and are rarely a key in it.
_NOUNS = """
    account actor airport author child cited citing city code customer employee end entity first
    followed followee follower following friend gene head index item left manager member movie
    object page paper parent person predecessor product protein receiver recipient right second
    sender start station subject successor tail user
"""
_COLUMN_WORDS = frozenset(_NOUNS.split()).union(_KEY_WORDS, _SOURCE_NAMES, _TARGET_NAMES)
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
    names = [_plain(name) for name in shape.header or [""] * shape.width]
    ends = _named_ends(shape.header or [])
    label = _find(names, _LABEL_NAMES)
    if weight is not None:
        weight_column: int | None = _weight_column(source, shape, weight)
    elif shape.header is None:
        weight_column = 2 if _mostly_numbers(rows, 2) else None
    else:
        weight_column = _find(names, ["weight"])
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
    names = [_plain(name) for name in shape.header]
    label = _find(names, _LABEL_NAMES)
    key = _find(names, _KEY_NAMES)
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
    return Layout(shape, keys, weight, label, properties)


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
    names = [_role(cell) for cell in cells]
    if any(map(_is_number, cells)):
        return False
    if key_count == 1:
        return len(cells) > 1 and names[0] == "id"
    return None not in (_find(names, _SOURCE_NAMES), _find(names, _TARGET_NAMES))


def _is_header(source: Source, rows: list[Row], key_count: int, weight: str | int | None) -> bool:
    """Weighs the names in the first row against the rows below. Never guesses in silence."""
    cells = rows[0].cells
    below = [row.cells for row in rows[1:] if len(row.cells) == len(cells)]
    names = [_plain(cell) for cell in cells]
    if _is_usual_header(cells, key_count) or _names_its_keys(cells, key_count):
        return True
    if any(map(_is_number, cells)) or len(cells) < key_count:
        return False
    if isinstance(weight, str) and _plain(weight) in names:
        return True
    keys = [cell for cell in cells if cell][:key_count]
    keys_below = {_without_digits(cell) for row in below for cell in row[:key_count]}
    if any(_without_digits(key) in keys_below for key in keys):
        return False  # `node1,node2` above `node2,node3`
    if _ROLE_NAMES.intersection(names) or all(map(_is_column_word, keys)):
        return True

    numeric = [
        bool(below and cell) and all(_is_number(row[column]) for row in below)
        for column, cell in enumerate(cells)
    ]
    if all(numeric[:key_count]) and (names[:2] in _LETTER_PAIRS or _named_ends(cells)):
        return True
    if not all(numeric[:key_count]) and not any(numeric[key_count:]):
        return False
    usual = "source and target" if key_count == 2 else "id"
    shown = f"{', '.join(cells)!r:.80}"
    advice = f"if it is data, add a header that names {usual} above it"
    if len(below) < _CONVINCING_ROWS:
        cause = f"{shown} may be a header or data; if it is a header, name {usual} in it; {advice}"
        raise source.error(rows[0].line, cause)
    _log.warning("%s, line %d: took %s as the header; %s", source.name, rows[0].line, shown, advice)
    return True


def _names_its_keys(cells: list[str], key_count: int) -> bool:
    """Whether this is a header beyond doubt, even one with numbers for names, such as years."""
    names = [_plain(cell) for cell in cells[:key_count]]
    return names in (["id"], ["source", "target"], ["src", "dst"], ["from", "to"])


def _named_ends(header: list[str]) -> tuple[int, int] | None:
    """The leftmost pair of columns named like `from` and `to`, or like `user_1` and `user_2`."""
    columns: dict[str, int] = {}
    for column, name in enumerate(header):
        columns.setdefault(_role(name), column)
    sources = [columns[name] for name in _SOURCE_NAMES if name in columns]
    targets = [columns[name] for name in _TARGET_NAMES if name in columns]
    pairs = [(min(sources), min(targets))] if sources and targets else []
    for name, column in columns.items():
        for first, second in ("12", "ab"):
            partner = columns.get(name[:-1] + second) if name.endswith(first) else None
            if partner is not None and name[:-1] and (column == 0 or _is_column_word(name[:-1])):
                pairs.append((column, partner))
    return min(pairs, key=min, default=None)


def _unnamed_ends(shape: Shape, used: set[int | None]) -> tuple[int, int] | None:
    """The first two free columns, in the order that a name such as `target` gives them.

    None for a header such as `id,name` or `id,age,city`, which is more likely a vertex file's.
    """
    header = shape.header or ["?"] * shape.width
    free = [column for column, name in enumerate(header) if name and column not in used]
    if len(free) > 2 and _plain(header[free[0]]) == "edgeid":
        del free[0]
    names = [_plain(header[column]) for column in free]
    if names[:1] == ["id"] and (len(names) != 2 or names[1] == "name"):
        return None
    if len(free) < 2:
        return 0, 1
    for first, second in permutations(free[:2]):
        if _role(header[first]) in _SOURCE_NAMES or _role(header[second]) in _TARGET_NAMES:
            return first, second
    return free[0], free[1]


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


def _find(names: Sequence[str], wanted: Iterable[str]) -> int | None:
    """The column of the first wanted name that there is."""
    return next((names.index(name) for name in wanted if name in names), None)


def _plain(name: str) -> str:
    """A name without case or punctuation.

    >>> _plain(":START_ID"), _plain(" Weight")
    ('startid', 'weight')
    """
    return re.sub(r"[\W_]", "", name.casefold())


def _role(name: str) -> str:
    """The plain name, without words that only say that the column holds keys.

    >>> _role("FromNodeId"), _role("node_to"), _role("id")
    ('from', 'to', 'id')
    """
    plain = _plain(name)
    core = re.sub("|".join(_KEY_WORDS), "", plain)
    return core if core in _SOURCE_NAMES or core in _TARGET_NAMES else plain


def _is_column_word(cell: str) -> bool:
    """Whether a cell reads like `user`, `userId`, `paper_id`, `node1` or `gene_b`."""
    name = re.sub(r"[\W_]?[12]$|[\W_][abAB]$|(?<=[a-z])[AB]$", "", cell)
    if re.search(r"[\W_](?i:id)$|[a-z]I[dD]$", name):
        return True
    plain = _plain(name)
    return any(plain.removesuffix(word) in _COLUMN_WORDS for word in ("", *_KEY_WORDS))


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
    numbers = [_is_number(cell.replace(",", ".")) for cell in cells]
    return bool(numbers) and (numbers[0] or 2 * sum(numbers) >= len(numbers))
