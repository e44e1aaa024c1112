"""Draws small line and scatter charts as inline SVG. The style sheet gives them their colours."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from html import escape
from typing import NamedTuple

_WIDTH, _HEIGHT = 520, 290
_LEFT, _RIGHT, _TOP, _BOTTOM = 58, 494, 12, 244
_MOST_STEPS = 5


@dataclass(frozen=True, slots=True)
class Axis:
    title: str
    ticks: dict[float, str]
    low: float
    high: float

    @staticmethod
    def rising_from(
        low: float, title: str, values: Iterable[float], text: Callable[[float], str]
    ) -> "Axis":
        """Reaches the largest value in round steps."""
        largest = max(max(values) - low, 0) or 1
        magnitude = 10.0 ** math.floor(math.log10(largest / _MOST_STEPS))
        step = next(
            m * magnitude for m in (1, 2, 5, 10, 20) if m * magnitude * _MOST_STEPS >= largest
        )
        ticks = [low + number * step for number in range(math.ceil(largest / step) + 1)]
        return Axis(title, {tick: text(tick) for tick in ticks}, low, ticks[-1])

    @staticmethod
    def of_names(title: str, names: Sequence[str]) -> "Axis":
        """Name `i` stands at `i`."""
        return Axis(title, dict(enumerate(names)), -0.3, len(names) - 0.7)

    def share(self, value: float) -> float:
        return (value - self.low) / (self.high - self.low)


class Point(NamedTuple):
    x: float
    y: float
    tooltip: str


class Series(NamedTuple):
    css_class: str
    points: list[Point]


def chart(title: str, x: Axis, y: Axis, all_series: Iterable[Series], *, joined: bool) -> str:
    marks = [mark for series in all_series for mark in _marks(x, y, series, joined)]
    return (
        f"<figure><figcaption>{escape(title)}</figcaption>"
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{escape(title)}">'
        f"{''.join([*_frame(x, y), *marks])}</svg></figure>"
    )


def _across(axis: Axis, value: float) -> float:
    return round(_LEFT + axis.share(value) * (_RIGHT - _LEFT), 1)


def _down(axis: Axis, value: float) -> float:
    return round(_BOTTOM - axis.share(value) * (_BOTTOM - _TOP), 1)


def _frame(x: Axis, y: Axis) -> Iterator[str]:
    for value, text in y.ticks.items():
        yield f'<path class="rule" d="M{_LEFT} {_down(y, value)}H{_RIGHT}"/>'
        yield _text(_LEFT - 8, _down(y, value) + 4, text, "end")
    for value, text in x.ticks.items():
        yield f'<path class="rule" d="M{_across(x, value)} {_BOTTOM}v5"/>'
        yield _text(_across(x, value), _BOTTOM + 19, text, "middle")
    yield _text((_LEFT + _RIGHT) / 2, _HEIGHT - 6, x.title, "middle")
    yield f'<g transform="rotate(-90)">{_text(-(_TOP + _BOTTOM) / 2, 11, y.title, "middle")}</g>'


def _text(across: float, down: float, text: str, anchor: str) -> str:
    return f'<text x="{across}" y="{down}" text-anchor="{anchor}">{escape(text)}</text>'


def _marks(x: Axis, y: Axis, series: Series, joined: bool) -> Iterator[str]:
    places = [(_across(x, point.x), _down(y, point.y)) for point in series.points]
    yield f'<g class="series {series.css_class}">'
    if joined:
        yield f'<polyline points="{" ".join(f"{across},{down}" for across, down in places)}"/>'
    for (across, down), point in zip(places, series.points, strict=True):
        tooltip = f"<title>{escape(point.tooltip)}</title>"
        yield f'<circle cx="{across}" cy="{down}" r="4.5">{tooltip}</circle>'
    yield "</g>"
