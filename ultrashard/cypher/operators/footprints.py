"""Where the rows of a fragment have been on one shard, and over which edges they go on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ultrashard.columns.arrays import IntArray
from ultrashard.cypher.planning import plan


@dataclass(slots=True)
class Footprints:
    visits: list[tuple[int, IntArray]] = field(default_factory=list)  # a step, and its nodes
    # By the place of a `Traverse`: the edges that it followed, and the trails that it sent on.
    trails: dict[int, tuple[int, int]] = field(default_factory=dict)


class Passage(NamedTuple):
    """Before the step at `place`, rows leave the node where they are for another."""

    place: int
    hop: plan.Expand | None  # over whose edges; None if no hop of the fragment joins the two
    origin: int  # the place of the step at whose nodes those edges start
    back: bool  # against the hop, to where the rows have come from


class Itinerary(NamedTuple):
    arrivals: frozenset[int]  # the places of the steps before which rows change their node
    first: int  # the first of those
    passages: tuple[Passage, ...]


def itinerary_of(steps: Sequence[plan.Operator]) -> Itinerary:
    arrivals, passages = list[int](), list[Passage]()
    makers: dict[str, tuple[int, plan.Expand]] = {}  # by the slot of a hop's target
    here, sought = None, {step.slot for step in steps if isinstance(step, plan.Seek)}
    for place, step in enumerate(steps):
        if (subject := _subject_of(step, sought)) is None:
            continue
        if subject != here:
            if arrivals:
                passages.append(
                    _passage(place, makers.get(subject), makers.get(here or ""), arrivals[-1])
                )
            arrivals.append(place)
            here = subject
        if isinstance(step, plan.Expand) and step.into is None:
            makers[step.target] = place, step
        elif isinstance(step, plan.Traverse):
            makers[step.hop.target] = place, step.hop
    return Itinerary(frozenset(arrivals), arrivals[0] if arrivals else -1, tuple(passages))


def _subject_of(step: plan.Operator, sought: set[str]) -> str | None:
    if isinstance(step, plan.Expand | plan.Traverse):
        return step.source.name
    if isinstance(step, plan.Intersect):
        return step.guide.name
    if isinstance(step, plan.Read) and (step.routed or step.subject.name in sought):
        return step.subject.name
    return None


def _passage(
    place: int,
    ahead: tuple[int, plan.Expand] | None,
    behind: tuple[int, plan.Expand] | None,
    arrival: int,
) -> Passage:
    """A way to a node that was reached from elsewhere begins by going back."""
    if ahead is not None and (ahead[0] >= arrival or behind is None):
        return Passage(place, ahead[1], ahead[0], False)
    return Passage(place, None if behind is None else behind[1], arrival, True)


class Outflow(NamedTuple):
    """Rows that went on over a hop's edges, from the nodes of the step at `origin`."""

    hop: plan.Expand | None
    origin: int
    back: bool
    rows: int
    crossed: int
    followed: int  # edges, unless the rows go back


def outflows(
    steps: Sequence[plan.Operator],
    itinerary: Itinerary,
    footprints: Footprints,
    made: Sequence[int],
    crossed: Sequence[int],
) -> Iterator[Outflow]:
    """A trail's last edge counts with the passage that follows it."""
    trails = footprints.trails
    for place, hop, origin, back in itinerary.passages:
        if rows := made[place - 1]:
            followed = trails[origin][0] if origin in trails else made[origin]
            onward = trails[place][1] if place in trails else 0
            yield Outflow(
                hop, origin, back, rows, crossed[place] * rows // (rows + onward), followed
            )
    for place, (followed, onward) in trails.items():
        if onward and isinstance(step := steps[place], plan.Traverse):
            entering = made[place - 1] if place in itinerary.arrivals - {itinerary.first} else 0
            left = crossed[place] - crossed[place] * entering // (entering + onward)
            yield Outflow(step.hop, place, False, onward, left, followed)
