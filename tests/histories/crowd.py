"""Clients that run at once against any cluster, and the verdict on what they saw."""

import random
import threading
import time
from concurrent.futures import Future

from tests.histories.checker import assert_valid
from tests.histories.history import COMMITTED, History
from tests.histories.plans import Plans

_PAUSE_AFTER_FAILURE_S = 0.05
_PATIENCE_S = 180  # only turns a hang into a failure


class Crowd:
    """Each client has a thread for the length of a `with` block. Call `verify` after it."""

    def __init__(self, clients, seed, pause_s=0.0):
        self.history, self.plans = History(), Plans()
        self._clients, self._seed, self._pause_s = clients, seed, pause_s
        self._stopping = threading.Event()
        self._jobs = []

    def __enter__(self):
        for client in self._clients:
            self.repeat(lambda chance, client=client: self._attempt(client, chance))
        return self

    def __exit__(self, kind, *_):
        """After a failure it does not wait: only closing its connection may end a stuck call."""
        self._stopping.set()
        if kind is None:
            for job in self._jobs:
                job.result(_PATIENCE_S)

    def repeat(self, action, pause_s=None):
        """Calls `action` with a `random.Random` until the block ends, on a thread of its own."""
        chance = random.Random(f"{self._seed} {len(self._jobs)}")
        self._jobs.append(job := Future())

        def run():
            try:
                while not self._stopping.wait(self._pause_s if pause_s is None else pause_s):
                    action(chance)
                job.set_result(None)
            except BaseException as error:
                job.set_exception(error)

        threading.Thread(target=run, daemon=True).start()

    def wait_until(self, condition, what):
        """Raises at once whatever has ended a thread."""
        deadline = time.monotonic() + _PATIENCE_S
        while not condition():
            for job in self._jobs:
                if job.done():
                    job.result()
            assert time.monotonic() < deadline, f"waited in vain for {what}"
            time.sleep(0.02)

    def carry_on(self, writes):
        """Waits until so many transactions that append, and begin from now on, have committed."""
        start = len(self.history)

        def done():
            since = self.history[start:]
            return sum(each.outcome == COMMITTED and bool(each.appends) for each in since) >= writes

        self.wait_until(done, f"{writes} commits")

    def survey(self, client):
        """Reads every list once more, so that a write which was lost at the end shows too."""
        for plan in self.plans.survey():

            def answered(plan=plan):
                *_, transaction = client.follow(self.history, "query", plan)
                return transaction.outcome == COMMITTED

            self.wait_until(answered, "the last reads")

    def verify(self):
        self.survey(self._clients[0])
        assert_valid(self.history)

    def _attempt(self, client, chance):
        if client.attempt(self.history, self.plans, chance).outcome != COMMITTED:
            self._stopping.wait(_PAUSE_AFTER_FAILURE_S)
