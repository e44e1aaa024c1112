"""The query language, embedded: LDBC's social network reads, one hop, and a bulk write.

The reads use the data and the queries of LDBC's SNB, and are not an audited LDBC benchmark.
"""

import math
import os
import random
import statistics
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

import ultrashard
from benchmarks import snb
from benchmarks.graphs import data_path
from benchmarks.ladybug_peer import THREADS, EmptyLadybug
from benchmarks.report import Stopwatch, comparisons, duration, table, verdict
from ultrashard.client.calls.warm_up import warm_up
from ultrashard.experiments.generators import community_graph

READS = int(os.environ.get("BENCH_REPEATS", 9))
WRITES = int(os.environ.get("BENCH_REPEATS", 3))
HOPS = 3000
VERTICES, EDGES, NEW_EDGES = 50_000, 400_000, 100_000
COLUMN_TYPES = {pa.int64(): "INT64", pa.string(): "STRING", pa.list_(pa.string()): "STRING[]"}
ONE_HOP = "MATCH (a {_key: $key})-->(b) RETURN b._key"
CREATE_EDGES = """
    UNWIND $rows AS row
    MATCH (a:Person {id: row[0]}), (b:Person {id: row[1]})
    CREATE (a)-[:KNOWS]->(b)
"""
Row = Callable[..., None]
Answer = Callable[[dict[str, Any]], snb.Rows]


def run() -> None:
    warm_up()
    with tempfile.TemporaryDirectory() as scratch:
        social_network(data_path("snb"), Path(scratch))
        compare = comparisons()
        one_hop(compare)
        bulk_write(compare, Path(scratch))


def social_network(data: Path, folder: Path) -> None:
    with (
        ultrashard.connect(folder / "four") as four,
        ultrashard.connect(folder / "one", shards=1) as one,
        closing(EmptyLadybug(folder / "theirs")) as peer,
    ):
        graphs = four.graph(), one.graph()
        for g in graphs:
            snb.load(g, data)
        four.graph().rebalance()
        four.graph().compact()
        load_peer(peer, data, folder / "table.parquet")
        row = table("SNB read", "4 shards", "1 shard", "LadybugDB", "Ratio at 4", "Ratio at 1")
        ratios = []
        for name in snb.READS:
            read = snb.read(data, name)
            ours_s = [time_read(read, partial(g.query, read.text)) for g in graphs]
            assert None not in ours_s, f"{name} gave the wrong rows"
            if isinstance(theirs_s := time_peer(peer, read), str):
                row(name, *map(duration, ours_s), theirs_s, "", "")
            else:
                ratios.append([each_s / theirs_s for each_s in ours_s])
                row(name, *map(duration, ours_s), duration(theirs_s), *ratios[-1])
    at_four, at_one = map(statistics.geometric_mean, zip(*ratios, strict=True))
    row = table("Geometric mean of", "Ratio at 4 shards", "Target", "Ratio at 1 shard")
    row(f"The {len(ratios)} that LadybugDB answers", at_four, verdict(at_four, 1), at_one)


def time_read(read: snb.Read, answer: Answer) -> float | None:
    """The mean over the cases of each one's median, or None if an answer is wrong."""
    stopwatches = [Stopwatch() for _ in read.cases]
    for repeat in range(1 + READS):
        for (parameters, expected), stopwatch in zip(read.cases, stopwatches, strict=True):
            with (stopwatch if repeat else Stopwatch()).lap():
                rows = list(answer(parameters))
            if read.comparable(rows) != read.comparable(expected):
                return None
    return statistics.mean(stopwatch.median_s for stopwatch in stopwatches)


def time_peer(peer: EmptyLadybug, read: snb.Read) -> float | str:
    """Its best time, or why it has none."""
    text, best_s = read.text.replace(":Message", ":Post:Comment"), math.inf
    try:
        for threads in THREADS:
            peer.use_threads(threads)
            with warnings.catch_warnings(action="ignore"):  # that preparing by hand is deprecated
                prepared = peer.connection.prepare(text, read.cases[0].parameters)
            time_s = time_read(read, lambda given, query=prepared: peer.query(query, **given))
            best_s = min(best_s, time_s or math.inf)
    except RuntimeError:
        return "refused"
    return best_s if best_s < math.inf else "wrong"


