"""What the master knows of one storage node."""

import logging
import threading
import time
from dataclasses import dataclass, field

from ultrashard.bus.interface import IBus
from ultrashard.bus.membership import NodeStatus
from ultrashard.errors import Error, NotLeaderError, StorageError, UnavailableError

_log = logging.getLogger(__name__)

_SILENCE_S = 1.0  # a call that fails later than this has timed out, and was not refused


def is_overdue(asked_at: float) -> bool:
    return time.monotonic() - asked_at >= _SILENCE_S


@dataclass(slots=True, eq=False)
class Link:
    """A node is up, and then has every committed record, unless it has a `failure`."""

    shard: int
    replica: int
    address: str
    bus: IBus
    status: NodeStatus = NodeStatus(0, 0, ())
    failure: Error | None = field(default_factory=lambda: UnavailableError("not attached yet"))
    failed_at: float = 0.0  # 0 until it first fails
    silent: bool = False  # it is frozen or cut off, so to dial it is to wait for a timeout
    checkpoint_position: int = 0
    pulsing: threading.Lock = field(default_factory=threading.Lock)

    @property
    def fields(self) -> dict[str, int]:
        """For structured logs."""
        return {"shard": self.shard, "replica": self.replica}

    def mark_down(self, error: Error, asked_at: float | None = None) -> None:
        """`asked_at` is when the call that failed was made."""
        if asked_at is not None and is_overdue(asked_at):
            self.silent = True
        if self.failure is None or type(error) is not type(self.failure):
            _log.warning(
                "shard %d, replica %d is down: %s",
                self.shard,
                self.replica,
                error,
                extra=self.fields,
            )
        self.failure, self.failed_at = error, time.monotonic()

    def explain(self, error: Error) -> Error:
        """The error for a caller who needed this shard."""
        kinds = (kind for kind in (StorageError, NotLeaderError) if isinstance(error, kind))
        return next(kinds, UnavailableError)(f"shard {self.shard} is unavailable: {error}")
