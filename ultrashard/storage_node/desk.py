"""What a node tells the master of its service to clients."""

import secrets
import threading

from ultrashard.bus.leases import Totals
from ultrashard.bus.metering import Meter
from ultrashard.coordinator.numbers import RunningReads


class Desk:
    def __init__(self) -> None:
        self.incarnation = 1 + secrets.randbits(62)
        self.port = 0  # until it listens for clients
        self.advertised = ""
        self.reads = RunningReads[None]()
        self.meter = Meter(running=True)
        self._lock = threading.Lock()
        self._answered = self._referred = 0

    def count(self, referred: bool) -> None:
        with self._lock:
            self._answered += not referred
            self._referred += referred

    def totals(self) -> Totals:
        return Totals(self._answered, self._referred, *self.meter.totals())
