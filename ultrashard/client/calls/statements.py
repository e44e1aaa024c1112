"""The SDK's statements in the query language, which docs/reference/language.md describes."""

from collections.abc import Iterator, Mapping
from typing import Any

from ultrashard.client.calls.handle import GraphHandle
from ultrashard.client.requests import arguments
from ultrashard.client.results.queries import QueryProfile
from ultrashard.client.results.statements import Result
from ultrashard.cypher.values.parameters import as_parameters, check_parameters
from ultrashard.errors import UnavailableError
from ultrashard.service.queries import QueryScope
from ultrashard.service.statements import Statement, StatementPage

_REMEMBERED = 4096
_WRITES, _BRIEF = "writes", "brief"
_known: dict[int, str] = {}  # by the hash of its text, how a statement went the last time


class Stating(GraphHandle):
    def query(
        self,
        text: str,
        parameters: Mapping[str, Any] | None = None,
        *,
        timeout: float | None = None,
        memory_mib: int | None = None,
        profile: QueryProfile | None = None,
    ) -> Result:
        """Runs a statement in a language that follows openCypher.

        One that writes has done so, wholly or not at all, when this returns.
        """
        if not isinstance(text, str):
            raise arguments.wrong_type("a statement", "a string", text)
        if not isinstance(profile, QueryProfile | None):
            raise arguments.wrong_type("profile", "an ultrashard.QueryProfile", profile)
        if not text.isascii():
            arguments.text("the statement", text, 2**62)
        limits = (
            arguments.optional(arguments.finite, "timeout", timeout),
            arguments.optional(arguments.integer, "memory_mib", memory_mib),
        )
        scope = QueryScope(self._target, "out", None, None, *limits, profile is not None)
        known = _known.get(hash(text))
        request = Statement(scope, text, _checked(parameters), known == _BRIEF)
        if known != _WRITES:
            first, rest = _begun(self._store.query(request))
        if writes := known == _WRITES or first.writes:
            first, rest = self._execute(request)
        if len(_known) >= _REMEMBERED:
            _known.clear()
        _known[hash(text)] = _WRITES if writes else _BRIEF if first.last else ""
        return Result(first, rest, profile)

    def _execute(self, request: Statement) -> tuple[StatementPage, Iterator[StatementPage]]:
        return _begun(self._store.execute(request))


def _checked(parameters: Mapping[str, Any] | None) -> Any:
    if parameters is None:
        return None
    if not isinstance(parameters, Mapping):
        raise arguments.wrong_type("parameters", "a dict", parameters)
    named = {arguments.text("a parameter's name", name): v for name, v in parameters.items()}
    check_parameters(batch := as_parameters(named))
    return batch


def _begun(pages: Iterator[StatementPage]) -> tuple[StatementPage, Iterator[StatementPage]]:
    if (first := next(pages, None)) is None:
        raise UnavailableError("the statement's results ended before they were complete")
    return first, pages
