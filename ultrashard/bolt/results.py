"""A statement's pages, handed out as RECORD messages in the amounts that the client asks for."""

import itertools
from collections.abc import Callable, Collection, Generator, Iterator

from ultrashard.bolt.packstream import list_head
from ultrashard.bolt.structures import ValuePacker
from ultrashard.cypher.values.vectors import Batch
from ultrashard.errors import LimitError, UnavailableError
from ultrashard.service.statements import StatementPage

_RECORD = b"\xb1\x71"


class Result:
    """Making one computes its first page. `page` is the one in hand."""

    def __init__(self, text: str, pages: Iterator[StatementPage]) -> None:
        self.text = text
        self.wrote = False
        self._pages = pages
        self._advance()
        self.columns = self.page.columns
        self.has_rows = not self.page.last or self._rows_left > 0

    @property
    def exhausted(self) -> bool:
        return self.page.last and not self._rows_left

    def take(self, most: int) -> Batch | None:
        """Some of the next rows, or None if the page that it came to has none."""
        if not self._rows_left and not self.page.last:
            self._advance()
        if (rows := self.page.rows) is None:
            return None
        start = rows.count - self._rows_left
        taken = rows.slice(start, start + most)
        self._rows_left -= taken.count
        return taken

    def close(self) -> None:
        if isinstance(self._pages, Generator):
            self._pages.close()

    def _advance(self) -> None:
        if (page := next(self._pages, None)) is None:
            raise UnavailableError("the statement's results ended before they were complete")
        self.page = page
        self._rows_left = 0 if page.rows is None else page.rows.count
        if page.last:
            next(self._pages, None)  # which lets go of its snapshot


def records(
    rows: Batch, packer: ValuePacker, find_keys: Callable[[Collection[int]], dict[int, str]]
) -> list[bytes]:
    """`find_keys` gives the keys of nodes by id. Only hyperedges and undirected edges need it."""
    try:
        packed = _packed(rows, packer)
        if packer.unknown_ends:
            packer.end_keys = find_keys(packer.unknown_ends)
            packed = _packed(rows, packer)
        return packed
    except RecursionError:
        raise LimitError("a value nests too deeply to be sent") from None
    finally:
        packer.end_keys.clear()
        packer.unknown_ends.clear()


def _packed(rows: Batch, packer: ValuePacker) -> list[bytes]:
    heads = itertools.repeat(_RECORD + list_head(len(rows.columns)), rows.count)
    columns = (packer.pack_each(column.to_list()) for column in rows.columns.values())
    return list(map(b"".join, zip(heads, *columns, strict=True)))
