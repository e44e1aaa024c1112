"""Refuses a statement that means nothing."""

from ultrashard.cypher.semantics.signatures import Procedures
from ultrashard.cypher.syntax import tree
from ultrashard.cypher.syntax.places import error_at


def check(text: str, statement: tree.Statement, procedures: Procedures) -> None:
    """Raises `QueryError`. The planner takes whatever passes."""
    for part in tree.walk(statement):
        if isinstance(part, tree.CallProcedure) and part.name.lower() not in procedures:
            cause = f"there is no procedure {part.name}"
            raise error_at(text, part.at, cause, "ProcedureNotFound", "ProcedureError")
