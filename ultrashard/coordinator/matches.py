"""Coordinates subgraph matching: gathers candidate counts, orders the pattern, passes rows."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ultrashard import limits
from ultrashard.algorithms.matching.compatibility import count_degrees
from ultrashard.algorithms.matching.graph import build_graph, name_vertices
from ultrashard.algorithms.matching.ordering import order_pattern
from ultrashard.algorithms.matching.waves import no_waves, spread_all_waves
from ultrashard.bus.rows import MatchPlan, MatchStart, RowBlock, RowReply, Tests
from ultrashard.columns.arrays import IntArray, ints
from ultrashard.columns.fragment import Fragment
from ultrashard.columns.texts import Texts, text_list, texts_of
from ultrashard.coordinator.query import Query
from ultrashard.coordinator.rows import RowPassing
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
    labels = ints([0, *map(query.label_number, pattern.labels)])
    vertex_tests, tests = _vertex_tests(pattern, labels)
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


def _vertex_tests(pattern: Fragment, labels: IntArray) -> tuple[Tests, IntArray]:
    """The distinct demands on vertices, and which one each makes."""
    rows = pattern.vertices
    demands = zip(labels[rows.labels].tolist(), text_list(rows.properties, len(rows)), strict=True)
    by_role, numbers = (
        dict(zip(rows.ids.tolist(), demands, strict=True)),
        dict[tuple[int, str | None], int](),
    )
    tests = [
        numbers.setdefault(by_role.get(role, (0, None)), len(numbers))
        for role in range(len(pattern.keys))
    ]
    return Tests(
        ints([label for label, _ in numbers]), texts_of([text for _, text in numbers])
    ), ints(tests)


def _edge_tests(pattern: Fragment) -> tuple[Texts | None, IntArray]:
    """The distinct demands on edges' properties, and each edge's as a bit."""
    texts = text_list(pattern.edges.properties, len(pattern.edges))
    bits = {text: 1 << place for place, text in enumerate(dict.fromkeys(filter(None, texts)))}
    if len(bits) > limits.MAX_PATTERN_EDGE_TESTS:
        raise LimitError(
            f"a pattern's edges can have {limits.MAX_PATTERN_EDGE_TESTS} sets of properties"
        )
    return texts_of(list(bits)), ints([bits[text] if text else 0 for text in texts])
