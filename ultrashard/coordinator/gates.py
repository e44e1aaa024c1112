"""Back-pressure: a bounded number of calls at once, and a bounded wait for the others."""

import threading

from ultrashard import limits
from ultrashard.errors import BusyError


class Gate:
    def __init__(self, what: str, places: int) -> None:
        self._what = what
        self._places = places
        self._free = threading.BoundedSemaphore(places)

    def __enter__(self) -> None:
        if not self._free.acquire(timeout=limits.BUSY_WAIT_S):
            raise BusyError(f"the server is busy with {self._places} {self._what}; try again")

    def __exit__(self, *_: object) -> None:
        self._free.release()
