"""Runs a statement for the console, within its limits.

Its only way to run one is `Store.query`, which runs none that writes.
"""

import json
import math
import re
import time
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from typing import Any

from ultrashard.cypher.syntax.places import refusals_in
from ultrashard.cypher.syntax.tokens import Tokens
from ultrashard.cypher.values.parameters import as_parameters
from ultrashard.cypher.values.vectors import Batch
from ultrashard.dashboard.cells import cell
from ultrashard.dashboard.subgraph import Subgraph
from ultrashard.errors import AccessError, InvalidArgumentError, LimitError, QueryError
from ultrashard.service.interface import Store
from ultrashard.service.queries import QueryScope
from ultrashard.service.statements import Statement, StatementPage
from ultrashard.service.validation import require
from ultrashard.service.writes import is_handle

MAX_ROWS = 1000
MAX_TABLE_BYTES = 2**20
TIMEOUT_S = 30.0
MEMORY_MIB = 256


@dataclass(frozen=True, slots=True)
class _Question:
    graph: str
    text: str
    parameters: Batch
    explain: bool


class _Table:
    def __init__(self) -> None:
        self.columns: tuple[str, ...] = ()
        self.rows: list[list[dict[str, object]]] = []
        self.subgraph = Subgraph()
        self.cut: str | None = None  # the limit that it has met
        self._size_bytes = 0

    def take(self, page: StatementPage) -> None:
        self.columns = self.columns or page.columns
        if page.rows is None or self.cut:
            return
        wanted = page.rows.slice(0, MAX_ROWS + 1 - len(self.rows))
        for values in zip(*(column.to_list() for column in wanted.columns.values()), strict=True):
            row = list(map(cell, values))
            self._size_bytes += len(json.dumps(row))
            if len(self.rows) == MAX_ROWS:
                self.cut = f"{MAX_ROWS:,} rows"
            elif self._size_bytes > MAX_TABLE_BYTES:
                self.cut = f"{MAX_TABLE_BYTES // 2**10:,} KiB"
            if self.cut:
                return
            self.rows.append(row)
            self.subgraph.gather(list(values))


def answer(store: Store, body: bytes) -> dict[str, object]:
    """Every statement is profiled. One whose result is cut stops there, and has only estimates.

    If it says PROFILE itself, it runs to its end.
    """
    question, table, started = _question_in(body), _Table(), time.monotonic()
    written, _ = _mode_of(question.text)
    mode = "EXPLAIN" if question.explain else written or "PROFILE"
    try:
        with closing(_pages(store, question, mode)) as pages:
            for page in pages:
                table.take(page)
                if table.cut and not written:
                    break
        if not page.last:
            *_, page = _pages(store, question, "EXPLAIN")
    except RecursionError:
        raise LimitError("a value nests too deeply to be shown") from None
    return {
        "ran": mode != "EXPLAIN",
        "elapsed_s": time.monotonic() - started,
        "columns": table.columns,
        "rows": table.rows,
        "cut": table.cut,
        "drawing": table.subgraph.document(store, question.graph),
        "plan": [asdict(line) | {"estimate": _finite(line.estimate)} for line in page.plan],
        "notifications": [asdict(each) for each in page.notifications],
    }


def _question_in(body: bytes) -> _Question:
    """The parameters are JSON within a string, so that no page need parse their integers."""
    fields: dict[str, Any] = {"parameters": "", "explain": False} | _object_in(body, "the request")
    kinds = {"graph": str, "text": str, "parameters": str, "explain": bool}
    for name, kind in kinds.items():
        wanted = "a string" if kind is str else "true or false"
        require(type(fields.get(name)) is kind, f"the request's `{name}` must be {wanted}")
    graph, text, parameters, explain = (fields[name] for name in kinds)
    require(not re.search("[\ud800-\udfff]", f"{graph}{text}"), "the request is not valid Unicode")
    require(not is_handle(graph), "the console reads graphs, not transactions")
    named = _object_in(parameters, "the parameters") if parameters.strip() else {}
    return _Question(graph, text, as_parameters(named), explain)


def _object_in(text: str | bytes, what: str) -> dict[str, Any]:
    try:
        found = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InvalidArgumentError(f"{what} must be a JSON object: {error}") from None
    if not isinstance(found, dict):
        raise InvalidArgumentError(f"{what} must be a JSON object")
    return found


def _mode_of(text: str) -> tuple[str | None, int]:
    """The EXPLAIN or PROFILE that begins a statement, and its offset."""
    with refusals_in(text):
        first = Tokens(text).advance()
    return first.key if first.key in ("EXPLAIN", "PROFILE") else None, first.at


def _pages(store: Store, question: _Question, mode: str) -> Generator[StatementPage, None, None]:
    """Places are in the text as it was typed, whatever line is put before it."""
    written, at = _mode_of(text := question.text)
    text = text[:at] + mode + text[at + len(written) :] if written else f"{mode}\n{text}"
    added_lines = 0 if written else 1
    scope = QueryScope(question.graph, timeout_s=TIMEOUT_S, memory_mib=MEMORY_MIB)
    pages: Iterator[StatementPage] = store.query(Statement(scope, text, question.parameters))
    try:
        for page in pages:
            if page.writes:
                raise AccessError("the console only reads, and this statement could write")
            placed = (replace(each, line=each.line - added_lines) for each in page.notifications)
            yield replace(page, notifications=tuple(placed))
    except QueryError as error:
        line = max(error.line - added_lines, 0)
        message = str(error).replace(f"line {error.line},", f"line {line},", bool(line))
        raise QueryError(
            message, error.kind, error.detail, error.phase, line, error.column
        ) from None
    except LimitError as error:  # its advice is for those who can choose their limit
        raise LimitError(str(error).partition("; raise memory_mib")[0]) from None
    finally:
        if isinstance(pages, Generator):
            pages.close()


def _finite(estimate: float) -> float | None:
    return estimate if math.isfinite(estimate) else None
