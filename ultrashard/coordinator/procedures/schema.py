"""The procedures that list a graph's names and indexes, and those that change its indexes."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from ultrashard.bus.fragments import NamesRequest
from ultrashard.coordinator.procedures.calls import MasterProcedure, graph_of, master_of
from ultrashard.coordinator.readings import SawSelection
from ultrashard.cypher.operators.context import Execution
from ultrashard.cypher.planning.plan import EDGE_WEIGHT, KEY
from ultrashard.cypher.semantics.signatures import Field, Procedure
from ultrashard.cypher.syntax.places import suggestion
from ultrashard.cypher.values.failures import bad_argument
from ultrashard.errors import NotFoundError, QueryError
from ultrashard.service.indexes import Index, IndexName, IndexRequest

_Rows = Iterable[tuple[Any, ...]]


def _names(of_edges: tuple[bool, ...], properties: bool, execution: Execution) -> _Rows:
    """Those that some vertex or edge has now, in order."""
    view, names = graph_of(execution).view(), set[str]()
    for each in of_edges:
        view.note(SawSelection(each))
        execution.check()
        for reply in view.ask_each(
            view.shards,
            lambda _, bus, at: bus.list_names(NamesRequest(at, each, properties)),  # noqa: B023 (called at once)
        ):
            names.update(reply.names, *map(view.directory.labels.__getitem__, reply.labels))
    return [(name,) for name in sorted(names)]


def labels_in_use(execution: Execution, of_edges: bool) -> list[str]:
    return [name for (name,) in _names((of_edges,), False, execution)]


def defined_indexes(execution: Execution) -> list[Index]:
    indexes = master_of(execution).indexes_of(graph_of(execution).view())
    return sorted(indexes, key=lambda index: index.name)


def _subject(index: Index) -> tuple[Any, ...]:
    return "RELATIONSHIP" if index.of_edges else "NODE", [index.label], list(index.properties)


def _indexes(execution: Execution) -> Iterator[tuple[Any, ...]]:
    for index in defined_indexes(execution):
        yield index.name, "ONLINE", "RANGE", *_subject(index), index.name if index.unique else None


def _constraints(execution: Execution) -> Iterator[tuple[Any, ...]]:
    for index in defined_indexes(execution):
        if index.unique:
            kind = "RELATIONSHIP_UNIQUENESS" if index.of_edges else "UNIQUENESS"
            yield index.name, kind, *_subject(index), index.name


def _create_index(
    execution: Execution,
    label: str | None,
    properties: list[Any] | None,
    unique: bool | None,
    of_edges: bool | None,
    name: str | None,
    if_not_exists: bool | None,
) -> _Rows:
    """A unique index also serves as a plain one."""
    if label is None or not properties or any(type(each) is not str for each in properties):
        raise bad_argument("an index takes a label, and a list of the names of properties")
    if KEY in properties and not of_edges:
        raise bad_argument(
            f"{KEY} needs no index or constraint: keys are unique, and found at once"
        )
    if EDGE_WEIGHT in properties and of_edges:
        raise bad_argument(f"{EDGE_WEIGHT} is no property, and cannot be indexed")
    wanted = Index(name or "", label, tuple(properties), bool(unique), bool(of_edges))
    for index in defined_indexes(execution):
        serves = replace(wanted, name=index.name, unique=index.unique or wanted.unique) == index
        if serves or index.name == name:
            if if_not_exists:
                return ()
            cause = f"{_noun(index.unique)} {index.name!r} already exists"
            cause += ", and does the same" if serves else ""
            raise QueryError(f"the {cause}", "SchemaError", "AlreadyExists")
    master_of(execution).create_index(IndexRequest(_graph_name(execution), wanted))
    execution.counters["constraints_added" if unique else "indexes_added"] += 1
    return ()


def _drop_index(
    execution: Execution, name: str | None, unique: bool | None, if_exists: bool | None
) -> _Rows:
    if name is None:
        raise bad_argument("an index is dropped by its name")
    by_name = {index.name: index for index in defined_indexes(execution)}
    if name in by_name and by_name[name].unique != bool(unique):
        noun = _noun(not unique)
        cause = f"{name!r} is not {'a constraint' if unique else 'a plain index'}"
        raise QueryError(f"{cause}: use DROP {noun.upper()}", "SchemaError", "WrongKind")
    try:
        master_of(execution).drop_index(IndexName(_graph_name(execution), name))
    except NotFoundError:
        if if_exists:
            return ()
        cause = f"there is no {_noun(bool(unique))} {name!r:.260}{suggestion(name, by_name)}"
        raise QueryError(cause, "SchemaError", "NotFound") from None
    execution.counters["constraints_removed" if unique else "indexes_removed"] += 1
    return ()


def _graph_name(execution: Execution) -> str:
    return graph_of(execution).view().directory.name


def _noun(unique: bool) -> str:
    return "constraint" if unique else "index"


def _listing(name: str, column: str, call: Callable[..., _Rows], description: str) -> Procedure:
    return Procedure(name, (), (Field(column, "STRING"),), call, description)


_NAME, _TYPE = Field("name", "STRING"), Field("type", "STRING")
_UNIQUE = Field("unique", "BOOLEAN", False)
_SUBJECT = (
    Field("entityType", "STRING"),
    Field("labelsOrTypes", "LIST"),
    Field("properties", "LIST"),
)
PROCEDURES = (
    _listing("db.labels", "label", partial(_names, (False,), False), "The labels that nodes have."),
    _listing(
        "db.relationshipTypes",
        "relationshipType",
        partial(_names, (True,), False),
        "The types that relationships have.",
    ),
    _listing(
        "db.propertyKeys",
        "propertyKey",
        partial(_names, (False, True), True),
        "The names of the properties that nodes and relationships have.",
    ),
    MasterProcedure(
        "db.indexes",
        (),
        (_NAME, Field("state", "STRING"), _TYPE, *_SUBJECT, Field("owningConstraint", "STRING")),
        _indexes,
        "Every index, those of constraints included.",
    ),
    MasterProcedure(
        "db.constraints",
        (),
        (_NAME, _TYPE, *_SUBJECT, Field("ownedIndex", "STRING")),
        _constraints,
        "Every unique constraint.",
    ),
    MasterProcedure(
        "ultrashard.createIndex",
        (
            Field("label", "STRING"),
            Field("properties", "LIST"),
            _UNIQUE,
            Field("ofEdges", "BOOLEAN", False),
            Field("name", "STRING", None),
            Field("ifNotExists", "BOOLEAN", False),
        ),
        (),
        _create_index,
        "What CREATE INDEX and CREATE CONSTRAINT do.",
        writes=True,
    ),
    MasterProcedure(
        "ultrashard.dropIndex",
        (_NAME, _UNIQUE, Field("ifExists", "BOOLEAN", False)),
        (),
        _drop_index,
        "What DROP INDEX and DROP CONSTRAINT do.",
        writes=True,
    ),
)
