"""The SDK's routes and cycles. docs/guides/queries.md describes them and their options."""

from collections.abc import Callable, Iterator
from typing import Unpack

from ultrashard.client.calls.lookups import Direction
from ultrashard.client.calls.paging import PagedStream
from ultrashard.client.calls.queries import Querying, QueryOptions, one_path
from ultrashard.client.requests import arguments
from ultrashard.client.results.queries import Counts, ResultStream, rows_in
from ultrashard.client.results.records import Path
from ultrashard.columns.keys import Key, KeyLike, Keys
from ultrashard.service import queries


class Cycles(Querying):
    def routes(
        self,
        length: int,
        source: KeyLike | None = None,
        target: KeyLike | None = None,
        *,
        direction: Direction = "out",
        label: str | None = None,
        **options: Unpack[QueryOptions],
    ) -> ResultStream[tuple[Key, ...]]:
        """The sequences of distinct vertices that `length` edges lead along."""
        fields = arguments.integer("length", length), _key(source), _key(target)
        pages = self._run(
            lambda scope: self._store.routes(queries.RoutesQuery(scope, *fields)),
            options,
            direction,
            label,
        )
        return PagedStream(pages, rows_in)

    def cycles(
        self,
        max_length: int | None = None,
        *,
        min_length: int = 1,
        through: KeyLike | None = None,
        hamiltonian: bool = False,
        rotations: bool = False,
        direction: Direction = "out",
        label: str | None = None,
        **options: Unpack[QueryOptions],
    ) -> ResultStream[tuple[Key, ...]]:
        """Each cycle once, from `through` or its oldest vertex; with `rotations`, from each."""
        call = self._cycles("rows", min_length, max_length, through, hamiltonian, rotations)
        return PagedStream(self._run(call, options, direction, label), rows_in)

    def count_cycles(
        self,
        max_length: int | None = None,
        *,
        min_length: int = 1,
        through: KeyLike | None = None,
        hamiltonian: bool = False,
        rotations: bool = False,
        direction: Direction = "out",
        label: str | None = None,
        **options: Unpack[QueryOptions],
    ) -> Counts:
        """How many results `cycles` has of each length. The nodes count, and send none."""
        call = self._cycles("count", min_length, max_length, through, hamiltonian, rotations)
        (page,) = self._run(call, options, direction, label)
        counts = Counts(zip(page.lengths, page.counts, strict=True))
        counts.truncated = page.truncated
        return counts

    def cheapest_cycle(
        self,
        max_length: int | None = None,
        *,
        min_length: int = 1,
        through: KeyLike | None = None,
        hamiltonian: bool = False,
        direction: Direction = "out",
        label: str | None = None,
        **options: Unpack[QueryOptions],
    ) -> Path | None:
        """The cycle of least weight, or None. With `hamiltonian`, the travelling salesman's."""
        call = self._cycles("cheapest", min_length, max_length, through, hamiltonian, False)
        return one_path(self._run(call, options, direction, label), weighted=True)

    def _cycles(
        self,
        output: str,
        min_length: int,
        max_length: int | None,
        through: KeyLike | None,
        hamiltonian: bool,
        rotations: bool,
    ) -> Callable[[queries.QueryScope], Iterator[queries.ResultPage]]:
        fields = (
            arguments.integer("min_length", min_length),
            arguments.optional(arguments.integer, "max_length", max_length),
            _key(through),
            arguments.flag("hamiltonian", hamiltonian),
            arguments.flag("rotations", rotations),
        )
        return lambda scope: self._store.cycles(queries.CyclesQuery(scope, output, *fields))


def _key(key: KeyLike | None) -> Keys | None:
    return None if key is None else arguments.keys(key)
