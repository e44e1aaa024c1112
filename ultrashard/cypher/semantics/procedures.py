"""Checks the call of a procedure against its signature."""

from ultrashard.cypher.semantics import static_types
from ultrashard.cypher.semantics.expressions import check_condition, check_type
from ultrashard.cypher.semantics.functions import check_count
from ultrashard.cypher.semantics.scopes import Columns, Scope
from ultrashard.cypher.semantics.signatures import Procedure, Procedures
from ultrashard.cypher.semantics.static_types import ANY, NUMBERS
from ultrashard.cypher.syntax import tree
from ultrashard.cypher.syntax.places import Refusal, suggestion

_TYPES = {
    each.kind: each
    for each in (
        static_types.BOOLEAN,
        static_types.INTEGER,
        static_types.STRING,
        static_types.LIST,
        static_types.MAP,
        static_types.NODE,
    )
}


def procedure_of(call: tree.CallProcedure, procedures: Procedures) -> Procedure:
    if (procedure := procedures.get(call.name.lower())) is None:
        hint = suggestion(call.name, (each.name for each in procedures.values()))
        cause = f"there is no procedure {call.name}{hint or '; SHOW PROCEDURES lists them'}"
        raise Refusal(call.at, cause, "ProcedureNotFound", "ProcedureError")
    return procedure


def check_call(
    call: tree.CallProcedure, procedure: Procedure, scope: Scope, alone: bool
) -> Columns:
    """Declares what it yields. `alone` is a call that is the whole statement."""
    _check_arguments(call, procedure, scope, alone)
    outputs = {output.name: _TYPES.get(output.type, ANY) for output in procedure.outputs}
    everything = [tree.Yield(name, name, at=call.at) for name in outputs if alone or call.star]
    columns = Columns()
    for each in call.yields or everything:
        if each.column not in outputs:
            hint = suggestion(each.column, outputs) or f"; it has {', '.join(outputs) or 'none'}"
            cause = f"{procedure.name} has no column {each.column}{hint}"
            raise Refusal(each.at, cause, "UndefinedVariable")
        scope.declare(each.variable, outputs[each.column], each.at)
        columns[each.variable] = outputs[each.column]
    check_condition(call.where, scope)
    return columns


def _check_arguments(
    call: tree.CallProcedure, procedure: Procedure, scope: Scope, alone: bool
) -> None:
    fields, required = procedure.arguments, procedure.required_arguments
    signature = f"{procedure.name}({', '.join(field.name for field in fields)})"
    if call.arguments is None:
        if required and not alone:
            cause = f"among other clauses, a call needs its arguments: {signature}"
            raise Refusal(call.at, cause, "InvalidArgumentPassingMode")
        return
    for field, argument in zip(fields, call.arguments, strict=False):
        wanted = NUMBERS if field.type in ("FLOAT", "NUMBER") else (_TYPES.get(field.type, ANY),)
        check_type(argument, scope, f"the argument {field.name} of {procedure.name}", *wanted)
    for surplus in call.arguments[len(fields) :]:
        check_type(surplus, scope, signature, ANY)
    check_count(signature, len(call.arguments), len(required), len(fields), call.at)
