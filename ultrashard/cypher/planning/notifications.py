"""Warnings about a statement that runs, but perhaps not as its writer meant."""

from ultrashard.cypher.planning.statistics import Statistics
from ultrashard.cypher.planning.summary import Notification
from ultrashard.cypher.syntax import tree


def notifications(
    text: str, statement: tree.Statement, facts: Statistics
) -> tuple[Notification, ...]:
    return ()
