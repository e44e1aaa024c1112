"""Follows a graph's traffic: what has crossed over time, and what is being read now."""

from dataclasses import dataclass

from ultrashard.dashboard.history import extended
from ultrashard.service.traffic import GraphTraffic

RECENT_READINGS = 10  # that saw a query. The labels and the loads are of these together


@dataclass(frozen=True, slots=True)
class Crossing:
    """The rows between two readings."""

    since_s: float
    time_s: float  # since 1970
    rows: int
    crossed: int
    rebalancing: bool


@dataclass(frozen=True, slots=True)
class Course:
    time_s: float  # of the last reading
    busy_at_s: float  # of the last that saw a query
    readings: tuple[GraphTraffic, ...]  # the latest totals that differ
    history: tuple[Crossing, ...] = ()

    @staticmethod
    def starting(totals: GraphTraffic, time_s: float) -> "Course":
        return Course(time_s, time_s, (GraphTraffic(), totals))

    @property
    def recent(self) -> GraphTraffic:
        return self.readings[-1] - self.readings[0]

    def after(self, totals: GraphTraffic, time_s: float, rebalancing: bool) -> "Course":
        last = self.readings[-1]
        if totals == last:
            return Course(time_s, self.busy_at_s, self.readings, self.history)
        if totals.rows < last.rows:  # another graph has taken the name, or another master has led
            return Course.starting(totals, time_s)
        new, history = totals - last, self.history
        if new.rows:
            point = Crossing(self.time_s, time_s, new.rows, new.crossed, rebalancing)
            history = extended(history, point, _joined)
        return Course(time_s, time_s, (*self.readings[-RECENT_READINGS:], totals), history)


def _joined(first: Crossing, second: Crossing) -> Crossing:
    rows, crossed = first.rows + second.rows, first.crossed + second.crossed
    rebalancing = first.rebalancing or second.rebalancing
    return Crossing(first.since_s, second.time_s, rows, crossed, rebalancing)
