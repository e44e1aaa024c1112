"""The SDK's traversals. docs/guides/queries.md describes them and their options."""

from collections.abc import Iterator
from typing import Unpack

import numpy as np

from ultrashard.client.calls.lookups import Direction
from ultrashard.client.calls.queries import Querying, QueryOptions, by_key, one_path
from ultrashard.client.requests import arguments
from ultrashard.client.results.queries import ResultDict, ResultList, cells_in, rows_in
from ultrashard.client.results.records import Path
from ultrashard.columns.keys import Key, KeyLike
from ultrashard.service import queries


class Traversals(Querying):
    def neighbors(
        self,
        key: KeyLike,
        direction: Direction = "out",
        hops: int = 1,
        *,
        label: str | None = None,
        **options: Unpack[QueryOptions],
    ) -> ResultList[Key]:
        """The distinct other vertices within so many hops, oldest first."""
        fields = arguments.keys(key), arguments.integer("hops", hops)
        pages = self._run(
            lambda scope: self._store.neighbors(queries.NeighborsQuery(scope, *fields)),
            options,
            direction,
            label,
        )
        result = ResultList[Key]()
        for page in pages:
            result += cells_in(page)
        result.truncated = pages.truncated
        return result

    def shortest_path(
        self,
        source: KeyLike,
        target: KeyLike,
        weighted: bool = False,
        *,
        direction: Direction = "out",
        label: str | None = None,
        **options: Unpack[QueryOptions],
    ) -> Path | None:
        """A path of fewest edges or of least weight, or None if there is no path."""
        fields = arguments.keys(source, target), arguments.flag("weighted", weighted)
        pages = self._run(
            lambda scope: self._store.shortest_path(queries.PathQuery(scope, *fields)),
            options,
            direction,
            label,
        )
        return one_path(pages, weighted)

    def distances(
        self,
        source: KeyLike,
        weighted: bool = False,
        *,
        max_cost: float | None = None,
        direction: Direction = "out",
        label: str | None = None,
        **options: Unpack[QueryOptions],
    ) -> ResultDict[Key, float]:
        """The cost of reaching each vertex that can be reached, nearest first."""
        ceiling = arguments.optional(arguments.finite, "max_cost", max_cost)
        fields = arguments.keys(source), arguments.flag("weighted", weighted), ceiling
        pages = self._run(
            lambda scope: self._store.distances(queries.DistancesQuery(scope, *fields)),
            options,
            direction,
            label,
        )
        return by_key(pages, lambda page: _values_in(page, whole=not weighted))

    def components(
        self, *, label: str | None = None, **options: Unpack[QueryOptions]
    ) -> ResultDict[Key, Key]:
        """For each vertex, the oldest vertex of its component. Directions are ignored."""
        pages = self._run(self._store.components, options, label=label)
        return by_key(pages, lambda page: ((row[0], row[1]) for row in rows_in(page)))

    def pagerank(
        self,
        damping: float = 0.85,
        iterations: int | None = None,
        *,
        tolerance: float = 1e-8,
        direction: Direction = "out",
        label: str | None = None,
        **options: Unpack[QueryOptions],
    ) -> ResultDict[Key, float]:
        """Each vertex's rank, highest first: after so many iterations, or else once they settle."""
        fields = (
            arguments.finite("damping", damping),
            arguments.optional(arguments.integer, "iterations", iterations),
            arguments.finite("tolerance", tolerance),
        )
        pages = self._run(
            lambda scope: self._store.page_rank(queries.PageRankQuery(scope, *fields)),
            options,
            direction,
            label,
        )
        return by_key(pages, _values_in)


def _values_in(page: queries.ResultPage, whole: bool = False) -> Iterator[tuple[Key, float]]:
    assert page.values is not None
    values = page.values.astype(np.int64) if whole else page.values
    return zip(cells_in(page), values.tolist(), strict=True)
