"""What a statement of the query language returns."""

import itertools
from collections.abc import Generator, Iterator, Mapping
from dataclasses import asdict, dataclass, fields
from functools import lru_cache
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

from ultrashard.client.results.libraries import require
from ultrashard.client.results.queries import QueryProfile
from ultrashard.client.results.records import Edge, Vertex
from ultrashard.columns.scalars import PLAIN_TYPES
from ultrashard.columns.temporal import Temporal, native
from ultrashard.cypher.planning.summary import Notification, PlanLine
from ultrashard.cypher.values.entities import Path, WholeNode, WholeRelationship
from ultrashard.cypher.values.vectors import OBJECT, Batch, Vector, concatenate_batches
from ultrashard.errors import Error, InvalidArgumentError, UnavailableError
from ultrashard.service.statements import StatementPage

if TYPE_CHECKING:
    import pyarrow as pa


class Record(tuple[Any, ...]):
    """One row. It is a tuple, and also takes the names of its columns, as a dict does."""

    __slots__ = ()
    _places: ClassVar[Mapping[str, int]] = {}

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(self._places[key] if isinstance(key, str) else key)

    def __eq__(self, other: object) -> bool:
        return dict(self.items()) == other if isinstance(other, dict) else super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = tuple.__hash__

    def __repr__(self) -> str:
        return f"Record({', '.join(f'{name}={value!r}' for name, value in self.items())})"

    def __reduce__(self) -> tuple[Any, ...]:
        return _record, (tuple(self._places), tuple(self))

    def keys(self) -> list[str]:
        """The names of the columns."""
        return list(self._places)

    def values(self) -> list[Any]:
        """The values, in the order of the columns."""
        return list(self)

    def items(self) -> list[tuple[str, Any]]:
        """Each column's name, with its value."""
        return list(zip(self._places, self, strict=True))

    def get(self, name: str, default: Any = None) -> Any:
        """A column's value, or `default` if there is no such column."""
        return self[name] if name in self._places else default


class Trail(NamedTuple):
    """A path that a statement returns. `edges[i]` joins `vertices[i]` and the next."""

    vertices: list[Vertex]
    edges: list[Edge]


@dataclass(frozen=True, slots=True)
class Counters:
    """What a statement changed."""

    nodes_created: int = 0
    nodes_deleted: int = 0
    relationships_created: int = 0
    relationships_deleted: int = 0
    properties_set: int = 0  # or removed
    labels_added: int = 0
    labels_removed: int = 0
    indexes_added: int = 0
    indexes_removed: int = 0
    constraints_added: int = 0
    constraints_removed: int = 0

    def __repr__(self) -> str:
        counts = (f"{name}={count}" for name, count in asdict(self).items() if count)
        return f"Counters({', '.join(counts)})"

    def __bool__(self) -> bool:
        return any(getattr(self, each.name) for each in fields(self))


