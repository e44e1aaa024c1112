"""What the master knows of one storage node."""

import logging
import threading
import time
from dataclasses import dataclass, field

from ultrashard.bus import leases
from ultrashard.bus.interface import IBus
from ultrashard.bus.leases import Report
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
    report: Report | None = None  # its last
    outline: int = 0  # the one that it has
    told_position: int = 0  # of the last header sent to it
    telling: threading.Lock = field(default_factory=threading.Lock)
    leased_until: float = 0.0
    # Until then, a node that missed deliveries may still be serving reads from this address.
    astray_until: float = 0.0
    _leasing: threading.Lock = field(default_factory=threading.Lock)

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
        with self._leasing:
            self.astray_until = self.leased_until  # first: a write that skips the node must wait
            self.failure, self.failed_at = error, time.monotonic()

    def lease(self) -> bool:
        """Only a node that is up gets one, since only that has every published write."""
        with self._leasing:
            if self.failure is None:
                self.leased_until = leases.now() + leases.OUTWAITED_S
            return self.failure is None

    def explain(self, error: Error) -> Error:
        """The error for a caller who needed this shard."""
        kinds = (kind for kind in (StorageError, NotLeaderError) if isinstance(error, kind))
        return next(kinds, UnavailableError)(f"shard {self.shard} is unavailable: {error}")
