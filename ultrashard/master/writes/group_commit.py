"""Group commit: small additions that wait at the same time share one record, sync and delivery."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from queue import SimpleQueue

import numpy as np

from ultrashard.columns.fragment import Fragment, merge_fragments
from ultrashard.columns.keys import Key
from ultrashard.errors import CancelledError, Error
from ultrashard.master.state.directory import Directory
from ultrashard.master.writes.gathering import Gathering
from ultrashard.master.writes.ledger import Ledger
from ultrashard.master.writes.steps import plan_write
from ultrashard.master.writes.transaction import Transaction
from ultrashard.service.writes import Add, Receipt, WriteRequest, is_handle

_SMALL_BYTES = 2**14


@dataclass(slots=True, eq=False)
class _Waiter:
    request: WriteRequest
    step: Add
    bell: SimpleQueue[bool] = field(default_factory=SimpleQueue)  # rung with True for it to lead
    receipt: Receipt | None = None
    error: Exception | None = None  # with neither, the write is left to its own thread


def small_addition(request: WriteRequest) -> Add | None:
    """The request's only step, if it can share a fragment with others. A retry goes alone."""
    step = request.steps[0] if len(request.steps) == 1 and not request.retry_age_s else None
    if is_handle(request.graph):
        return None
    if isinstance(step, Add) and not step.replace and step.fragment.size_bytes() <= _SMALL_BYTES:
        return None if any(step.fragment.edges.ids.tolist()) else step
    return None


def _independent(graph: Directory, fragments: dict[str, Fragment]) -> dict[str, Fragment]:
    """Those that free no unique value, so that a group passes only if each would in its turn."""
    if not any(each.index.unique and not each.index.of_edges for each in graph.indexes):
        return fragments
    kept, described = {}, set[Key]()
    for request_id, fragment in fragments.items():
        keys = fragment.keys.take(fragment.vertices.ids)
        if described.isdisjoint(listed := keys.to_list()) and not graph.index.find(keys).any():
            kept[request_id] = fragment
            described.update(listed)
    return kept


class GroupCommit:
    """The first thread to arrive commits for all that are waiting.

    A group does not commit during the last one's delivery. That would split writers into more
    groups, each of which still waits its turn to be delivered.
    """

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._lock = threading.RLock()
        self._gathered = threading.Condition(self._lock)
        self._waiting: list[_Waiter] = []
        self._busy = False
        self._gathering = Gathering()

    def commit(self, request: WriteRequest, step: Add, alone: Callable[[], Receipt]) -> Receipt:
        """If its group cannot be planned, a write tries `alone`, so that each gets its own verdict.

        If the group's commit fails, it may yet have happened, so all its writes get that error.
        """
        return self._ledger.nodes.without_waiting(partial(self._join, request, step, alone))

    def _join(self, request: WriteRequest, step: Add, alone: Callable[[], Receipt]) -> Receipt:
        waiter = _Waiter(request, step)
        if group := self._group_led_by(waiter):
            started_at = time.monotonic()
            try:
                if len(group) == 1:
                    return alone()
                self._commit_together(group)
            finally:
                self._release(group, time.monotonic() - started_at)
        if waiter.error is not None:
            raise waiter.error
        return waiter.receipt or alone()

    def _group_led_by(self, waiter: _Waiter) -> list[_Waiter]:
        """Empty if another thread has dealt with the write."""
        leads = False
        try:
            with self._lock:
                self._waiting.append(waiter)
                self._gathering.note_arrival(time.monotonic())
                if self._busy and len(self._waiting) >= self._gathering.expected:
                    self._gathered.notify()
                leads, self._busy = not self._busy, True
            leads = leads or waiter.bell.get()
            return self._take_group(waiter.request.graph) if leads else []
        except BaseException:
            with self._lock:
                self._waiting = [other for other in self._waiting if other is not waiter]
                if leads or (not waiter.bell.empty() and waiter.bell.get()):
                    self._release([], 0)
            raise

    def _take_group(self, graph: str) -> list[_Waiter]:
        with self._lock:
            if len(self._waiting) < self._gathering.expected:
                self._gather()
            group = [waiter for waiter in self._waiting if waiter.request.graph == graph]
            self._waiting = [waiter for waiter in self._waiting if waiter.request.graph != graph]
            return group

    def _gather(self) -> None:
        gathering, present = self._gathering, len(self._waiting)
        now, cpu_s = (started_at := time.monotonic()), time.process_time()
        while len(self._waiting) < gathering.expected and now < gathering.deadline:
            self._gathered.wait(gathering.deadline - now)
            now = time.monotonic()
        if now > started_at:
            arrivals = len(self._waiting) - present
            gathering.note_wait(arrivals, now - started_at, time.process_time() - cpu_s)

    def _release(self, group: list[_Waiter], took_s: float) -> None:
        with self._lock:
            self._gathering.note_commit(len(group), len(self._waiting), took_s, time.monotonic())
            for waiter in group:
                waiter.bell.put(False)
            self._busy = bool(self._waiting)
            if self._waiting:
                self._waiting[0].bell.put(True)

    def _commit_together(self, group: list[_Waiter]) -> None:
        receipts: dict[str, Receipt] = {}  # empty until the plan's records are appended

        def plan(transaction: Transaction) -> None:
            fresh = {
                waiter.request.request_id: waiter.step.fragment
                for waiter in group
                if waiter.request.request_id
                and not self._ledger.receipts.find(waiter.request.request_id, 0)
            }
            with self._ledger.read(group[0].request.graph) as before:
                if not (fresh := _independent(before.directory, fresh)):
                    return
                merged = merge_fragments(list(fresh.values()))
                unknown = np.flatnonzero(before.directory.index.find(merged.keys) == 0)
                first_edge = plan_write(transaction, before, [Add(merged)]).first_edge_id
            uncreated = set(merged.keys.take(unknown).to_list())
            for request_id, fragment in fresh.items():
                created = uncreated.intersection(fragment.keys.to_list())
                receipts[request_id] = Receipt(len(created), len(fragment.edges), first_edge)
                uncreated, first_edge = uncreated - created, first_edge + len(fragment.edges)
            transaction.receipts = receipts

        try:
            self._ledger.write(plan)
        except CancelledError:
            return  # this thread's caller went before the commit, so each write tries alone
        except Exception as error:
            if not receipts and not isinstance(error, Error):
                raise
            for waiter in group:
                if waiter.request.request_id in receipts:
                    waiter.error = error
            return
        for waiter in group:
            waiter.receipt = receipts.get(waiter.request.request_id)
