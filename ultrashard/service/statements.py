"""The messages of statements in the query language. store.proto describes each field."""

from dataclasses import dataclass

from ultrashard.cypher.planning.summary import Notification, PlanLine
from ultrashard.cypher.values.vectors import Batch
from ultrashard.service.queries import Profile, QueryScope


@dataclass(frozen=True, slots=True)
class Statement:
    scope: QueryScope
    text: str
    parameters: Batch | None = None
    likely_few: bool = False


@dataclass(frozen=True, slots=True)
class Counter:
    name: str
    count: int


@dataclass(frozen=True, slots=True)
class StatementPage:
    columns: tuple[str, ...] = ()
    rows: Batch | None = None
    last: bool = False
    writes: bool = False
    counters: tuple[Counter, ...] = ()
    notifications: tuple[Notification, ...] = ()
    plan: tuple[PlanLine, ...] = ()
    profile: Profile | None = None
