"""The SDK's subgraph matching. docs/guides/queries.md describes patterns and options."""

from collections.abc import Hashable, Iterator
from typing import Any, Literal, TypeAlias, Unpack

from ultrashard.client.calls.paging import PagedStream
from ultrashard.client.calls.queries import Querying, QueryOptions
from ultrashard.client.patterns import Pattern, read_pattern
from ultrashard.client.requests import arguments
from ultrashard.client.results.queries import Count, Pages, ResultStream, rows_in
from ultrashard.columns.keys import Key
from ultrashard.service import queries

Waves: TypeAlias = Literal["auto", "always", "never"]
Match: TypeAlias = dict[Hashable, Key]


class Matching(Querying):
    """A pattern is Cypher-style text, a networkx graph, or the path of a graph file."""

    def match(
        self,
        pattern: Any,
        induced: bool = False,
        *,
        waves: Waves = "auto",
        **options: Unpack[QueryOptions],
    ) -> ResultStream[Match]:
        """Every one-to-one map of the pattern's vertices that keeps its labels and edges."""
        parsed = read_pattern(pattern)
        named = [(name, column) for column, name in enumerate(parsed.names) if name is not None]

        def matches_in(page: queries.ResultPage) -> Iterator[Match]:
            return ({name: row[column] for name, column in named} for row in rows_in(page))

        return PagedStream(self._match(parsed, induced, False, waves, options), matches_in)

    def first_match(
        self,
        pattern: Any,
        induced: bool = False,
        *,
        waves: Waves = "auto",
        **options: Unpack[QueryOptions],
    ) -> Match | None:
        """Whichever match is found first, or None. The search stops there."""
        options["limit"] = 1
        with self.match(pattern, induced, waves=waves, **options) as matches:
            # A profile comes with the last page, which takes a search for a second match.
            return next(iter([*matches]) if options.get("profile") else matches, None)

    def count_matches(
        self,
        pattern: Any,
        induced: bool = False,
        *,
        waves: Waves = "auto",
        **options: Unpack[QueryOptions],
    ) -> Count:
        """How many results `match` has. The nodes count, and send none."""
        (page,) = self._match(read_pattern(pattern), induced, True, waves, options)
        count = Count(sum(page.counts))
        count.truncated = page.truncated
        return count

    def _match(
        self, pattern: Pattern, induced: bool, counting: bool, waves: str, options: QueryOptions
    ) -> Pages:
        fields = arguments.flag("induced", induced), counting, arguments.text("waves", waves)
        return self._run(
            lambda scope: self._store.match(queries.MatchQuery(scope, pattern.fragment, *fields)),
            options,
        )
