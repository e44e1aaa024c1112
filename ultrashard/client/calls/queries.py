"""What all queries of the SDK share: their options, and the way that results come back."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypedDict, TypeVar

from ultrashard.client.calls.handle import GraphHandle
from ultrashard.client.requests import arguments
from ultrashard.client.results.queries import Pages, QueryProfile, ResultDict, cells_in
from ultrashard.client.results.records import Path
from ultrashard.columns.keys import Key
from ultrashard.errors import InvalidArgumentError
from ultrashard.service.queries import QueryScope, ResultPage

_Value = TypeVar("_Value")


class QueryOptions(TypedDict, total=False):
    limit: int | None  # the most results to return or count
    timeout: float | None  # in seconds
    memory_mib: int | None
    profile: QueryProfile | None


class Querying(GraphHandle):
    def _run(
        self,
        call: Callable[[QueryScope], Iterator[ResultPage]],
        options: QueryOptions,
        direction: str = "out",
        label: str | None = None,
    ) -> Pages:
        direction, label = arguments.text("direction", direction), arguments.label(label)
        if not options:
            return Pages(call(QueryScope(self._target, direction, label)), None)
        for name in options.keys() - QueryOptions.__optional_keys__:
            raise InvalidArgumentError(f"this query has no option {name!r}")
        profile = options.get("profile")
        if not isinstance(profile, QueryProfile | None):
            raise arguments.wrong_type("profile", "an ultrashard.QueryProfile", profile)
        scope = QueryScope(
            self._target,
            direction,
            label,
            arguments.optional(arguments.integer, "limit", options.get("limit")),
            arguments.optional(arguments.finite, "timeout", options.get("timeout")),
            arguments.optional(arguments.integer, "memory_mib", options.get("memory_mib")),
            profile is not None,
        )
        return Pages(call(scope), profile)


def one_path(pages: Pages, weighted: bool) -> Path | None:
    (page,) = pages
    if pages.truncated:
        raise InvalidArgumentError("a limit of 0 would pass for there being no answer")
    if page.values is None:
        return None
    return Path(cells_in(page), float(page.values[0]) if weighted else int(page.values[0]))


def by_key(
    pages: Pages, pairs_in: Callable[[ResultPage], Iterable[tuple[Key, _Value]]]
) -> ResultDict[Key, _Value]:
    result = ResultDict[Key, _Value]()
    for page in pages:
        result.update(pairs_in(page))
    result.truncated = pages.truncated
    return result
