"""Counting joins in the spirit of LSQB, embedded at 4 shards, beside LadybugDB.

openCypher never repeats a relationship within a MATCH, and LadybugDB does. To have it compare
relationships would stop it from multiplying counts. So the graphs have no loops, which leaves most
patterns no way to repeat one, and for the others it counts the repeats apart and subtracts them.
It gets the better of one thread and two, or two where those take it over five seconds.

BENCH_EDGES sets the size of the labelled graph. BENCH_GRAPHS may name Slashdot, labelled or
wiki-Vote. A time is the best of a few runs; our first, which plans and fills caches, is shown too.
"""

import os
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

import ultrashard
from benchmarks.graphs import SLASHDOT, WIKI_VOTE, data_path, read_pairs, write_csv
from benchmarks.ladybug_peer import EmptyLadybug
from benchmarks.report import duration, table, verdict
from ultrashard.client.calls.warm_up import warm_up
from ultrashard.columns.arrays import IntArray, distinct
from ultrashard.experiments.generators import community_graph

TARGET = 2
RUNS, ENOUGH_S = 5, 2.0  # no run begins after so long
PEER_TIMEOUT_S, PEER_LONG_S = 60, 5


class Join(NamedTuple):
    name: str
    match: str
    repeats: str = ""  # matches what LadybugDB counts and openCypher does not
    result: str = "count(*)"


class Data(NamedTuple):
    vertices: Mapping[str, IntArray]  # by label
    edges: Mapping[tuple[str, str, str], IntArray]  # by the source's label, type and the target's


CHAIN = "(a)-[:F]->(b)-[:F]->(c)"
PLAIN = [
    Join("Chain of 2", CHAIN),
    Join("Chain of 3", f"{CHAIN}-[:F]->(d)", "(a)-[:F]->(b)-[:F]->(a)"),
    Join("Chain of 2, ends differ", f"{CHAIN} WHERE a <> c"),
    Join("Chains of 2 by start", CHAIN, result="a, count(*) AS n RETURN max(n)"),
    Join("Star of 3", f"{CHAIN}, (b)-[:F]->(d)", CHAIN),
    Join("Triangle", f"{CHAIN}-[:F]->(a)"),
    Join("OPTIONAL", "(a)-[:F]->(b) OPTIONAL MATCH (b)-[:F]->(c)"),
    Join("NOT", f"{CHAIN} WHERE a <> c AND NOT (a)-[:F]->(c)"),
]
FRIENDS = "(a:Person)-[:KNOWS]->(b:Person)-[:KNOWS]->(c:Person)"
LIKED = "(b:Person)-[:LIKES]->(m:Post)-[:HAS_TAG]->(t:Tag)"
POSTED = "(t:Tag)<-[:HAS_TAG]-(m:Post)-[:HAS_CREATOR]->(b:Person)"
INTERESTS = f"{FRIENDS}-[:HAS_INTEREST]->(t:Tag) WHERE a <> c"
LABELLED = [
    Join("Chain of 2", LIKED),
    Join("Chain of 3", f"(a:Person)-[:KNOWS]->{LIKED}"),
    Join("Chain of 3, ends differ", INTERESTS),
    Join("Star of 3", f"{POSTED}, (m)<-[:LIKES]-(a:Person)"),
    Join("Triangle", f"{FRIENDS}-[:KNOWS]->(a)"),
    Join(
        "Triangle of 3 types",
        "(a:Person)-[:KNOWS]->(b:Person)<-[:HAS_CREATOR]-(m:Post)<-[:LIKES]-(a)",
    ),
    Join("OPTIONAL", f"{POSTED} OPTIONAL MATCH (m)<-[:LIKES]-(a:Person)"),
    Join("NOT", f"{INTERESTS} AND NOT (a)-[:KNOWS]->(c)"),
]


def run() -> None:
    warm_up()
    graphs: dict[str, tuple[Callable[[], Data], list[Join]]] = {
        "Slashdot": (partial(plain, SLASHDOT), PLAIN),
        "wiki-Vote": (partial(plain, WIKI_VOTE), PLAIN),
        "labelled": (partial(labelled, int(os.environ.get("BENCH_EDGES", 10**7))), LABELLED),
    }
    row = table(
        "Join", "Graph", "Answer", "First run", "ultrashard", "LadybugDB", "Ratio", "Target"
    )
    for name in os.environ.get("BENCH_GRAPHS", "Slashdot,labelled").split(","):
        if name in graphs:
            make, joins = graphs[name]
            with loaded(make()) as (g, peer):
                ratios = [compare(row, name, join, g, peer) for join in joins]
            mean = statistics.geometric_mean(filter(None, ratios))
            row("Geometric mean", name, "", "", "", "", mean, verdict(mean, TARGET))


def plain(name: str) -> Data:
    pairs = _simple(read_pairs(data_path(name)))
    return Data({"User": distinct(pairs.ravel())}, {("User", "F", "User"): pairs})


