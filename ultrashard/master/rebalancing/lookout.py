"""Decides from a graph's traffic when the automatic mode plans, and when it rests.

Traffic is judged a window at a time. At rest, each window is held against the one on which the mode
settled. If it is worse, the nodes' samples are faded, so that the next window outweighs all that
they held, and that window is planned for. Each plan that moves something is checked in the same
way, on a longer window. So the mode settles only on traffic for which a plan found little to gain.
"""

import enum
import math
import time

from ultrashard.master.cluster.readings import traffic_of
from ultrashard.master.rebalancing.jobs import Job, Stop
from ultrashard.master.state.directory import Directory
from ultrashard.master.state.records import TrafficSettled
from ultrashard.master.writes.ledger import Ledger
from ultrashard.service.placement import AutoPolicy, RebalanceProgress
from ultrashard.service.traffic import GraphTraffic

WINDOW_QUERIES = 500  # that follow edges and go on
_OTHER_QUERIES = 16  # that count as one of those, since a busy node may note only one of so many
_FEW_QUERIES = 30  # of which the share that crosses says nothing
_STANDARD_ERRORS = 3.0
_OLD_SHARE = 1 / 8  # of a window: what a faded sample still weighs


class Stage(enum.Enum):
    FIRST = enum.auto()  # it has never settled, and plans on all that has been sampled
    RESTING = enum.auto()
    ALARMED = enum.auto()  # one window was worse, and it plans if the next is too
    CHECKING = enum.auto()  # it plans, but moves only for a clear gain
    CALLED_OFF = enum.auto()  # a user cancelled its work, so it settles for what there is


class Lookout:
    """Of one graph under one policy. It is asked only while no job runs."""

    def __init__(self, ledger: Ledger, graph: Directory, policy: AutoPolicy) -> None:
        self.policy = policy
        self.stage = Stage.FIRST if graph.settled_traffic is None else Stage.RESTING
        self.window = GraphTraffic()  # the last that was judged
        self._ledger = ledger
        self._job: Job | None = None
        self._patience = 1  # doubles with each plan, so that even a restless workload is left alone
        self._faded = 0.0  # the rows that fading has taken from the samples, at least
        self._moved_at, self._displaced = graph.moved_at, False
        self._mark, self._marked_at = GraphTraffic(), time.monotonic()
        if self.stage is Stage.RESTING:  # nodes that outlived a master report their whole past
            self._open_window(graph)

    def serves(self, graph: Directory) -> bool:
        """Not if the policy has changed, even if it has been changed back."""
        reset = graph.settled_traffic is None and self.stage in (Stage.RESTING, Stage.ALARMED)
        return graph.policy == self.policy and not reset

    def wants_plan(self, graph: Directory) -> bool:
        if self._job is not None:
            self._learn_from(self._job, graph)
        elif graph.moved_at != self._moved_at and self.stage is not Stage.FIRST:
            self._displaced = True
            self._open_window(graph)
        elif time.monotonic() >= self._marked_at + self.policy.interval_s * self._patience:
            totals = self._totals(graph)
            if _size(totals - self._mark) >= WINDOW_QUERIES * self._patience:
                self.window = totals - self._mark
                if self._judge(graph):
                    return True
                self._open_window(graph)
        return False

    def started(self, job: Job) -> None:
        self._job = job

    def is_worth(self, plan: RebalanceProgress) -> bool:
        """Whether a plan that checks the last one gains as much as would have raised the alarm."""
        load, drift = self.window.max_read_load, self.policy.load_drift
        return plan.planned > 0 and (
            plan.cut_before > plan.cut_after * (1 + self.policy.cut_drift)
            or (_is_crowded(self.window, 0, self.policy) and 0 < plan.max_read_load < load - drift)
        )

    def _judge(self, graph: Directory) -> bool:
        """Says whether to plan for the window."""
        settled = graph.settled_traffic
        if self.stage is Stage.CALLED_OFF:
            self._settle(graph)
        elif settled is None or self.stage is Stage.CHECKING:
            return True
        elif not is_worse(self.window, settled, self.policy):
            self.stage = Stage.RESTING
            if self._displaced and self.window.crossing_ratio < settled.crossing_ratio:
                self._settle(graph)  # someone else has found a better placement
            self._displaced = False
        elif self.stage is Stage.ALARMED:
            return True
        else:
            self.stage = Stage.ALARMED
            self._fade(graph)
        return False

    def _learn_from(self, job: Job, graph: Directory) -> None:
        finished = job.error is None and job.stop is None
        if job.stop in (Stop.CANCEL, Stop.CANCEL_AND_UNDO):
            self.stage, self._patience = Stage.CALLED_OFF, 1
        elif finished and not job.progress.moved and self.stage is not Stage.FIRST:
            self._settle(graph)
        else:
            self._patience *= 1 if self.stage is not Stage.CHECKING else 2
            self.stage = Stage.CHECKING
            self._fade(graph)
        self._job = None
        self._open_window(graph)

    def _settle(self, graph: Directory) -> None:
        self._ledger.append(graph, settled_on(self.window))
        self.stage, self._patience, self._displaced = Stage.RESTING, 1, False

    def _fade(self, graph: Directory) -> None:
        """The next window is taken to be like the last, though no larger than it has to be."""
        seen = _weight(self._totals(graph))
        coming = _weight(self.window) * min(1, WINDOW_QUERIES * self._patience / _size(self.window))
        held = max(seen - self._faded, 1)
        halvings = max(math.ceil(math.log2(held / max(coming * _OLD_SHARE, 1))), 0)
        self._ledger.nodes.traffic.fade(graph.number, halvings)
        self._faded = seen - held / 2**halvings

    def _open_window(self, graph: Directory) -> None:
        self._ledger.nodes.pulse_now()
        self._mark, self._marked_at = self._totals(graph), time.monotonic()
        self._moved_at = graph.moved_at

    def _totals(self, graph: Directory) -> GraphTraffic:
        return traffic_of(self._ledger.nodes, self._ledger.catalog, graph)


