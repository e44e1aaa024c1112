"""Tells apart the formats that have no signature, being nothing but lines of integers."""

import re
from collections import Counter
from itertools import pairwise

from ultrashard.formats.inputs.sources import Source, unmetered
from ultrashard.formats.numbered.syntax import filled_rows

_LISTS = re.compile(r"(?:[ \t\n]*+[0-9]{1,18}+\b)*+[ \t\n]*")
_CONVINCING_LISTS = 6  # fewer ragged lines are more likely an edge list with faults


def list_format(source: Source, text: str, complete: bool) -> str | None:
    """The format that a sample is consistent with, or None for an edge list."""
    lines = text.split("\n")[:-1]
    if not lines or not _LISTS.fullmatch(text):
        return None
    header = list(map(int, lines[0].split()))
    counted = 2 <= len(header) <= 4 and sum(map(bool, map(str.strip, lines[1:]))) <= sum(header[:2])
    if not counted and len({len(line.split()) for line in lines[:256]} - {0}) < 2:
        return None
    lists = [list(map(int, line.split())) for line in lines[1:]]
    filled = [row for row in lists if row]
    widths = Counter(map(len, filled))
    if len(header) == 1 and _is_lad(header[0], filled, complete):
        return "lad"
    if counted:
        tabular = 10 * widths[len(header)] >= 9 * widths.total()  # allows for a few bad rows
        mirrored = _mirrored_arcs(header, lists, complete)
        if mirrored is not None and (mirrored > 2 or not tabular):
            return "metis"
        if _is_hmetis(source, header, filled):
            if set(widths) != {len(header)}:
                return "hmetis"
            raise source.error(
                None,
                f"the first row, {lines[0].strip()!r}, may be an edge or the counts of an hMETIS "
                "file; say which with --format snap or --format hmetis",
            )
    return "adjacency" if _is_adjacency([header, *filled]) else None


def _mirrored_arcs(header: list[int], lists: list[list[int]], complete: bool) -> int | None:
    """Read as METIS, how many arcs have their reverse in the sample. None if it is not METIS."""
    vertices, edges, flags, constraints = [*header, 0, 0][:4]
    if flags not in (0, 1, 10, 11, 100, 101, 110, 111) or any(lists[vertices:]):
        return None
    skipped = flags // 100 + flags // 10 % 10 * max(constraints, 1)
    arcs = [(u, v) for u, row in enumerate(lists, 1) for v in row[skipped :: 1 + flags % 10]]
    if complete and (len(lists) < vertices or len(arcs) != 2 * edges):
        return None
    seen = {(u, v) for u, v in arcs if v <= len(lists)}
    in_range = all(u != v <= vertices for u, v in arcs)
    return len(seen) if in_range and all((v, u) in seen for u, v in seen) else None


def _is_hmetis(source: Source, header: list[int], lists: list[list[int]]) -> bool:
    """Only a file whose sample fits is read to its end, to count its rows."""
    edges, vertices, flags = [*header, 0][:3]
    pins = [row[flags % 10 :] for row in lists[:edges]]
    if len(header) > 3 or flags not in (0, 1, 10, 11) or len(pins) < 2:
        return False
    if not all(row and 1 <= min(row) <= max(row) <= vertices for row in pins):
        return False
    if all(len(row) == 2 for row in pins) and any(first == second for first, second in pins):
        return False
    missing = 1 + edges + (vertices if flags >= 10 else 0)
    for rows in filled_rows(source, unmetered):
        if (missing := missing - len(rows)) < 0:
            break
    return missing == 0


def _is_lad(vertices: int, lists: list[list[int]], complete: bool) -> bool:
    if not lists or len(lists) > vertices or (complete and len(lists) < vertices):
        return False
    return all(row[0] == len(row) - 1 and max(row[1:], default=0) < vertices for row in lists)


def _is_adjacency(lists: list[list[int]]) -> bool:
    """Rising first numbers, in lines of so many lengths that they cannot be a table's."""
    widths = Counter(map(len, lists))
    ragged = len(widths) > 2 and 3 * max(widths.values()) <= 2 * len(lists)
    rising = all(above[0] < below[0] for above, below in pairwise(lists))
    return ragged and rising and len(lists) >= _CONVINCING_LISTS
