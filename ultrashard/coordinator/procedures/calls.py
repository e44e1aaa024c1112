"""What a procedure is given: its graph, its options and its nodes."""

from collections.abc import Mapping
from typing import Any

from ultrashard.coordinator.fragments import ViewGraph
from ultrashard.coordinator.view import Administration
from ultrashard.cypher.operators.context import Execution
from ultrashard.cypher.operators.exchange import deleted_error
from ultrashard.cypher.operators.procedures import checked_argument
from ultrashard.cypher.semantics.signatures import Field, Procedure
from ultrashard.cypher.syntax.places import suggestion
from ultrashard.cypher.values.entities import HOME_BITS, Node
from ultrashard.cypher.values.failures import bad_argument

OPTIONS = Field("options", "MAP", {})


class MasterProcedure(Procedure):
    """A node leaves a statement that calls it to the master."""


def graph_of(execution: Execution) -> ViewGraph:
    assert isinstance(execution.graph, ViewGraph)
    return execution.graph


def master_of(execution: Execution) -> Administration:
    master = graph_of(execution).master
    assert master is not None
    return master


def chosen(given: Mapping[str, Any] | None, *options: Field) -> list[Any]:
    """The value of each option. A null is as good as none."""
    given, names = given or {}, [option.name for option in options]
    for name in sorted(given.keys() - set(names)):
        hint = suggestion(name, names) or f"; there are {', '.join(names)}"
        raise bad_argument(f"there is no option {name!r:.60}{hint}")
    values = (checked_argument(f"the option {o.name}", o, given.get(o.name)) for o in options)
    return [o.default if value is None else value for o, value in zip(options, values, strict=True)]


def id_of(execution: Execution, node: Node) -> int:
    if node.reference in execution.deleted_keys:
        raise deleted_error("node")
    return node.reference >> HOME_BITS