class Plan(tuple[PlanLine, ...]):
    """The lines of EXPLAIN or PROFILE. As a string it is a drawing."""

    __slots__ = ()

    def __str__(self) -> str:
        profiled = any(line.rows is not None for line in self)
        titles = ("Operator", "Estimate", *("Rows", "Crossed") * profiled, "Details")
        rows = [titles, *(_cells(line, profiled) for line in self)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join(
            "  ".join(
                [row[0].ljust(widths[0]), *map(str.rjust, row[1:-1], widths[1:]), row[-1]]
            ).rstrip()
            for row in rows
        )


class Result:
    """An iterator over the records, which arrive as they are read. Closing it stops the statement.

    `counters`, `notifications` and `plan` come last, so asking for one fetches the remaining
    records and keeps them.
    """

    _begun: Batch  # whose remaining records `_records` gives

    def __init__(
        self, first: StatementPage, rest: Iterator[StatementPage], profile: QueryProfile | None
    ) -> None:
        self.columns = list(first.columns)
        self._rest, self._profile = rest, profile
        self._record = _record_class(first.columns)
        self._batches: list[Batch] = []
        self._records: Iterator[Record] = iter(())
        self._last: StatementPage | None = None
        self._closed = self._started = False
        self._failure: Error | None = None  # which a preview met, and the reader has yet to
        self._take(first)

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Record:
        while (record := next(self._records, None)) is None:
            if not self._batches and not self._fetch():
                raise StopIteration
            if self._batches:
                self._begun = self._batches.pop(0)
                self._records, self._started = self._records_of(self._begun), True
        return record

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<ultrashard.Result of {self.columns}>"

    def _repr_html_(self) -> str:
        from ultrashard.client.results.previews import Preview

        return Preview(self).html()

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        from ultrashard.client.results.previews import Preview

        printer.text(Preview(self).text())

    def close(self) -> None:
        """Stops the statement, and drops the records not yet read."""
        self._closed, self._batches, self._records = True, [], iter(())
        if isinstance(self._rest, Generator):
            self._rest.close()

    def single(self) -> Record:
        """The only record."""
        records = list(itertools.islice(self, 2))
        self.close()
        if len(records) != 1:
            raise InvalidArgumentError(f"the result has {'several' if records else 'no'} records")
        return records[0]

    def to_arrow(self) -> "pa.Table":
        """The records not yet read. Entities are structs, and a column of mixed types is text."""
        from ultrashard.client.results import frames

        return frames.to_arrow(self._remaining())

    def to_pandas(self) -> Any:
        """The records not yet read. What is nested or mixed stays as it is in a record."""
        from ultrashard.client.results import frames

        require("pandas")  # before any record is used up
        return frames.to_pandas(self._remaining(), python_values)

    def to_polars(self) -> Any:
        """The records not yet read, with the types of `to_arrow`."""
        from ultrashard.client.results import frames

        require("polars")
        return frames.to_polars(self._remaining())

    @property
    def counters(self) -> Counters:
        """What the statement changed. Asking fetches and keeps the remaining records."""
        return Counters(**{each.name: each.count for each in self._summary().counters})

    @property
    def notifications(self) -> list[Notification]:
        """The statement's warnings. Asking fetches and keeps the remaining records."""
        return list(self._summary().notifications)

    @property
    def plan(self) -> Plan | None:
        """After EXPLAIN or PROFILE."""
        return Plan(lines) if (lines := self._summary().plan) else None

    def _records_of(self, batch: Batch) -> Iterator[Record]:
        return map(self._record, zip(*map(python_values, batch.columns.values()), strict=True))

    def _peek(self, count: int, fetches: bool = True) -> list[Record]:
        """The next records, which stay unread. It fetches no more pages than hold them."""
        records = list(itertools.islice(self._records, count))
        self._records = itertools.chain(tuple(records), self._records)
        try:
            while len(records) + sum(each.count for each in self._batches) < count:
                if not (fetches and self._fetch()):
                    break
        except Error as error:
            self._failure = error
        for batch in self._batches:
            if (wanted := min(count - len(records), batch.count)) > 0:
                records += self._records_of(batch.slice(0, wanted))
        return records

    def _remaining(self) -> dict[str, Vector]:
        while self._fetch():
            pass
        batches, self._batches, self._started = self._batches, [], True
        if unread := sum(1 for _ in self._records):
            batches.insert(0, self._begun.slice(self._begun.count - unread, self._begun.count))
        if not batches:
            return dict.fromkeys(self.columns, Vector.nulls(0))
        return concatenate_batches(batches).columns

    def _summary(self) -> StatementPage:
        while self._fetch():
            pass
        if self._last is None:
            raise InvalidArgumentError("the result was closed before its end")
        return self._last

    def _fetch(self) -> bool:
        if self._last is not None or self._closed:
            return False
        if self._failure is not None:
            raise self._failure
        if (page := next(self._rest, None)) is None:
            raise UnavailableError("the statement's results ended before they were complete")
        self._take(page)
        return True

    def _take(self, page: StatementPage) -> None:
        if page.rows is not None:
            self._batches.append(page.rows)
        if page.last:
            self._last = page
            if self._profile is not None and page.profile is not None:
                vars(self._profile).update(asdict(page.profile))
            next(self._rest, None)


def python_values(column: Vector) -> list[Any]:
    values = column.to_list()
    plain = column.kind != OBJECT or set(map(type, values)) <= PLAIN_TYPES
    return values if plain else list(map(_python_value, values))


def _python_value(value: Any) -> Any:
    kind = type(value)
    if kind is list:
        return list(map(_python_value, value))
    if kind is dict:
        return {name: _python_value(member) for name, member in value.items()}
    if kind is WholeNode:
        labels = tuple(value.labels)
        return Vertex(value.key, next(iter(labels), None), _python_value(value.properties), labels)
    if kind is WholeRelationship:
        sides, rest = (tuple(value.sources), tuple(value.targets)), (value.weight, value.directed)
        return Edge(value.id, *sides, *rest, value.type, _python_value(value.properties))
    if kind is Path:
        return Trail(
            *(list(map(_python_value, part)) for part in (value.nodes, value.relationships))
        )
    return native(value) if isinstance(value, Temporal) else value


@lru_cache(maxsize=1024)
def _record_class(columns: tuple[str, ...]) -> type[Record]:
    places = {name: place for place, name in enumerate(columns)}
    return type("Record", (Record,), {"__slots__": (), "_places": places})


def _record(columns: tuple[str, ...], values: tuple[Any, ...]) -> Record:
    return _record_class(columns)(values)


def _cells(line: PlanLine, profiled: bool) -> tuple[str, ...]:
    counts = (
        (f"{line.rows or 0:,}", f"{line.crossed:,}" if line.crossed else "") if profiled else ()
    )
    return "│ " * line.depth + line.operator, f"{line.estimate:,.0f}", *counts, line.details
