"""The results of recent writes by request id, so that a retry applies once."""

import time
from collections import OrderedDict
from typing import Any

from ultrashard.errors import UnavailableError
from ultrashard.limits import REMEMBERED_REQUESTS
from ultrashard.master.state.records import Committed
from ultrashard.service.writes import Receipt

_CLOCK_SLACK_S = 5  # between two masters' clocks


class Receipts:
    def __init__(self, exported: list[list[Any]]) -> None:
        self._receipts: OrderedDict[str, tuple[float, Receipt]] = OrderedDict(
            (id_, (at_s, Receipt(*fields))) for id_, at_s, *fields in exported
        )

    def find(self, request_id: str, retry_age_s: float) -> Receipt | None:
        """Refuses a retry whose first attempt may have been committed and forgotten."""
        if request_id in self._receipts:
            return self._receipts[request_id][1]
        if retry_age_s and len(self._receipts) >= REMEMBERED_REQUESTS:
            oldest_s, _ = next(iter(self._receipts.values()))
            if oldest_s > time.time() - retry_age_s - _CLOCK_SLACK_S:
                raise UnavailableError(
                    "the write is too old to retry; it has happened wholly or not at all"
                )
        return None

    def remember(self, committed: Committed) -> None:
        for request_id, receipt in zip(committed.request_ids, committed.receipts, strict=True):
            self._receipts[request_id] = committed.at_s, receipt
        while len(self._receipts) > REMEMBERED_REQUESTS:
            self._receipts.popitem(last=False)

    def copy(self) -> "Receipts":
        twin = Receipts([])
        twin._receipts = self._receipts.copy()
        return twin

    def export(self) -> list[list[Any]]:
        return [
            [id_, at_s, r.vertices, r.edges, r.first_edge_id]
            for id_, (at_s, r) in self._receipts.items()
        ]
