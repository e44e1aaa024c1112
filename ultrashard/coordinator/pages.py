"""Turns a query's results into pages, and applies its limit. The last page says how it ended."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from ultrashard.bus.rows import RowReply
from ultrashard.columns.arrays import FloatArray, IntArray, renumber
from ultrashard.columns.keys import Keys
from ultrashard.coordinator.query import Query
from ultrashard.limits import PAGE_ROWS
from ultrashard.service.queries import ResultPage

Table = tuple[IntArray, FloatArray | None]  # rows of vertex ids, and perhaps a value for each


def table_pages(
    query: Query, rows: IntArray, values: FloatArray | None = None, keys: Keys | None = None
) -> Iterator[ResultPage]:
    """A finished result. If it is small it takes a single message.

    A result of one column or one row may bring the key of each cell, and none is then looked up.
    """
    query.check_time()
    truncated, width = query.limit is not None and len(rows) > query.limit, rows.shape[1]
    if not truncated and rows.size <= PAGE_ROWS:
        yield _page(query, rows, values, keys, last=True)
        return
    pages = list(_slices(rows[: query.limit])) or [slice(0, 0)]
    for page in pages:
        last, known = page is pages[-1], keys
        if keys is not None and page.stop - page.start < len(rows):
            known = keys.take(np.arange(page.start * width, page.stop * width))
        part = None if values is None else values[page]
        yield _page(query, rows[page], part, known, last, last and truncated)


def streamed_pages(query: Query, tables: Iterable[IntArray]) -> Iterator[ResultPage]:
    """Results as they come. It looks for one beyond the limit, to know whether there are more."""
    room, truncated = query.limit, False
    for rows in tables:
        truncated = room is not None and len(rows) > room
        rows = rows[:room]
        room = room and room - len(rows)
        for page in _slices(rows):
            yield _page(query, rows[page], None)
        if truncated:
            break
    yield ResultPage(last=True, truncated=truncated, profile=query.profile())


def count_page(query: Query, replies: Iterable[RowReply], rotations: bool = False) -> ResultPage:
    """Counts by width, which stop at the limit."""
    counts, room, truncated = Counter[int](), query.limit, False
    for width, count in (
        pair for r in replies for pair in zip(r.counted_widths, r.counts, strict=True)
    ):
        count *= width if rotations else 1
        if room is not None:
            truncated, count = count > room, min(count, room)
            room -= count
        counts[width] += count
        if truncated:
            break
    widths = tuple(sorted(+counts))
    totals = tuple(counts[width] for width in widths)
    return ResultPage(
        lengths=widths, counts=totals, last=True, truncated=truncated, profile=query.profile()
    )


def _slices(rows: IntArray) -> Iterator[slice]:
    size = max(PAGE_ROWS // max(rows.shape[1], 1), 1)
    return (slice(start, min(start + size, len(rows))) for start in range(0, len(rows), size))


def _page(
    query: Query,
    rows: IntArray,
    values: FloatArray | None,
    keys: Keys | None = None,
    last: bool = False,
    truncated: bool = False,
) -> ResultPage:
    width = rows.shape[1]
    ids, cells = (rows.ravel(), None) if width == 1 or len(rows) == 1 else renumber(rows.ravel())
    if keys is None:
        keys = query.view.directory.keys_of(ids)
    profile = query.profile() if last else None
    return ResultPage(keys, width, cells, values, last=last, truncated=truncated, profile=profile)
