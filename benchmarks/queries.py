"""Neighbours, shortest paths and 3-cycles, embedded at 4 shards, beside LadybugDB and igraph."""

import random
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import igraph
import numpy as np

import ultrashard
from benchmarks.graphs import WIKI_VOTE, Workload, data_path, read_pairs, workloads, write_csv
from benchmarks.ladybug_peer import Ladybug
from benchmarks.report import Stopwatch, comparisons, duration
from ultrashard.client.calls.warm_up import warm_up
from ultrashard.columns.arrays import IntArray

QUERIES = 60
HOPS = "MATCH (a:V {{id: $a}})-[:E{}]->(b:V) RETURN DISTINCT b.id"
PATH = "MATCH (a:V {id: $a})-[e:E* SHORTEST 1..30]->(b:V {id: $b}) RETURN length(e)"
TRIANGLES = (
    "MATCH (a:V)-[:E]->(b:V)-[:E]->(c:V)-[:E]->(a) "
    "WHERE a.id < b.id AND a.id < c.id AND b.id <> c.id RETURN count(*)"
)
Row = Callable[..., None]


def run() -> None:
    warm_up()
    row = comparisons()
    wiki_vote = Workload("wiki-Vote", read_pairs(data_path(WIKI_VOTE)))
    with loaded(wiki_vote.pairs) as (g, peer):
        triangles(row, wiki_vote, g, peer)
    for workload in workloads():
        with loaded(workload.pairs) as (g, peer):
            traversals(row, workload, g, peer)
            triangles(row, workload, g, peer)


@contextmanager
def loaded(pairs: IntArray) -> Iterator[tuple[ultrashard.Graph, Ladybug]]:
    with (
        tempfile.TemporaryDirectory() as scratch,
        ultrashard.connect(Path(scratch, "ours"), shards=4) as db,
        closing(Ladybug(Path(scratch, "theirs"))) as peer,
    ):
        peer.copy("V", write_csv(Path(scratch, "v.csv"), id=np.unique(pairs)))
        peer.copy("E", write_csv(Path(scratch, "e.csv"), source=pairs[:, 0], target=pairs[:, 1]))
        g = db.graph()
        g.add_edges(pairs)
        g.rebalance(preset="fast", progress=False)
        g.compact()
        yield g, peer


def traversals(row: Row, workload: Workload, g: ultrashard.Graph, peer: Ladybug) -> None:
    """A query starts at a random vertex with an edge out. A path ends at one with an edge in."""
    rng, name = random.Random(0), workload.name
    sources, targets = (rng.sample(np.unique(ends).tolist(), QUERIES) for ends in workload.pairs.T)
    for hops, span in ((1, ""), (2, "*1..2")):
        compare(
            row,
            (f"{hops}-hop neighbours", name, "LadybugDB", 1),
            [(source, hops, HOPS.format(span)) for source in sources],
            lambda a, hops, _: g.neighbors(a, hops=hops),
            lambda a, _, text: [b for (b,) in peer.query(text, a=a) if b != a],
            agree=lambda ours, theirs: sorted(ours) == sorted(theirs),
        )

    def ours(a: int, b: int) -> float | None:
        path = g.shortest_path(a, b)
        return path and path.cost

    ends = [(a, b) for a, b in zip(sources, targets, strict=True) if a != b]
    ends = ends[: QUERIES // 3] if workload.is_large else ends
    compare(
        row,
        ("Shortest path", name, "LadybugDB", 0.25),
        ends,
        ours,
        lambda a, b: (peer.query(PATH, a=a, b=b) or [[None]])[0][0],
    )
    oracle = igraph.Graph(edges=workload.pairs, directed=True)
    with warnings.catch_warnings(action="ignore"):  # that some vertex cannot be reached
        compare(
            row,
            ("Shortest path", name, "igraph", 1),
            ends,
            ours,
            lambda a, b: len(oracle.get_shortest_path(a, b)[1:]) or None,
        )


def triangles(row: Row, workload: Workload, g: ultrashard.Graph, peer: Ladybug) -> None:
    ours, heading = Stopwatch(), ("Counting 3-cycles", workload.name, "LadybugDB", 0.5)

    def count() -> int:
        with ours.lap():
            return g.count_cycles(3, min_length=3)[3]

    cases = [()] * (1 if workload.is_large else 3)
    try:
        compare(row, heading, cases, count, lambda: peer.query(TRIANGLES)[0][0])
    except RuntimeError as error:
        if "buffer pool is full" not in str(error):
            raise
        cells = *heading[:2], duration(ours.median_s), "LadybugDB", "out of memory", "", "unchecked"
        print(f"| {' | '.join(cells)} |")


def compare(
    row: Row,
    heading: tuple[str, str, str, float],
    cases: Sequence[tuple[Any, ...]],
    ours: Callable[..., Any],
    theirs: Callable[..., Any],
    agree: Callable[[Any, Any], bool] = lambda a, b: bool(a == b),
) -> None:
    """Times both sides on each case in turn, and checks that they agree."""
    work, graph, peer, target = heading
    our_time, their_time = Stopwatch(), Stopwatch()
    for case in cases:
        with our_time.lap():
            our_answer = ours(*case)
        with their_time.lap():
            their_answer = theirs(*case)
        assert agree(our_answer, their_answer), (work, graph, case)
    row(work, graph, our_time.median_s, peer, their_time.median_s, target)
