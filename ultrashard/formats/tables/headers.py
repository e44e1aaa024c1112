"""Finds the header of a table of text, if it has one, and where its rows begin."""

import re
from collections import Counter

from ultrashard.formats.cells.batches import Shape
from ultrashard.formats.cells.decimals import is_number
from ultrashard.formats.cells.rows import Row
from ultrashard.formats.inputs.options import Options
from ultrashard.formats.inputs.sources import Source
from ultrashard.formats.inputs.text import excerpt
from ultrashard.formats.tables.fields import (
    KEY_WORDS,
    LABEL_NAMES,
    RELATION_NAMES,
    apoc_start,
    is_column_word,
    is_triple_header,
    paired_ends,
    parse_field,
    plain,
    refers,
    typed_ends,
    usual_ends,
)
from ultrashard.limits import MAX_TITLE_ROWS

_ROLE_NAMES = frozenset(("weight", *LABEL_NAMES))
_ID_NAMES = ("id", "nodeid", "vertexid")
_CERTAIN_STARTS = (["id"], ["source", "target"], ["src", "dst"], ["from", "to"])
_LETTER_PAIRS = (["u", "v"], ["i", "j"], ["x", "y"], ["a", "b"], ["s", "t"])
_CONVINCING_ROWS = 10  # this many numbers below a word show that the word is not one of them


def find_shape(source: Source, rows: list[Row], key_count: int, options: Options) -> Shape:
    """`key_count` is 2 for a table of edges and 1 for one of vertices."""
    if re.fullmatch("(?i)sep=.?", "".join(rows[0].cells)) and len(rows) > 1:  # Excel's hint
        rows = rows[1:]
    if options.header is not False:
        if header := _above_row_names(source, rows):
            return Shape(rows[0].line + 1, len(header), header)
        if titles := _title_rows(source, rows, key_count, options):
            text = " ".join(filter(None, rows[0].cells))
            source.warn(rows[0].line, f"took {text!r:.60} as a title above the header")
        first = rows[titles]
        if titles or options.header or _is_header(source, rows, key_count, options):
            return Shape(first.line + 1, len(first.cells), first.cells)
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    return Shape(rows[0].line, max(width, min(len(rows[0].cells), key_count)), None)


def is_usual_header(cells: list[str], key_count: int) -> bool:
    """Whether a row names the ends of an edge, or the key of a vertex, as most files do."""
    if any(map(is_number, cells)):
        return False
    fields = list(map(parse_field, cells))
    if key_count == 1:
        marked = any(field.role == "key" for field in fields)
        return marked or (len(cells) > 1 and plain(fields[0].name) == "id")
    marked = {"source", "target"} <= {field.role for field in fields}
    named = usual_ends([field.name for field in fields]) or typed_ends(cells)
    return marked or bool(named) or apoc_start(cells) is not None


def names_vertices(rows: list[Row], marked_only: bool) -> bool:
    """Whether the header has a key, perhaps as `:ID` or `~id`, and not the ends of an edge."""
    for row in rows[: MAX_TITLE_ROWS + 1]:
        fields = list(map(parse_field, row.cells))
        if names_edges([row]):
            return False
        if any(field.role == "key" for field in fields):
            return True
        if len(fields) > 1 and not row.cells[0] and plain(fields[1].name) in _ID_NAMES:
            del fields[0]  # the row names of R or pandas
        if not marked_only and plain(fields[0].name) in _ID_NAMES:
            return len(fields) == 1 or not refers(fields[1].name)
        if sum(map(bool, row.cells)) > 1:  # no title
            break
    return False


def names_only_vertices(rows: list[Row]) -> bool:
    """Whether a table that is loaded alone has a key, and nothing that could be an edge's ends."""
    if not names_vertices(rows, marked_only=False):
        return False
    header = next((row.cells for row in rows if sum(map(bool, row.cells)) > 1), rows[0].cells)
    names = [parse_field(cell).name for cell in header if cell]
    others = [name for name in names[1:] if plain(name) not in (*_ROLE_NAMES, "directed")]
    if len(others) == 1:
        return plain(names[0]) == "id" and not refers(others[0])
    pair = [plain(name) for name in others[:2]]
    is_pair = pair in _LETTER_PAIRS and pair != ["x", "y"]
    return not (is_pair or pair in (["start", "end"], ["head", "tail"]) or is_triple_header(others))


def names_edges(rows: list[Row]) -> bool:
    """Whether the first row names the ends of an edge."""
    return any(is_usual_header(row.cells, 2) or paired_ends(row.cells) for row in rows[:1])


