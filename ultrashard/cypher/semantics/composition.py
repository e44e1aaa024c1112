"""Which clauses may follow which, and what a query must end with."""

import itertools
from collections.abc import Sequence

from ultrashard.cypher.semantics.procedures import procedure_of
from ultrashard.cypher.semantics.signatures import Procedures
from ultrashard.cypher.syntax import tree
from ultrashard.cypher.syntax.places import Refusal

_DETAIL = "InvalidClauseComposition"


def returns(clause: tree.Clause) -> bool:
    return isinstance(clause, tree.Projection) and clause.final


def check_order(clauses: Sequence[tree.Clause]) -> None:
    for clause, following in itertools.pairwise(clauses):
        if returns(clause):
            raise Refusal(following.at, "nothing can follow RETURN: use WITH to go on", _DETAIL)


def check_ending(last: tree.Clause, procedures: Procedures) -> None:
    """It returns rows, or has none to return."""
    match last:
        case tree.CallSubquery(query):
            complete = not returns(query.branches[0][-1])
        case tree.CallProcedure():
            complete = not procedure_of(last, procedures).outputs
        case _:
            complete = returns(last) or isinstance(last, (*tree.UPDATES, tree.Foreach))
    if not complete:
        raise Refusal(last.at, "a query cannot end with this clause: add a RETURN", _DETAIL)


def check_loop_body(loop: tree.Foreach) -> None:
    for clause in loop.clauses:
        if not isinstance(clause, (*tree.UPDATES, tree.Foreach)):
            cause = "FOREACH can only write: to read for each item, use UNWIND"
            raise Refusal(clause.at, cause, _DETAIL)


def check_administration(query: tree.Query, procedures: Procedures) -> None:
    """A procedure that writes is in no transaction, so it runs once, and no other write does."""
    first, writer = query.branches[0][0], None
    for part in tree.walk(query):
        if isinstance(part, tree.CallProcedure) and procedure_of(part, procedures).writes:
            if part is not first or len(query.branches) > 1:
                cause = f"{part.name} changes the store, so it must begin a statement of its own"
                raise Refusal(part.at, cause, _DETAIL)
            writer = part.name
        elif writer is not None and isinstance(part, tree.UPDATES):
            cause = f"a statement that calls {writer} cannot also write: make it two statements"
            raise Refusal(part.at, cause, _DETAIL)
