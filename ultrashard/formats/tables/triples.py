"""Tells a table of triples, whose relation stands between the ends, from one of plain edges."""

from ultrashard.formats.cells.decimals import is_number
from ultrashard.formats.tables.fields import RELATION_NAMES, is_triple_header, plain
from ultrashard.formats.tables.table import Table

_IN_ORDER = {"source": 0, "label": 1, "target": 2}
_HEADS = ("head", "subject", "headentity", "subj")
_TELLING_ROWS = 6  # in fewer, a column repeats by chance
_IF_A_RELATION = "if it is a relation, pass --format triples"
_OTHERWISE = "--source 0 --target 1"


def triple_roles(table: Table, stated: bool) -> dict[str, int]:
    """The source, label and target, or nothing if the first two columns are ends after all.

    `stated` is the caller's word that these are triples.
    """
    columns = [c for c in table.columns() if table.fields[c].name or not table.shape.header]
    if len(columns) < 3:
        if stated:
            cause = f"a triple has three cells, but the row has {len(columns)}"
            raise table.source.error(table.line, cause)
        return {}
    if table.shape.header is None:
        return dict(_IN_ORDER) if stated or _cells_are_triples(table) else {}
    names = [plain(table.fields[column].name) for column in columns]
    if names[0] == "id" and len(names) > 3:
        del names[0], columns[0]
    places = (place for place, name in enumerate(names[:3]) if name in RELATION_NAMES)
    relation = next(places, 1 if stated or is_triple_header(names) else None)
    if relation is None or (relation == 2 and not stated):
        return {}
    source, target = (place for place in range(3) if place != relation)
    if names[target] in _HEADS:
        source, target = target, source
    return {"source": columns[source], "label": columns[relation], "target": columns[target]}


def _cells_are_triples(table: Table) -> bool:
    """Relations are few and are never keys.

    The two ends draw on the same keys, or else one head has several tails by one relation.
    """
    rows = [row.cells for row in table.rows if len(row.cells) == table.shape.width]
    heads, middles, tails = ({row[column] for row in rows} - {""} for column in range(3))
    if not tails or not middles or len(middles) > len(tails):
        return False
    if any(map(is_number, middles)) or middles & (heads | tails):
        return False
    few = len(rows) >= _TELLING_ROWS and 2 * len(middles) <= len(tails)
    fewer = len(rows) >= _TELLING_ROWS and len(middles) < len(tails)
    shared, shown = bool(heads & tails), f"{rows[0][1]!r:.60}"
    if _are_figures(tails):  # weights and dates, unless they are keys as the first are
        if not (few and all(map(str.isdecimal, heads | tails))):
            return False
        if not shared or 2 * len(tails) < len(heads):
            table.source.warn(table.line, f"took {shown} as a target; {_IF_A_RELATION}")
            return False
    fans_out = len({(row[0], row[1]) for row in rows}) < len({tuple(row[:3]) for row in rows})
    if are_triples := shared or (fans_out and fewer):
        advice = f"if it is a target, pass {_OTHERWISE}"
        table.source.warn(table.line, f"took {shown} as the relation of a triple; {advice}")
    elif few and table.shape.width == 3:
        cause = f"{shown} may be a relation or a target"
        advice = f"say which with --format triples or {_OTHERWISE}"
        raise table.source.error(table.line, f"{cause}; {advice}")
    elif fewer:
        table.source.warn(table.line, f"took {shown} as a target; {_IF_A_RELATION}")
    return are_triples


def _are_figures(cells: set[str]) -> bool:
    return 2 * sum(is_number(cell) or cell[0].isdigit() for cell in cells) > len(cells)
