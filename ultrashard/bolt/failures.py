"""The store's errors under Neo4j's status codes.

A driver runs a transaction again after a `TransientError` or `NotALeader`. Only conflicts and
failovers get those, and never a write that may have been committed.
"""

from typing import Any

from ultrashard import errors
from ultrashard.bolt.handshake import Version
from ultrashard.bolt.packstream import ProtocolError
from ultrashard.wire.security import ReadOnlyError

_UNEXPECTED = "50N42", "general processing exception - unexpected error"
_GQL_STATUSES = {  # by the end of a code
    "SyntaxError": ("42001", "syntax error or access rule violation - invalid syntax"),
    "SemanticError": ("42000", "syntax error or access rule violation"),
    "ParameterMissing": ("42000", "syntax error or access rule violation"),
    "TypeError": ("22G03", "data exception - invalid value type"),
    "ArgumentError": ("22000", "data exception"),
    "ArithmeticError": ("22000", "data exception"),
    "Outdated": ("40000", "transaction rollback"),
    "TransactionCommitFailed": ("08007", "connection exception - transaction resolution unknown"),
}
_BY_KIND = {  # of a `QueryError`, or its detail
    "SyntaxError": "Statement.SyntaxError",
    "SemanticError": "Statement.SemanticError",
    "ParameterMissing": "Statement.ParameterMissing",
    "TypeError": "Statement.TypeError",
    "ArgumentError": "Statement.ArgumentError",
    "ArithmeticError": "Statement.ArithmeticError",
    "EntityNotFound": "Statement.EntityNotFound",
    "ConstraintVerificationFailed": "Schema.ConstraintValidationFailed",
    "ProcedureError": "Procedure.ProcedureCallFailed",
    "ProcedureNotFound": "Procedure.ProcedureNotFound",
    "AlreadyExists": "Schema.EquivalentSchemaRuleAlreadyExists",
    "SchemaError": "Schema.IndexNotFound",
}
_BY_CLASS: dict[type[Exception], str] = {  # the first that fits
    errors.UnknownOutcomeError: "DatabaseError.Transaction.TransactionCommitFailed",
    errors.ConflictError: "TransientError.Transaction.Outdated",
    errors.NotLeaderError: "ClientError.Cluster.NotALeader",
    errors.UnavailableError: "TransientError.General.DatabaseUnavailable",
    ProtocolError: "ClientError.Request.Invalid",
    ReadOnlyError: "ClientError.Security.Forbidden",
    errors.AccessError: "ClientError.Security.Unauthorized",
    errors.ConstraintError: "ClientError.Schema.ConstraintValidationFailed",
    errors.InvalidArgumentError: "ClientError.Statement.ArgumentError",
    errors.LimitError: "ClientError.Statement.ArgumentError",
    errors.NotFoundError: "ClientError.Statement.EntityNotFound",
    errors.QueryTimeoutError: "ClientError.Transaction.TransactionTimedOutClientConfiguration",
    errors.ExpiredError: "ClientError.Transaction.TransactionTimedOut",
    errors.CancelledError: "ClientError.Transaction.Terminated",
    errors.BusyError: "DatabaseError.Statement.ExecutionFailed",
}
_MOST_CHARACTERS = 4096
# Object mappers know a duplicate by the words "already exists with label".
_DUPLICATE = " (one already exists with label and value the same)"


class ClientError(errors.Error):
    """A refusal that only Bolt has. `code` is what follows `Neo.ClientError.`."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


def status_code(error: Exception) -> str:
    """
    >>> status_code(errors.UnacknowledgedWriteError())  # although it is a NotLeaderError
    'Neo.DatabaseError.Transaction.TransactionCommitFailed'
    """
    if isinstance(error, ClientError):
        return f"Neo.ClientError.{error.code}"
    if isinstance(error, errors.QueryError) and (
        code := _BY_KIND.get(error.detail) or _BY_KIND.get(error.kind)
    ):
        return f"Neo.ClientError.{code}"
    fitting = (code for kind, code in _BY_CLASS.items() if isinstance(error, kind))
    return "Neo." + next(fitting, "DatabaseError.General.UnknownError")


def failure(error: Exception, version: Version) -> dict[str, Any]:
    """The content of a FAILURE message."""
    code = status_code(error)
    message = str(error) if isinstance(error, errors.Error) else f"internal error: {error!r}"
    message = message[:_MOST_CHARACTERS]
    if isinstance(error, errors.ConstraintError):
        message += _DUPLICATE
    if version < (5, 7):
        return {"code": code, "message": message}
    _, family, _, name = code.split(".")
    status, meaning = _GQL_STATUSES.get(name, _UNEXPECTED)
    return {
        "neo4j_code": code,
        "message": message,
        "gql_status": status,
        "description": f"error: {meaning}. {message}",
        "diagnostic_record": {"_classification": family.removesuffix("Error").upper() + "_ERROR"},
    }
