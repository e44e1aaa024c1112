"""Chooses where a match starts, and the order in which it follows its links.

From each likely start it takes the link that leaves the fewest rows, again and again. The start
whose rows add up to the least wins.
"""

import math
from typing import NamedTuple

from ultrashard.cypher.planning import plan, statistics
from ultrashard.cypher.planning.patterns import Constraint, Link, Pattern
from ultrashard.cypher.planning.plan import slots_in
from ultrashard.cypher.planning.statistics import Statistics

_STARTS_TRIED = 6
_SCAN_COST = 0.02  # of testing a stored value, where handling a row costs 1
_LIST_ITEMS = 10  # in an IN
_LONGEST_GUESS = 4  # hops


class Start(NamedTuple):
    """Finds a node by its own constraints, or by those of one of its links."""

    slot: str
    label: str | None
    constraints: tuple[Constraint, ...]
    rows: float
    cost: float
    link: Link | None = None
    indexed: tuple[str, ...] = ()


class Follow(NamedTuple):
    link: Link
    source: str
    factor: float  # rows out for each row in, before the target's predicates


def join_order(pattern: Pattern, facts: Statistics) -> list[Start | Follow]:
    search, moves = _Search(pattern, facts), list[Start | Follow]()
    unbound, links = set(pattern.fresh), list(pattern.links)
    while True:
        moves += search.follow(unbound, links)[0]
        if not (waiting := [slot for slot in pattern.nodes if slot in unbound]):
            assert not links, "a relationship's condition reads what comes after it"
            return moves
        starts = sorted((s for slot in waiting for s in search.starts(slot, unbound)), key=_cost)

        def total(start: Start) -> float:
            _, cost = search.follow(unbound - {start.slot}, list(links))
            return start.cost + start.rows * cost

        moves.append(best := min(starts[:_STARTS_TRIED], key=total))
        unbound.discard(best.slot)


def _cost(start: Start) -> float:
    return start.cost


class _Search:
    def __init__(self, pattern: Pattern, facts: Statistics) -> None:
        self._pattern, self._facts = pattern, facts
        self._labels = {slot: pattern.labels(slot) for slot in pattern.nodes}
        self._constraints: dict[str, list[tuple[Constraint, set[str]]]] = {}
        for each in pattern.constraints():
            self._constraints.setdefault(each.slot, []).append((each, slots_in(each.value)))

    def follow(self, unbound: set[str], links: list[Link]) -> tuple[list[Follow], float]:
        """Uses up the links within reach. Returns their cost for one row."""
        moves, rows, cost = [], 1.0, 0.0
        while options := [o for link in links for o in self._options(link, unbound)]:
            move, kept = min(options, key=lambda option: option[0].factor * option[1])
            moves.append(move)
            links.remove(move.link)
            unbound -= {move.link.left, move.link.right, move.link.edge}
            cost += rows * max(move.factor, 1)
            rows = min(rows * move.factor * kept, 1e30)
        return moves, cost

    def starts(self, slot: str, unbound: set[str]) -> list[Start]:
        found = [self._start(slot, slot, self._labels[slot], unbound)]
        for link in self._pattern.links:
            if slot in (link.left, link.right) and link.length is None:
                if link.earlier is not None and link.earlier not in unbound:
                    found.append(Start(slot, None, (), 1, 2, link))
                elif len(link.types) == 1 or self._usable(link.edge, unbound):
                    types = list(link.types) if len(link.types) == 1 else []
                    start = self._start(slot, link.edge, types, unbound, of_edges=True)
                    found.append(start._replace(link=link, cost=4 * start.cost))
        return found

    def _options(self, link: Link, unbound: set[str]) -> list[tuple[Follow, float]]:
        """Each with the share of its rows that its predicates will keep."""
        if link.checks and (slots_in(*link.checks) - {link.hop}) & unbound:
            return []
        if link.shortest:
            return [] if {link.left, link.right} & unbound else [(Follow(link, link.left, 1), 1)]
        options = []
        for source, target in ((link.left, link.right), (link.right, link.left)):
            if source not in unbound:
                factor = self._facts.degree(self._labels[source], link.types, link.direction)
                if link.length is not None:
                    least, most = link.length
                    hops = min(max(least, min(most or math.inf, _LONGEST_GUESS)), 20)
                    factor = min(max(factor, 1.5) ** hops, 1e12)
                kept = self._selectivity(link.edge, [], unbound)
                if target in unbound:
                    kept *= self._selectivity(target, self._labels[target], unbound)
                else:
                    factor = min(factor, 1) * statistics.OTHER
                options.append((Follow(link, source, factor), kept))
        return options

    def _usable(self, slot: str, unbound: set[str]) -> list[Constraint]:
        return [each for each, needs in self._constraints.get(slot, ()) if not needs & unbound]

    def _selectivity(self, slot: str, labels: list[str], unbound: set[str]) -> float:
        if not self._usable(slot, unbound):
            return 1.0
        start = self._start(slot, slot, labels, unbound)
        return min(start.rows / self._facts.count(False, start.label), 1.0)

    def _start(
        self, slot: str, subject: str, labels: list[str], unbound: set[str], of_edges: bool = False
    ) -> Start:
        usable = self._usable(subject, unbound)
        for each in usable:
            if each.name in (plan.KEY, plan.ID):
                rows = _LIST_ITEMS if each.operator == "IN" else 1
                return Start(slot, None, (each,), rows, rows)
        usable = [
            each for each in usable if each.operator in ("=", "IN") or not slots_in(each.value)
        ]
        options = [self._search(slot, of_edges, label, usable) for label in labels]
        return min(options or [self._search(slot, of_edges, None, usable)], key=_cost)

    def _search(
        self, slot: str, of_edges: bool, label: str | None, usable: list[Constraint]
    ) -> Start:
        """A list is searched for item by item, so it is used only with an index."""
        count = self._facts.count(of_edges, label)
        tests = [each for each in usable if each.operator != "IN"]
        best, index, rows, cost = tests, None, count, _SCAN_COST * count * bool(tests)
        for chosen in (tests, *([*tests, each] for each in usable if each.operator == "IN")):
            fixed = {each.name for each in chosen if each.operator in ("=", "IN")}
            ranged = {each.name for each in chosen} - fixed
            found = None if label is None else self._facts.index(of_edges, label, fixed, ranged)
            items = 1 if chosen is tests else _LIST_ITEMS
            if found is not None and (index is None or found[1] * items < rows):
                best, index, rows, cost = chosen, found[0], found[1] * items, _SCAN_COST * found[1]
        for each in best:
            if index is None or each.name not in index.names:
                rows *= statistics.EQUALITY if each.operator == "=" else statistics.RANGE
        rows = max(rows, 1.0)
        return Start(
            slot, label, tuple(best), rows, cost + rows, None, index.names if index else ()
        )
