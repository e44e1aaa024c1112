"""The few procedures of APOC by which tools learn a graph's schema.

Each runs statements of its own on the caller's view. So shards count and choose the sample, and
only the sample reaches the coordinator, a page at a time.
"""

import copy
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from ultrashard.columns.temporal import Date, DateTime, Duration, Time
from ultrashard.coordinator.procedures.calls import MasterProcedure, chosen
from ultrashard.coordinator.procedures.schema import defined_indexes, labels_in_use
from ultrashard.cypher import statements
from ultrashard.cypher.operators.context import Execution
from ultrashard.cypher.planning.planner import plan_query
from ultrashard.cypher.planning.statistics import Statistics
from ultrashard.cypher.semantics.signatures import Field, Procedure
from ultrashard.cypher.values.failures import bad_argument
from ultrashard.cypher.values.vectors import Batch

_Rows = Iterator[tuple[Any, ...]]
_CONFIG = Field("config", "MAP", {})
_USUAL_SAMPLE, _ALL = 1000, -1
_OPTIONS = Field("sample", "INTEGER", _USUAL_SAMPLE), Field("maxRels", "INTEGER", _USUAL_SAMPLE)
# Ids are scattered by the golden ratio, so a sample is even, whatever order the data came in.
_PRIME, _STRIDE = 1_000_003, 618_036
_TYPES = {
    bool: "BOOLEAN",
    int: "INTEGER",
    float: "FLOAT",
    str: "STRING",
    bytes: "LIST",
    list: "LIST",
    dict: "MAP",
    Date: "DATE",
    Duration: "DURATION",
}


@dataclass
class _Properties:
    """How often each has had each type."""

    types: dict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))

    def add(self, properties: Mapping[str, Any]) -> None:
        for name, value in properties.items():
            self.types[name][_type_of(value)] += 1

    def summary(self) -> Iterator[tuple[str, int, str]]:
        for name, counts in sorted(self.types.items()):
            yield name, counts.total(), max(sorted(counts), key=counts.__getitem__)


def _type_of(value: Any) -> str:
    if isinstance(value, DateTime):
        return "LOCAL_DATE_TIME" if value.time.offset_s is None else "DATE_TIME"
    if isinstance(value, Time):
        return "LOCAL_TIME" if value.offset_s is None else "TIME"
    return _TYPES[type(value)]


def _ask(execution: Execution, text: str) -> _Rows:
    query = statements.checked(text, {}).statement.query
    plan, inner = plan_query(query, Statistics(), {}), copy.copy(execution)
    inner.profile = inner.argument = None
    for rows in execution.run(plan.operators, Batch(1, {}), inner):
        execution.check()
        yield from zip(*(rows[slot].to_list() for slot in plan.slots), strict=True)


def _quoted(name: str) -> str:
    return f"`{name.replace('`', '``')}`"


def _match(of_edges: bool, label: str) -> str:
    return f"MATCH (a)-[x:{_quoted(label)}]->(b)" if of_edges else f"MATCH (x:{_quoted(label)})"


def _count(execution: Execution, of_edges: bool, label: str) -> int:
    ((count,),) = _ask(execution, f"{_match(of_edges, label)} RETURN count(*)")
    return int(count)


def _lucky(size: int, count: int) -> str:
    """A condition that about `size` of `count` meet."""
    return f"id(x) % {_PRIME} * {_STRIDE} % {_PRIME} <= {_PRIME * size // count}"


def _sample(execution: Execution, of_edges: bool, label: str, size: int, wanted: str) -> _Rows:
    """About `size` rows, and never none of a label that has any."""
    match, found = _match(of_edges, label), False
    if size == _ALL or (count := _count(execution, of_edges, label)) <= size:
        yield from _ask(execution, f"{match} RETURN {wanted}")
        return
    lucky = _lucky(size, count)
    for row in _ask(execution, f"{match} WHERE {lucky} WITH * LIMIT {2 * size} RETURN {wanted}"):
        found = True
        yield row
    if not found:
        yield from _ask(execution, f"{match} WITH * LIMIT {size} RETURN {wanted}")


def _sizes(config: Mapping[str, Any] | None) -> list[int]:
    sizes = chosen(config, *_OPTIONS)
    for option, size in zip(_OPTIONS, sizes, strict=True):
        if size < 1 and size != _ALL:
            raise bad_argument(f"the option {option.name} must be positive, or {_ALL} for all")
    return sizes


