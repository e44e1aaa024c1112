"""Decides how long a group commit waits for more writers."""

_LONGEST_WAIT_S = 0.02
_LONGEST_WAIT_COMMITS = 3
_FADING = 15 / 16  # of the evidence, with each wait
_WAITS_TO_JUDGE = 6
_INDEPENDENT = 0.7  # writers' rate during commits, over their rate during waits
_BUSY = 0.5  # of a core, during waits
_PAUSE_COMMITS = 128


class Gathering:
    """A commit costs a call to each node, however many writes share it.

    Writers that were active during the last commit are likely to return, so a group waits for as
    many while they keep coming. It gives up after a lull of half the time that the last commit
    took. A lone writer never waits.

    If writers come about as fast during a commit as during the wait for it, they are many or far
    away, and waiting only delays them. It then pauses for some commits, unless the process is busy
    enough to need the CPU that larger groups save. Times are passed in, and the caller has a lock.
    """

    def __init__(self) -> None:
        self.expected = 0  # writers
        self._pause_commits = self._waits = 0
        self._lull_s = self._stirred_at = self._expected_until = 0.0
        self._last_wait: tuple[int, float, float] | None = None
        self._evidence = [0.0] * 5  # the sums that `_weigh` names

    @property
    def deadline(self) -> float:
        """For the next writer to come."""
        return min(self._stirred_at + self._lull_s, self._expected_until)

    def note_arrival(self, now: float) -> None:
        self._stirred_at = now

    def note_wait(self, arrivals: int, waited_s: float, cpu_s: float) -> None:
        self._last_wait = arrivals, waited_s, cpu_s

    def note_commit(self, size: int, arrivals: int, took_s: float, now: float) -> None:
        """Of a group of that size, during which so many other writers came."""
        if self._pause_commits:
            self._pause_commits -= 1
        elif self._last_wait is not None:
            self._weigh(*self._last_wait, arrivals, took_s)
        self._last_wait = None
        self.expected = 0 if self._pause_commits else size + arrivals
        self._stirred_at, self._lull_s = now, took_s / 2
        self._expected_until = now + min(_LONGEST_WAIT_COMMITS * took_s, _LONGEST_WAIT_S)

    def _weigh(self, *news: float) -> None:
        sums = [_FADING * old + new for old, new in zip(self._evidence, news, strict=True)]
        self._evidence, self._waits = sums, self._waits + 1
        gathered, waited_s, cpu_s, missed, took_s = sums
        independent = missed * waited_s > _INDEPENDENT * gathered * took_s
        if self._waits >= _WAITS_TO_JUDGE and independent and cpu_s < _BUSY * waited_s:
            self._evidence, self._waits, self._pause_commits = [0.0] * len(sums), 0, _PAUSE_COMMITS
