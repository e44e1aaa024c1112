"""Neighbours, shortest paths and 3-cycles, embedded at 4 shards, beside LadybugDB and igraph."""

import operator
import random
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, Literal

import igraph
import numpy as np

import ultrashard
from benchmarks.graphs import Workload, workloads, write_tables
from benchmarks.ladybug_peer import THREADS, Ladybug
from benchmarks.report import Stopwatch, comparisons, duration, wanted
from ultrashard.client.calls.warm_up import warm_up
from ultrashard.columns.arrays import IntArray

QUERIES = 60
HOPS = "MATCH (a:V {{id: $a}})-[:E{}]->(b:V) RETURN DISTINCT b.id"
PATH = "MATCH (a:V {id: $a})-[e:E* SHORTEST 1..30]->(b:V {id: $b}) RETURN length(e)"
PATHS = {"out": PATH, "both": PATH.replace("->", "-")}
IGRAPH_TARGETS = {"Slashdot": 0.8, "caida": 1, "communities": 1, "power-law": 1}
TRIANGLES = (
    "MATCH (a:V)-[:E]->(b:V)-[:E]->(c:V)-[:E]->(a) "
    "WHERE a.id < b.id AND a.id < c.id AND b.id <> c.id RETURN count(*)"
)
Row = Callable[..., None]
Query = Callable[..., Any]
Agreement = Callable[[Any, Any], bool]
Cases = Sequence[tuple[Any, ...]]


def run() -> None:
    warm_up()
    row, parts = comparisons(), wanted("hops", "paths", "cycles")
    for workload in workloads("wiki-Vote", "facebook"):
        with loaded(workload.pairs) as (g, peer):
            for part in parts:
                {"hops": hops, "paths": paths, "cycles": cycles}[part](row, workload, g, peer)


@contextmanager
def loaded(pairs: IntArray) -> Iterator[tuple[ultrashard.Graph, Ladybug]]:
    with (
        tempfile.TemporaryDirectory() as scratch,
        ultrashard.connect(Path(scratch, "ours"), shards=4) as db,
        closing(Ladybug(Path(scratch, "theirs"))) as peer,
    ):
        peer.load(*write_tables(Path(scratch), pairs))
        g = db.graph()
        g.add_edges(pairs)
        g.rebalance(preset="fast", progress=False)
        g.compact()
        yield g, peer


def _ends(workload: Workload) -> list[tuple[int, int]]:
    """A query starts at a random vertex with an edge out. A path ends at one with an edge in."""
    rng = random.Random(0)
    sources, targets = (rng.sample(np.unique(ends).tolist(), QUERIES) for ends in workload.pairs.T)
    return [(a, b) for a, b in zip(sources, targets, strict=True) if a != b]


def hops(row: Row, workload: Workload, g: ultrashard.Graph, peer: Ladybug) -> None:
    for count, span in ((1, ""), (2, "*1..2")):
        times_s = beside_ladybug(
            peer,
            [(source, count, HOPS.format(span)) for source, _ in _ends(workload)],
            lambda a, count, _: g.neighbors(a, hops=count),
            lambda a, _, text: [b for (b,) in peer.query(text, a=a) if b != a],
            agree=lambda ours, theirs: sorted(ours) == sorted(theirs),
        )
        row(f"{count}-hop neighbours", workload.name, times_s[0], "LadybugDB", times_s[1], 0.5)


def paths(row: Row, workload: Workload, g: ultrashard.Graph, peer: Ladybug) -> None:
    def ours(a: int, b: int, direction: Literal["out", "both"] = "out") -> float | None:
        path = g.shortest_path(a, b, direction=direction)
        return path and path.cost

    def theirs(a: int, b: int, direction: str = "out") -> int | None:
        return (peer.query(PATHS[direction], a=a, b=b) or [[None]])[0][0]

    name, ends = workload.name, _ends(workload)[: QUERIES // 3 if workload.is_large else None]
    ours_s, theirs_s = beside_ladybug(peer, ends, ours, theirs)
    row("Shortest path", name, ours_s, "LadybugDB", theirs_s, 0.25)
    if name == "facebook":  # its file has each friendship once, so most pairs have no path out
        ours_s, theirs_s = beside_ladybug(peer, [(*pair, "both") for pair in ends], ours, theirs)
        row("The same in both directions", name, ours_s, "LadybugDB", theirs_s, 0.25)
    oracle = igraph.Graph(edges=workload.pairs, directed=True)
    with warnings.catch_warnings(action="ignore"):  # that some vertex cannot be reached
        ours_s, theirs_s = in_turns(
            ends, ours, lambda a, b: len(oracle.get_shortest_path(a, b)[1:]) or None
        )
    row("Shortest path", name, ours_s, "igraph", theirs_s, IGRAPH_TARGETS.get(name))


def cycles(row: Row, workload: Workload, g: ultrashard.Graph, peer: Ladybug) -> None:
    ours, work, name = Stopwatch(), "Counting 3-cycles", workload.name

    def count() -> int:
        with ours.lap():
            return g.count_cycles(3, min_length=3).get(3, 0)

    cases = [()] * (1 if workload.is_large else 3)
    try:
        ours_s, theirs_s = beside_ladybug(peer, cases, count, lambda: peer.query(TRIANGLES)[0][0])
    except RuntimeError as error:
        if "buffer pool is full" not in str(error):
            raise
        cells = work, name, duration(ours.median_s), "LadybugDB", "out of memory", "", "unchecked"
        print(f"| {' | '.join(cells)} |")
    else:
        row(work, name, ours_s, "LadybugDB", theirs_s, 1 if name == "caida" else 0.5)


def beside_ladybug(
    peer: Ladybug, cases: Cases, ours: Query, theirs: Query, agree: Agreement = operator.eq
) -> tuple[float, float]:
    """A pass for each number of threads. The one in which LadybugDB was faster counts."""
    passes = []
    for threads in THREADS:
        peer.use_threads(threads)
        passes.append(in_turns(cases, ours, theirs, agree))
    return min(passes, key=lambda times_s: times_s[1])


def in_turns(
    cases: Cases, ours: Query, theirs: Query, agree: Agreement = operator.eq
) -> tuple[float, float]:
    """Each side's median time, with a check that they agree on each case."""
    our_time, their_time = Stopwatch(), Stopwatch()
    for case in cases:
        with our_time.lap():
            our_answer = ours(*case)
        with their_time.lap():
            their_answer = theirs(*case)
        assert agree(our_answer, their_answer), case
    return our_time.median_s, their_time.median_s
