"""Every error that the store raises. Each crosses gRPC as its own class, with its message."""


class Error(Exception):
    """The base of all ultrashard errors."""


class InvalidArgumentError(Error, ValueError):
    """A key, weight, property or option is not acceptable. Nothing was changed."""


class PatternError(InvalidArgumentError):
    """A pattern's text cannot be parsed. `line` and `column` count from 1."""

    def __init__(self, message: str, line: int = 1, column: int = 1) -> None:
        super().__init__(message)
        self.line = line
        self.column = column


class QueryError(InvalidArgumentError):
    """A statement is malformed, means nothing, or met a value that it cannot use.

    `kind` and `detail` name the cause as the openCypher TCK does: "SyntaxError" and
    "UndefinedVariable", say. `phase` is "compile time" or "runtime". `line` and `column` count
    from 1, and are 0 where no place is to blame. The statement changed nothing.
    """

    def __init__(
        self,
        message: str,
        kind: str = "",
        detail: str = "",
        phase: str = "runtime",
        line: int = 0,
        column: int = 0,
    ) -> None:
        super().__init__(message)
        self.kind, self.detail, self.phase = kind, detail, phase
        self.line, self.column = line, column


class ConstraintError(InvalidArgumentError):
    """Two vertices or edges would share a value of a unique index. Nothing was changed."""


class ConflictError(Error):
    """A transaction was not committed, since what it read has changed. It is safe to run again."""


class ExpiredError(Error):
    """A transaction or a snapshot has ended, or was left idle for too long."""


class NotFoundError(Error, KeyError):
    """A vertex, edge, index or graph does not exist."""

    __str__ = Error.__str__  # KeyError would put quotes around the message


class FormatError(Error, ValueError):
    """An input file cannot be read. The message names the file, the line and the cause."""


class LimitError(Error):
    """A request exceeds a documented limit. Nothing was changed."""


class QueryTimeoutError(Error, TimeoutError):
    """A query ran past its `timeout`."""


class BusyError(Error):
    """A folder, a port or a job is held by someone else.

    A server at its limit of calls in progress, or of open transactions, raises it too.
    """


class UnavailableError(Error):
    """The master or a storage node cannot be reached, or the store is closed."""


class NotLeaderError(UnavailableError):
    """The master is a standby, or has been replaced. The SDK tries the next one."""


class StateLostError(UnavailableError):
    """A node has restarted, and lost a snapshot or a query. Another replica may have it."""


class StaleHeaderError(UnavailableError):
    """A write overtook a read that a node had begun. The read starts again."""


class AccessError(Error):
    """The token is missing or wrong, or a write met a read-only token or connection."""


class CancelledError(Error):
    """A drain, or the reading of an asyncio result, was cancelled before it was complete."""


class StorageError(Error):
    """Stored data is damaged, belongs elsewhere, or is too new; or the disk is full or failing."""


class UnknownOutcomeError(Error):
    """A write may or may not have been committed, wholly in either case. Look before repeating it.

    What is raised is always of a subclass that is also an `UnavailableError` or a `StorageError`.
    """


class UnsyncedWriteError(UnknownOutcomeError, StorageError):
    """The disk failed while committing. The write is absent, but may be there after a restart."""


class UnacknowledgedWriteError(UnknownOutcomeError, NotLeaderError):
    """The journal's servers never answered a commit. The next master to lead knows its outcome."""


class InconsistencyError(Error):
    """`check()` found that the shards and the directory disagree."""
