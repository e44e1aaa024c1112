"""Keeps a chart's points within a bound, however long the master runs."""

from collections.abc import Callable
from typing import TypeVar

_Point = TypeVar("_Point")

MAX_HISTORY_POINTS = 512


def extended(
    history: tuple[_Point, ...],
    point: _Point,
    join: Callable[[_Point, _Point], _Point] = lambda first, _: first,
) -> tuple[_Point, ...]:
    """In a full history, each two points of the older half become one: by default, the first."""
    if len(history) >= MAX_HISTORY_POINTS:
        half = len(history) // 4 * 2
        history = (*map(join, history[:half:2], history[1:half:2]), *history[half:])
    return (*history, point)