def labelled(edges: int) -> Data:
    """People in communities. Half of the likes are for a friend's post; a few tags are common."""
    random = np.random.default_rng(1)
    people, posts, tags = edges // 50, edges // 10, max(edges // 1000, 10)
    knows = community_graph(people, edges * 3 // 10, 1)
    creators = np.sort(random.integers(people, size=posts))

    def tagged(owners: IntArray) -> IntArray:
        chosen = (tags * random.random(len(owners)) ** 3).astype(np.int64)
        return np.column_stack([owners, people + posts + chosen])

    likers, friends = knows[random.integers(len(knows), size=edges // 4)].T
    theirs = creators.searchsorted(friends) + random.integers(3, size=len(friends))
    liked = np.where(
        random.random(len(likers)) < 0.5, theirs % posts, random.integers(posts, size=len(likers))
    )
    keys = np.split(np.arange(people + posts + tags), [people, people + posts])
    links = {
        ("Person", "KNOWS", "Person"): knows,
        ("Person", "LIKES", "Post"): np.column_stack([likers, people + liked]),
        ("Post", "HAS_CREATOR", "Person"): np.column_stack([keys[1], creators]),
        ("Post", "HAS_TAG", "Tag"): tagged(people + random.integers(posts, size=edges // 5)),
        ("Person", "HAS_INTEREST", "Tag"): tagged(random.integers(people, size=edges * 3 // 20)),
    }
    vertices = dict(zip(("Person", "Post", "Tag"), keys, strict=True))
    return Data(vertices, {kind: _simple(pairs) for kind, pairs in links.items()})


def _simple(pairs: IntArray) -> IntArray:
    """Without loops or parallel edges."""
    words = distinct((pairs[:, 0] << 32 | pairs[:, 1])[pairs[:, 0] != pairs[:, 1]])
    return np.column_stack(np.divmod(words, 2**32))


def load(g: ultrashard.Graph, data: Data) -> None:
    for label, keys in data.vertices.items():
        g.add_vertices(pa.table({"key": keys}), label, key="key")
    for (_, name, _), pairs in data.edges.items():
        g.add_edges(pairs, label=name)
    g.rebalance(preset="fast", progress=False)
    g.compact()


@contextmanager
def loaded(data: Data) -> Iterator[tuple[ultrashard.Graph, EmptyLadybug]]:
    with (
        tempfile.TemporaryDirectory() as scratch,
        ultrashard.connect(Path(scratch, "ours"), shards=4) as db,
        closing(EmptyLadybug(Path(scratch, "theirs"), memory_bytes=2**32)) as peer,
    ):
        for label, keys in data.vertices.items():
            peer.query(f"CREATE NODE TABLE {label}(id INT64 PRIMARY KEY)")
            peer.copy(label, write_csv(Path(scratch, f"{label}.csv"), id=keys))
        for (source, name, target), pairs in data.edges.items():
            peer.query(f"CREATE REL TABLE {name}(FROM {source} TO {target})")
            peer.copy(name, write_csv(Path(scratch, f"{name}.csv"), a=pairs[:, 0], b=pairs[:, 1]))
        peer.connection.set_query_timeout(PEER_TIMEOUT_S * 1000)
        load(g := db.graph(), data)
        yield g, peer


def statement(match: str, result: str = "count(*)") -> str:
    return f"MATCH {match} {'WITH' if 'RETURN' in result else 'RETURN'} {result}"


def compare(
    row: Callable[..., None], graph: str, join: Join, g: ultrashard.Graph, peer: EmptyLadybug
) -> float | None:
    """Prints a row, and returns its ratio unless LadybugDB gave no answer."""
    text = statement(join.match, join.result)

    def theirs() -> Any:
        repeats = peer.query(statement(join.repeats))[0][0] if join.repeats else 0
        return peer.query(text)[0][0] - repeats

    answer, ours_s = timed(lambda: next(iter(g.query(text)))[0])
    theirs_s, failure = [], ""
    for threads in (2, 1):
        peer.use_threads(threads)
        try:
            their_answer, laps_s = timed(theirs)
        except RuntimeError as error:
            if "buffer pool is full" not in str(error) and "Interrupted" not in str(error):
                raise
            failure = f"over {PEER_TIMEOUT_S} s" if "Interrupted" in str(error) else "out of memory"
            break
        assert answer == their_answer, (graph, join.name, answer, their_answer)
        theirs_s += laps_s
        if min(laps_s) > PEER_LONG_S:
            break
    cells = join.name, graph, answer, duration(ours_s[0]), duration(min(ours_s))
    if not theirs_s:
        row(*cells, failure, "", "unchecked")
        return None
    ratio = min(ours_s) / min(theirs_s)
    row(*cells, duration(min(theirs_s)), ratio, verdict(ratio, TARGET))
    return ratio


def timed(work: Callable[[], Any]) -> tuple[Any, list[float]]:
    laps_s: list[float] = []
    while len(laps_s) < RUNS and sum(laps_s) < ENOUGH_S:
        start = time.perf_counter()
        answer = work()
        laps_s.append(time.perf_counter() - start)
    return answer, laps_s