def load_peer(peer: EmptyLadybug, data: Path, scratch: Path) -> None:
    """A vertex has one table there: that of the label by which the queries know it."""

    def copy(name: str, rows: pa.Table, options: str = "") -> None:
        pq.write_table(rows, scratch)
        peer.query(f"COPY {name} FROM '{scratch}' {options}")

    def columns(fields: Iterable[pa.Field]) -> str:
        return "".join(f", {field.name} {COLUMN_TYPES[field.type]}" for field in fields)

    ids = defaultdict(dict)
    for labels, properties in snb.vertex_tables(data):
        name = labels[0] if "Message" in labels else labels[-1]
        others = columns(properties.drop_columns("id").schema)
        peer.query(f"CREATE NODE TABLE {name}(id INT64 PRIMARY KEY{others})")
        copy(name, properties)
        ids[labels[0]][name] = properties["id"]
    parts = defaultdict(dict)
    for label, source_label, target_label, rows in snb.edge_tables(data):
        for source, sources in ids[source_label].items():
            for target, targets in ids[target_label].items():
                part = rows.filter(pc.is_in(rows["source"], sources))
                if len(part := part.filter(pc.is_in(part["target"], targets))):
                    parts[label][source, target] = part
    for label, tables in parts.items():
        ends = ", ".join(f"FROM {source} TO {target}" for source, target in tables)
        fields = list(next(iter(tables.values())).schema)[2:]
        peer.query(f"CREATE REL TABLE {label}({ends}{columns(fields)})")
        for (source, target), rows in tables.items():
            copy(label, rows, f"(from='{source}', to='{target}')")
    peer.query("CREATE MACRO toInteger(x) AS CAST(x AS INT64)")
    peer.query("CHECKPOINT")


def one_hop(compare: Row) -> None:
    """No edge is a loop or repeats another, so both calls return the same keys."""
    pairs = np.unique(community_graph(VERTICES, EDGES, 1), axis=0)
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    queries, calls = Stopwatch(), Stopwatch()
    with ultrashard.connect(":memory:") as db:
        g = db.graph()
        g.add_edges(pairs)
        g.rebalance()
        keys = random.Random(0).choices(np.unique(pairs[:, 0]).tolist(), k=HOPS)
        rows, neighbors = {}, {}
        for key, other in zip(keys, reversed(keys), strict=True):  # neither warms the other's data
            with queries.lap():
                rows[key] = list(g.query(ONE_HOP, {"key": key}))
            with calls.lap():
                neighbors[other] = g.neighbors(other)
    assert all(sorted(end for (end,) in rows[key]) == sorted(neighbors[key]) for key in keys)
    graph = f"{len(pairs):,} edges"
    compare("One hop, its plan cached", graph, queries.median_s, "neighbors", calls.median_s, 2)


def bulk_write(compare: Row, folder: Path) -> None:
    """Each lap has a store of its own. A person's `id` equals the key, so the rows suit both."""
    rows = np.random.default_rng(0).integers(VERTICES, size=(NEW_EDGES, 2)).tolist()
    people = pa.table({"key": np.arange(VERTICES), "id": np.arange(VERTICES)})
    writes = {
        "query": lambda g: g.query(CREATE_EDGES, {"rows": rows}),
        "call": lambda g: g.add_edges(rows, label="KNOWS"),
    }
    stopwatches = {name: Stopwatch() for name in writes}
    for repeat in range(WRITES):
        for name, write in writes.items():
            with ultrashard.connect(folder / f"{name}-{repeat}") as db:
                g = db.graph()
                g.add_vertices(people, "Person", key="key")
                g.create_index("Person", "id")
                with stopwatches[name].lap():
                    write(g)
                made = ([*edge.sources, *edge.targets] for edge in g.edges(label="KNOWS"))
                assert sorted(made) == sorted(rows)
    query_s, call_s = (stopwatch.median_s for stopwatch in stopwatches.values())
    work = f"UNWIND that creates {NEW_EDGES:,} edges"
    compare(work, f"{VERTICES:,} vertices", query_s, "add_edges", call_s, 5)