def _above_row_names(source: Source, rows: list[Row]) -> list[str] | None:
    """The header, if the rows begin with the names that R or pandas give them.

    Their column has an empty name. R's `write.table` leaves out even that.
    """
    cells, below = rows[0].cells, [row.cells for row in rows[1:]]
    names = [row[0] for row in below]
    if not below or not all(names) or len(set(names)) < len(names):
        return None
    numbered = all(map(str.isdecimal, names))
    if len(cells) > 2 and not cells[0] and all(cells[1:3]) and len(below[0]) == len(cells):
        counted = cells[1:] == [str(number) for number in range(len(cells) - 1)]
        recurs = any(a == b != "" for row in below for a, b in zip(row, cells, strict=False))
        if (numbered and counted) or not (recurs or any(map(is_number, cells))):
            return cells
    shorter = all(len(row) == len(cells) + 1 for row in below)
    if numbered and shorter and len(cells) > 1 and not any(map(is_number, cells)):
        return ["", *cells] if f'\n"{names[0]}"' in excerpt(source) else None
    return None


def _is_certain(cells: list[str], key_count: int, options: Options) -> bool:
    names = [plain(parse_field(cell).name) for cell in cells]
    named = [options.key] if key_count == 1 else options.columns().values()
    wanted = [c for c in named if isinstance(c, str) and not c.isdecimal()]
    return (
        is_usual_header(cells, key_count)
        or (key_count == 2 and is_triple_header(names))
        or names[:key_count] in _CERTAIN_STARTS
        or any(plain(name) in names for name in wanted)
    )


def _title_rows(source: Source, rows: list[Row], key_count: int, options: Options) -> int:
    """How many rows stand above the header. They are told from data by being unlike it."""
    if _is_certain(rows[0].cells, key_count, options) and sum(map(bool, rows[0].cells)) > 1:
        fits = len(rows) == 1 or len(rows[0].cells) == len(rows[1].cells)
        if fits or not any(is_usual_header(row.cells, key_count) for row in rows[1:3]):
            return 0
    widest = 0
    for count, row in enumerate(rows[1 : MAX_TITLE_ROWS + 1], 1):
        above = [cell for cell in rows[count - 1].cells if cell]
        if above[1:] and all(map(is_number, above)):
            return 0
        widest, filled = max(widest, len(above)), [cell for cell in row.cells if cell]
        if _is_certain(row.cells, key_count, options) and len(filled) >= key_count:
            if widest != len(filled) or options.header:
                return count
            raise source.error(
                rows[0].line,
                f"text stands above the header on line {row.line}; "
                "pass --header if it is a title, or --no-header if both are data",
            )
        if widest == 1 < len(filled) and key_count == 2:
            named = all(map(is_column_word, filled[:2])) or paired_ends(filled) is not None
            if options.header or named or _ROLE_NAMES.intersection(map(plain, filled)):
                return count
    return 0


def _is_header(source: Source, rows: list[Row], key_count: int, options: Options) -> bool:
    """Weighs the names in the first row against the rows below."""
    cells = rows[0].cells
    below = [row.cells for row in rows[1:] if len(row.cells) == len(cells)]
    names = [plain(cell) for cell in cells]
    if _is_certain(cells, key_count, options):
        return True
    if any(map(is_number, cells)) or len(cells) < key_count:
        return False
    keys = [cell for cell in cells if cell][:key_count]
    keys_below = {_without_digits(cell) for row in below for cell in row[:key_count]}
    if any(_without_digits(key) in keys_below for key in keys):
        return False  # `node1,node2` above `node2,node3`
    if cells[:2] in (["V1", "V2"], ["X1", "X2"]):  # R's names for columns that have none
        return True
    if key_count == 2 and len(names) > 2 and (names[0] == "id" or names[1] in RELATION_NAMES):
        return True
    if _ROLE_NAMES.intersection(names) or (key_count == 1 and names[0] in KEY_WORDS):
        return True

    named = all(map(is_column_word, keys)) or (
        paired_ends(cells) is not None and not any(map(paired_ends, below))
    )
    numeric = [
        bool(below and cell) and all(is_number(row[column]) for row in below)
        for column, cell in enumerate(cells)
    ]
    if all(numeric[:key_count]) and (named or names[:2] in _LETTER_PAIRS):
        return True
    if not (named or all(numeric[:key_count]) or any(numeric[key_count:])):
        if below and key_count == 2:
            shown = f"{', '.join(cells)!r:.80}"
            source.warn(
                rows[0].line, f"took {shown} as an edge; if it names columns, pass --header"
            )
        return False
    if not (named and any(numeric)):
        _report_guess(source, rows[0], len(below) >= (1 if named else _CONVINCING_ROWS))
    return True


def _report_guess(source: Source, row: Row, convincing: bool) -> None:
    """A row that may be data is taken as the header aloud, or not at all."""
    shown = f"{', '.join(row.cells)!r:.80}"
    if not convincing:
        cause = f"{shown} may be a header or data; say which with --header or --no-header"
        raise source.error(row.line, cause)
    source.warn(row.line, f"took {shown} as the header; if it is data, pass --no-header")


def _without_digits(cell: str) -> str:
    return re.sub("[0-9]+", "0", cell)