def _data(execution: Execution, config: Mapping[str, Any] | None) -> _Rows:
    node_sample, edge_sample = _sizes(config)
    indexes = [each for each in defined_indexes(execution) if len(each.properties) == 1]

    def described(of_edges: bool, label: str, properties: _Properties) -> _Rows:
        own = [each for each in indexes if (each.of_edges, each.label) == (of_edges, label)]
        for name, count, kind in properties.summary():
            uniqueness = [each.unique for each in own if each.properties == (name,)]
            element = "relationship" if of_edges else "node"
            yield label, name, count, any(uniqueness), bool(uniqueness), kind, [], element

    for label in labels_in_use(execution, of_edges=False):
        properties = _Properties()
        for (values,) in _sample(execution, False, label, node_sample, "properties(x)"):
            properties.add(values)
        yield from described(False, label, properties)
    for label in labels_in_use(execution, of_edges=True):
        properties, counts, ends = _Properties(), Counter[str](), defaultdict[str, set[str]](set)
        wanted = "properties(x), labels(a), labels(b)"
        for values, sources, targets in _sample(execution, True, label, edge_sample, wanted):
            properties.add(values)
            counts.update(sources)
            for source in sources:
                ends[source].update(targets)
        for source, count in sorted(counts.items()):
            link = count, False, False, "RELATIONSHIP", sorted(ends[source])
            yield source, label, *link, "node"
            yield label, source, *link, "relationship"
        yield from described(True, label, properties)


def _graph(execution: Execution, config: Mapping[str, Any] | None) -> _Rows:
    """The counts are exact, so it needs no sample."""
    _sizes(config)
    yield tuple(
        [
            {naming: label, "count": _count(execution, of_edges, label)}
            for label in labels_in_use(execution, of_edges)
        ]
        for of_edges, naming in ((False, "name"), (True, "type"))
    )


def _node_indexes(execution: Execution) -> _Rows:
    """An index's selectivity is its distinct values for each row."""
    for index in defined_indexes(execution):
        if index.of_edges:
            continue
        values = [f"x.{_quoted(name)}" for name in index.properties]
        present = " AND ".join(f"{each} IS NOT NULL" for each in values)
        match = f"{_match(False, index.label)} WHERE {present}"
        ((size,),) = _ask(execution, f"{match} RETURN count(*)")
        selectivity = 1.0
        if size and not index.unique:
            sample = (
                f"{match} AND {_lucky(_USUAL_SAMPLE, size)} WITH [{', '.join(values)}] AS value"
            )
            repeats = _ask(execution, f"{sample}, count(*) AS repeats RETURN repeats")
            selectivity = _distinct_values([count for (count,) in repeats], size) / size
        yield index.name, index.label, list(index.properties), "ONLINE", "RANGE", size, selectivity


def _distinct_values(repeats: list[int], size: int) -> float:
    """An estimate for `size` rows, from how often each value came in a sample of them.

    Values that came once suggest that there are more. This is Haas and Stokes's first jackknife.

    >>> _distinct_values([5, 5], 1000), round(_distinct_values([1] * 10, 1000))
    (2.0, 1000)
    """
    if not (seen := sum(repeats)):
        return size
    return len(repeats) / (1 - (1 - seen / size) * repeats.count(1) / seen)


def _distinct(execution: Execution, label: str | None, name: str | None) -> _Rows:
    if not label or not name:
        raise bad_argument("apoc.schema.properties.distinct takes a label and a property's name")
    yield from _ask(execution, f"{_match(False, label)} RETURN collect(DISTINCT x.{_quoted(name)})")


def _fields(**types: str) -> tuple[Field, ...]:
    return tuple(Field(name, kind) for name, kind in types.items())


PROCEDURES = (
    MasterProcedure(
        "apoc.meta.data",
        (_CONFIG,),
        _fields(
            label="STRING",
            property="STRING",
            count="INTEGER",
            unique="BOOLEAN",
            index="BOOLEAN",
            type="STRING",
            other="LIST",
            elementType="STRING",
        ),
        _data,
        "The properties and relationships in a sample of each label and each type.",
    ),
    Procedure(
        "apoc.meta.graph",
        (_CONFIG,),
        _fields(nodes="LIST", relationships="LIST"),
        _graph,
        "How many nodes have each label, and how many relationships each type.",
    ),
    MasterProcedure(
        "apoc.schema.nodes",
        (),
        _fields(
            name="STRING",
            label="STRING",
            properties="LIST",
            status="STRING",
            type="STRING",
            size="INTEGER",
            valuesSelectivity="FLOAT",
        ),
        _node_indexes,
        "Every index of nodes, with its size.",
    ),
    Procedure(
        "apoc.schema.properties.distinct",
        _fields(label="STRING", key="STRING"),
        _fields(value="LIST"),
        _distinct,
        "The values that nodes with a label have for a property.",
    ),
)
