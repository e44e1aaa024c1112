"""What queries return: ordinary containers that also say whether a limit cut them short."""

from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import asdict, dataclass
from typing import Generic, Self, TypeVar

from ultrashard.columns.keys import Key
from ultrashard.errors import UnavailableError
from ultrashard.service.queries import ResultPage

_Row = TypeVar("_Row")
_Key = TypeVar("_Key")


@dataclass
class QueryProfile:
    """Pass one as `profile=`, and the query fills it in when it ends."""

    rounds: int = 0
    rows: int = 0  # handed from one shard to another
    messages: int = 0
    bytes: int = 0
    candidates: int = 0  # that a match tried
    waves: int = 0  # that it computed
    wave_rejections: int = 0


class ResultList(list[_Row]):
    """A `list` that also says whether a limit cut it short."""

    truncated: bool = False


class ResultDict(dict[_Key, _Row]):
    """A `dict` that also says whether a limit cut it short."""

    truncated: bool = False


class Counts(ResultDict[int, int]):
    """By length. A length with no cycle is left out, and reads as 0."""

    def __missing__(self, length: int) -> int:
        return 0


class Count(int):
    """An `int` that also says whether a limit cut the count short."""

    truncated: bool = False


class Pages:
    """A query's pages. The first is fetched at once, so the call takes the snapshot or raises."""

    def __init__(self, pages: Iterator[ResultPage], profile: QueryProfile | None) -> None:
        self.truncated = True  # until the last page says otherwise
        self._pages = pages
        self._profile = profile
        self._first = self._next()

    def __iter__(self) -> Iterator[ResultPage]:
        page = self._first
        while not page.last:
            yield page
            page = self._next()
        yield page

    def close(self) -> None:
        if isinstance(self._pages, Generator):
            self._pages.close()

    def _next(self) -> ResultPage:
        page = next(self._pages, None)
        if page is None:
            raise UnavailableError("the query's results ended before they were complete")
        if page.last:
            self.truncated = page.truncated
            if self._profile is not None and page.profile is not None:
                vars(self._profile).update(asdict(page.profile))
            next(self._pages, None)
        return page


class ResultStream(Generic[_Row]):
    """An iterator over results as the nodes find them. Dropping or closing it stops the query."""

    def __init__(self, pages: Pages, rows_in: Callable[[ResultPage], Iterable[_Row]]) -> None:
        self._pages = pages
        self._rows = (row for page in pages for row in rows_in(page))

    @property
    def truncated(self) -> bool:
        """True unless the query has ended, and every result was within the limit."""
        return self._pages.truncated

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> _Row:
        return next(self._rows)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Stops the query."""
        self._rows.close()
        self._pages.close()


def cells_in(page: ResultPage) -> list[Key]:
    keys = page.keys.to_list()
    return keys if page.cells is None else [keys[cell] for cell in page.cells.tolist()]


def rows_in(page: ResultPage) -> Iterator[tuple[Key, ...]]:
    return zip(*[iter(cells_in(page))] * page.width, strict=True)
