"""A node's service to clients: whom it admits, and what it tells the master of that."""

import secrets
import threading

from ultrashard.bus.leases import Totals
from ultrashard.bus.membership import Access
from ultrashard.bus.metering import Meter
from ultrashard.coordinator.numbers import RunningReads


class Desk:
    def __init__(self) -> None:
        self.incarnation = 1 + secrets.randbits(62)
        self.access: Access | None = None  # from the last master to attach it
        self.replica = 0
        self.port = 0  # until it listens for clients
        self.advertised = ""
        self.bolt_port = 0
        self.bolt_advertised: tuple[str, ...] = ()
        self.reads = RunningReads[None]()
        self.meter = Meter(running=True)
        self._lock = threading.Lock()
        self._answered = self._referred = 0

    @property
    def authority(self) -> str:
        """Which to trust in a peer's certificate. With none, peers speak no TLS."""
        return "" if self.access is None else self.access.bus_authority

    def count(self, referred: bool) -> None:
        with self._lock:
            self._answered += not referred
            self._referred += referred

    def totals(self) -> Totals:
        return Totals(self._answered, self._referred, *self.meter.totals())
