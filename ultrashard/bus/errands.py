"""The messages by which the master runs reads for a node. bus.proto describes each field.

A Bolt driver cannot be told to repeat a read at the master, and a node never calls the master. So
the master keeps a call open at each node that serves Bolt, and that call returns with the errands.
"""

import json
from dataclasses import dataclass

from ultrashard import errors
from ultrashard.wire.contract import public_name

ERRANDS = frozenset({"get_graph", "query"})  # of the calls of `Store`; neither can write


@dataclass(frozen=True, slots=True)
class ErrandCall:
    epoch: int
    running: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class Errand:
    number: int
    method: str
    request: bytes


@dataclass(frozen=True, slots=True)
class ErrandList:
    new: tuple[Errand, ...]
    abandoned: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class Failure:
    kind: str
    message: str
    cause: str = ""

    @classmethod
    def of(cls, error: errors.Error) -> "Failure":
        cause = json.dumps(vars(error)) if isinstance(error, errors.QueryError) else ""
        return cls(public_name(error), str(error), cause)

    def error(self) -> errors.Error:
        kind: type[errors.Error] = getattr(errors, self.kind)
        return kind(self.message, **json.loads(self.cause or "{}"))


@dataclass(frozen=True, slots=True)
class ErrandReply:
    epoch: int
    number: int
    reply: bytes = b""
    last: bool = True
    failure: Failure | None = None
