"""What a client believes of where keys live. It is only a hint: the nodes check."""

import bisect
import threading
from dataclasses import dataclass, field

from ultrashard.columns.keys import Key
from ultrashard.persistence.key_index import route_word
from ultrashard.service.direct import RouteQuery
from ultrashard.service.interface import Store
from ultrashard.service.route_tables import RouteTable

# A page is fetched again after so many wrong guesses, if they are over a share of its last ones.
_MISSES, _WINDOW = 16, 512
_MOST_PAGES = 4096  # of one graph, which is about 160 MiB


@dataclass(slots=True, eq=False)
class Page:
    table: RouteTable
    guesses: int = 0
    misses: int = 0


@dataclass(frozen=True, slots=True)
class _Pages:
    lows: list[int] = field(default_factory=list)
    pages: list[Page] = field(default_factory=list)


class Routes:
    def __init__(self, master: Store) -> None:
        self._master = master
        self._lock = threading.Lock()
        self._known: dict[tuple[str, bool], _Pages] = {}  # each is replaced, never changed

    def guess(self, graph: str, key: Key) -> tuple[int | None, Page]:
        """The key's likely shard, and the page to blame if it is not."""
        name, word = (graph, isinstance(key, str)), route_word(key)
        known = self._known.get(name) or _Pages()
        place = bisect.bisect_right(known.lows, word) - 1
        page = known.pages[place] if place >= 0 else None
        if page is None or word > page.table.high or page.misses >= _MISSES:
            page = Page(RouteTable(self._master.get_route_page(RouteQuery(*name, word))))
            self._keep(name, page)
        page.guesses += 1
        if page.guesses >= _WINDOW:
            page.guesses = page.misses = 0
        return page.table.shard_of(word), page

    def _keep(self, name: tuple[str, bool], new: Page) -> None:
        with self._lock:
            old = (self._known.get(name) or _Pages()).pages[: _MOST_PAGES - 1]
            pages = [page for page in old if not new.table.low <= page.table.low <= new.table.high]
            bisect.insort(pages, new, key=lambda page: page.table.low)
            self._known[name] = _Pages([page.table.low for page in pages], pages)
