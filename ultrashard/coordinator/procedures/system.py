"""The procedures by which a tool learns what it has connected to."""

from collections.abc import Iterator
from typing import Any

from ultrashard.coordinator.procedures.calls import MasterProcedure, master_of
from ultrashard.cypher.operators.context import Execution
from ultrashard.cypher.semantics.signatures import Field, Procedure
from ultrashard.version import NEO4J_VERSION, __version__
from ultrashard.wire.codec import Empty

_NAME = Field("name", "STRING")


def _components(_: Execution) -> Iterator[tuple[Any, ...]]:
    """Tools choose their syntax by the first row, or by the row of that name."""
    yield "Neo4j Kernel", [NEO4J_VERSION], "community"
    yield "ultrashard", [__version__], ""


def _databases(execution: Execution) -> Iterator[tuple[Any, ...]]:
    for name in sorted(graph.name for graph in master_of(execution).describe(Empty()).graphs):
        yield name, "standard", [], "online", "online", name == "default", name == "default"


PROCEDURES = (
    Procedure(
        "db.ping",
        (),
        (Field("success", "BOOLEAN"),),
        lambda _: [(True,)],
        "True, if the server takes statements.",
    ),
    Procedure(
        "dbms.components",
        (),
        (_NAME, Field("versions", "LIST"), Field("edition", "STRING")),
        _components,
        "The version of Neo4j whose clients are served, and that of ultrashard.",
    ),
    MasterProcedure(
        "dbms.databases",
        (),
        (
            _NAME,
            Field("type", "STRING"),
            Field("aliases", "LIST"),
            Field("requestedStatus", "STRING"),
            Field("currentStatus", "STRING"),
            Field("default", "BOOLEAN"),
            Field("home", "BOOLEAN"),
        ),
        _databases,
        "Every graph.",
    ),
)
