"""Back-pressure: a bounded number of calls at once, and a bounded wait for the others."""

from queue import Empty, SimpleQueue

from ultrashard import limits
from ultrashard.errors import BusyError


class Gate:
    def __init__(self, what: str, places: int) -> None:
        self._what = what
        self._places = places
        self._free = SimpleQueue[None]()  # a semaphore, at a tenth of the cost of Python's own
        for _ in range(places):
            self._free.put(None)

    def __enter__(self) -> None:
        try:
            self._free.get(timeout=limits.BUSY_WAIT_S)
        except Empty:
            raise BusyError(
                f"the server is busy with {self._places} {self._what}; try again"
            ) from None

    def __exit__(self, *_: object) -> None:
        self._free.put(None)
