"""Vertices with five properties at 4 shards: lookups, a filter, the load, the disk, a transaction.

BENCH_VERTICES sets how many there are. The last row has ten times as many.
"""

import os
import random
import shutil
import tempfile
import warnings
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

import ultrashard
from benchmarks.clusters import cluster
from benchmarks.ladybug_peer import THREADS, Ladybug
from benchmarks.report import Stopwatch, comparisons, table, verdict
from ultrashard.client.calls.warm_up import warm_up

VERTICES = int(os.environ.get("BENCH_VERTICES", 1_000_000))
LOADS = int(os.environ.get("BENCH_REPEATS", 3))
LOOKUPS, FILTERS, TRANSACTIONS = 2000, 50, 300
SELECTED = 100  # rows, about, that pass the filter
COLUMNS = ", email STRING, age INT64, score DOUBLE, born DATE, active BOOLEAN"
FILTER = "MATCH (v:V) WHERE v.score > $least RETURN v.id, v.email, v.age, v.score, v.born, v.active"
NAME = f"{VERTICES:,} vertices"
Row = Callable[..., None]


def run() -> None:
    warm_up()
    compare = comparisons()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        path = write_people(folder / "people.parquet", VERTICES)
        loads(compare, path, folder)
        with ultrashard.connect(folder / "ours") as db:
            g = db.graph()
            with closing(Ladybug(folder / "theirs", COLUMNS)) as peer:
                filters(compare, g, peer)
            disk_bytes = properties_bytes(folder, path)
            g.create_index("Person", "email")
            lookups(compare, g, "embedded")
            transactions(compare, g)
            with cluster() as servers, ultrashard.connect(servers.url) as remote:
                lookups(compare, indexed(remote, path), "over gRPC")
            growth(compare, g, folder)
        arrow_bytes = pq.read_table(path).drop_columns("id").nbytes
    ratio = disk_bytes / arrow_bytes
    row = table("Bytes on disk", "Graph", "ultrashard", "Uncompressed Arrow", "Ratio", "Target")
    row("The properties", NAME, disk_bytes, arrow_bytes, ratio, verdict(ratio, 1.2))


def email(key: int) -> str:
    return f"user{key}@example.org"


def write_people(path: Path, count: int) -> Path:
    rng = np.random.default_rng(0)
    keys = pa.array(rng.permutation(count))
    people = {
        "id": keys,
        "email": pc.binary_join_element_wise("user", keys.cast(pa.string()), "@example.org", ""),
        "age": rng.integers(18, 90, count),
        "score": rng.random(count),
        "born": pa.array(rng.integers(-10_000, 14_000, count, np.int32), pa.date32()),
        "active": rng.random(count) < 0.5,
    }
    pq.write_table(pa.table(people), path)
    return path


def indexed(db: ultrashard.Database, path: Path) -> ultrashard.Graph:
    g = db.graph()
    g.add_vertices(path, "Person")
    g.compact()
    g.create_index("Person", "email")
    return g


def loads(compare: Row, path: Path, folder: Path) -> None:
    """Each side's time includes its checkpoint. The last stores are left in the folder."""
    ours, theirs = Stopwatch(), {threads: Stopwatch() for threads in THREADS}
    for _ in range(LOADS):
        shutil.rmtree(folder / "ours", ignore_errors=True)
        with ultrashard.connect(folder / "ours", shards=4) as db, ours.lap():
            db.graph().add_vertices(path, "Person")
            db.graph().compact()
        for threads, stopwatch in theirs.items():
            for file in folder.glob("theirs*"):
                file.unlink()
            with closing(Ladybug(folder / "theirs", COLUMNS)) as peer:
                peer.use_threads(threads)
                with stopwatch.lap():
                    peer.query(f"COPY V FROM '{path}'")
                    peer.query("CHECKPOINT")
    best_s = min(stopwatch.median_s for stopwatch in theirs.values())
    compare("Load from Parquet", NAME, ours.median_s, "LadybugDB COPY", best_s, 1.5)


def filters(compare: Row, g: ultrashard.Graph, peer: Ladybug) -> None:
    ours, theirs = Stopwatch(), {threads: Stopwatch() for threads in THREADS}
    with warnings.catch_warnings(action="ignore"):  # that preparing by hand is deprecated
        prepared = peer.connection.prepare(FILTER, {"least": 1.0})
    rng = random.Random(0)
    for _ in range(FILTERS):
        least = 1 - rng.uniform(0.5, 1.5) * SELECTED / VERTICES
        with ours.lap():
            found = list(g.vertices("Person", {"score": ultrashard.Range(gt=least)}))
        for threads, stopwatch in theirs.items():
            peer.use_threads(threads)
            with stopwatch.lap():
                rows = peer.query(prepared, least=least)
            assert sorted(rows) == sorted([v.key, *v.properties.values()] for v in found)
    best_s = min(stopwatch.median_s for stopwatch in theirs.values())
    compare("Filter on an unindexed number", NAME, ours.median_s, "LadybugDB", best_s, 2)


def properties_bytes(folder: Path, path: Path) -> int:
    """What the store takes beyond one that has the same keys and nothing else."""
    with ultrashard.connect(folder / "bare", shards=4) as db:
        db.graph().add_vertices(pq.read_table(path, columns=["id"]))
        db.graph().compact()
    ours, bare = (
        sum(file.stat().st_size for file in (folder / name).glob("shard-*/**/*") if file.is_file())
        for name in ("ours", "bare")
    )
    return ours - bare


def look_up(g: ultrashard.Graph, key: int, stopwatch: Stopwatch) -> ultrashard.Vertex:
    where = {"email": email(key)}
    with stopwatch.lap():
        (found,) = g.vertices("Person", where)
    assert found.key == key
    return found


def lookups(compare: Row, g: ultrashard.Graph, mode: str) -> None:
    """The two ask for different vertices, so that neither warms a cache for the other."""
    by_index, by_key, rng = Stopwatch(), Stopwatch(), random.Random(0)
    for _ in range(LOOKUPS):
        look_up(g, rng.randrange(VERTICES), by_index)
        key = rng.randrange(VERTICES)
        with by_key.lap():
            g.vertex(key)
    compare(f"Lookup by index, {mode}", NAME, by_index.median_s, "by key", by_key.median_s, 3)


def growth(compare: Row, g: ultrashard.Graph, folder: Path) -> None:
    small, large, rng = Stopwatch(), Stopwatch(), random.Random(1)
    with ultrashard.connect(folder / "large", shards=4) as db:
        larger = indexed(db, write_people(folder / "large.parquet", 10 * VERTICES))
        for _ in range(LOOKUPS):
            look_up(g, rng.randrange(VERTICES), small)
            look_up(larger, rng.randrange(10 * VERTICES), large)
    name = f"{10 * VERTICES:,} vertices"
    compare("Lookup by index, embedded", name, large.median_s, NAME, small.median_s, 1.5)


def transactions(compare: Row, g: ultrashard.Graph) -> None:
    checked, plain, rng = Stopwatch(), Stopwatch(), random.Random(0)
    for _ in range(TRANSACTIONS):
        keys = rng.sample(range(VERTICES), 4)
        with checked.lap(), g.transaction() as transaction:
            ages = {key: transaction.vertex(key).properties["age"] for key in keys[:2]}
            for key, age in ages.items():
                transaction.update_vertex(key, {"age": age + 1})
        with plain.lap(), g.batch() as batch:
            for key in keys[2:]:
                batch.update_vertex(key, {"age": 40})
    work = "A transaction that reads and updates two"
    compare(work, NAME, checked.median_s, "a batch of the updates", plain.median_s, 3)
