"""Iterators over rows that arrive in pages, which can tell the rows in hand from those to fetch."""

import itertools
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any, Generic, TypeVar

from ultrashard.client.results.queries import Pages, ResultStream

_Row = TypeVar("_Row")


class Hand(Generic[_Row]):
    """Opens pages. `rows` is what remains of the last one, and never waits."""

    def __init__(self, rows_in: Callable[[Any], Iterable[_Row]]) -> None:
        self._rows_in = rows_in
        self.rows: Iterator[_Row] = iter(())

    def __call__(self, page: object) -> Iterator[_Row]:
        self.rows = iter(self._rows_in(page))
        return self.rows


class Listing(Iterator[_Row]):
    """Fetches the first page at once, so that the call itself takes the snapshot or raises."""

    def __init__(self, pages: Iterator[Any], rows_in: Callable[[Any], Iterable[_Row]]) -> None:
        first = list(itertools.islice(pages, 1))
        self._pages = pages
        self._hand = hand = Hand(rows_in)
        self._rows = (row for page in itertools.chain(first, pages) for row in hand(page))

    def __next__(self) -> _Row:
        return next(self._rows)

    def close(self) -> None:
        self._rows.close()
        if isinstance(self._pages, Generator):
            self._pages.close()


class PagedStream(ResultStream[_Row]):
    def __init__(self, pages: Pages, rows_in: Callable[[Any], Iterable[_Row]]) -> None:
        self._hand = Hand(rows_in)
        super().__init__(pages, self._hand)
