"""Coordinates subgraph matching: gathers candidate counts, orders the pattern, passes rows."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ultrashard import limits
from ultrashard.algorithms.matching.compatibility import count_degrees
from ultrashard.algorithms.matching.graph import build_graph, name_vertices
from ultrashard.algorithms.matching.ordering import order_pattern
from ultrashard.algorithms.matching.waves import no_waves, spread_all_waves
from ultrashard.bus.rows import MatchPlan, MatchStart, RowBlock, RowReply
from ultrashard.bus.selections import Selection
from ultrashard.columns.arrays import IntArray, ints
from ultrashard.columns.collation import Condition
from ultrashard.columns.fragment import Fragment
from ultrashard.columns.properties import property_dicts
from ultrashard.columns.rows import Edges, Vertices
from ultrashard.columns.values import dump_value
from ultrashard.coordinator.query import Query
from ultrashard.coordinator.readings import SawSelection
from ultrashard.coordinator.rows import RowPassing
from ultrashard.coordinator.selections import numbered
from ultrashard.errors import LimitError
from ultrashard.service.queries import MatchQuery
from ultrashard.service.validation import check_fragment, choose, require

# What each node may spend on waves at first. An easy search ends before it has earned any.
_WAVE_CREDITS = {"auto": -1024, "always": 2**61, "never": -(2**61)}


def find_matches(query: Query, request: MatchQuery) -> Iterator[RowReply]:
    """A result has a column for each of the pattern's keys."""
    pattern, count = request.pattern, len(request.pattern.keys)
    credit = _WAVE_CREDITS[choose("waves", request.waves or "auto", tuple(_WAVE_CREDITS))]
    _check_pattern(pattern)
    labels = ints([0, *map(query.view.edge_label, pattern.labels)])
    wanted, tests = _vertex_tests(pattern)
    for demand in wanted:
        query.view.note(demand)
    vertex_tests = tuple(numbered(query.view.directory, demand) for demand in wanted)
    edge_tests, marks = _edge_tests(pattern)
    edges, roles = replace(pattern.edges, labels=labels[pattern.edges.labels]), np.arange(count)
    unordered = build_graph(edges, marks, name_vertices(roles, 0), roles)

    degrees = count_degrees(unordered, True).ravel()
    replies = query.round(
        query.view.shards,
        lambda _, bus, turn: bus.open_match(
            MatchStart(turn, vertex_tests, edge_tests, tests, degrees)
        ),
        heavy=query.view.directory.vertex_count > 10_000,
    )
    candidates = np.sum([reply.counts for reply in replies], axis=0)
    if not candidates.all() or count > query.view.directory.vertex_count:
        return

    order = order_pattern(unordered, candidates)
    stages = np.argsort(order)
    graph, waves = build_graph(edges, marks, name_vertices(stages, 0), roles), no_waves(count)
    spread_all_waves(graph, waves)
    arrays = graph.offsets, graph.arcs.ravel(), graph.member_offsets, graph.members
    plan = MatchPlan(
        order, *arrays, waves.counts.ravel(), credit, request.induced, request.counting
    )
    for reply in RowPassing(query).run(plan=plan):
        if reply.results:
            results = (
                RowBlock.of(0, block.rows[:, stages], block.values) for block in reply.results
            )
            reply = replace(reply, results=tuple(results))
        yield reply


def _check_pattern(pattern: Fragment) -> None:
    require(len(pattern.keys), "a pattern needs at least one vertex")
    for what, size, limit in (
        ("vertices", len(pattern.keys), limits.MAX_PATTERN_VERTICES),
        ("edges", len(pattern.edges), limits.MAX_PATTERN_EDGES),
    ):
        if size > limit:
            raise LimitError(f"the pattern has {size:,} {what}; the limit is {limit:,}")
    check_fragment(pattern)
    require(not pattern.label_sets, "a pattern's vertex has at most one label")


def _vertex_tests(pattern: Fragment) -> tuple[list[SawSelection], IntArray]:
    """The distinct demands on vertices, and which one each makes."""
    rows, names = pattern.vertices, (None, *pattern.labels)
    by_role = {
        role: SawSelection(False, names[label], conditions)
        for role, label, conditions in zip(
            rows.ids.tolist(), rows.labels.tolist(), _equalities(rows), strict=True
        )
    }
    demands = [by_role.get(role, SawSelection(False)) for role in range(len(pattern.keys))]
    numbers = {demand: number for number, demand in enumerate(dict.fromkeys(demands))}
    return list(numbers), ints([numbers[demand] for demand in demands])


def _edge_tests(pattern: Fragment) -> tuple[tuple[Selection, ...], IntArray]:
    """The distinct demands on edges' properties, and each edge's as a bit."""
    demands = _equalities(pattern.edges)
    bits = {each: 1 << place for place, each in enumerate(dict.fromkeys(filter(None, demands)))}
    if len(bits) > limits.MAX_PATTERN_EDGE_TESTS:
        raise LimitError(
            f"a pattern's edges can have {limits.MAX_PATTERN_EDGE_TESTS} sets of properties"
        )
    return tuple(Selection(None, each) for each in bits), ints([bits.get(d, 0) for d in demands])


def _equalities(rows: Vertices | Edges) -> list[tuple[Condition, ...]]:
    return [
        tuple(Condition(name, "=", dump_value(value)) for name, value in values.items())
        for values in property_dicts(rows.properties, len(rows))
    ]