def settled_on(window: GraphTraffic) -> TrafficSettled:
    if (queries := _queries(window)) < _FEW_QUERIES:
        return TrafficSettled(0.0, 0, window.max_read_load)
    return TrafficSettled(window.crossing_ratio, queries, window.max_read_load)


def is_worse(window: GraphTraffic, settled: TrafficSettled, policy: AutoPolicy) -> bool:
    """Whether more rows cross, or reads crowd a shard, by more than the drift and than chance.

    The rows of one query tend to cross together, so only the queries count as trials.
    """
    ratio, queries = window.crossing_ratio, _queries(window)
    noise = math.hypot(_noise(ratio, queries), _noise(settled.crossing_ratio, settled.queries))
    rose = ratio - noise > settled.crossing_ratio * (1 + policy.cut_drift)
    return (rose and queries >= _FEW_QUERIES) or _is_crowded(window, settled.read_load, policy)


def _is_crowded(window: GraphTraffic, settled_load: float, policy: AutoPolicy) -> bool:
    """Where the cap was out of reach, what was reached takes its place."""
    bound = max(1 + (policy.options.read_slack or 0), settled_load) + policy.load_drift
    shards = len(window.shards)
    return window.max_read_load > bound + shards * _noise(min(bound / shards, 1), _size(window))


def _noise(share: float, trials: float) -> float:
    return _STANDARD_ERRORS * math.sqrt(max(share * (1 - share), 0) / trials) if trials else 0.0


def _starts(window: GraphTraffic) -> int:
    return sum(shard.starts for shard in window.shards)


def _queries(window: GraphTraffic) -> int:
    """Those whose rows were counted. One may take many steps, and a scan has no start."""
    return min(window.samples, _starts(window) or window.samples)


def _size(window: GraphTraffic) -> float:
    return max(_queries(window), _starts(window) / _OTHER_QUERIES)


def _weight(traffic: GraphTraffic) -> int:
    return traffic.rows + sum(shard.reads for shard in traffic.shards)
