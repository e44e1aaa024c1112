"""Rows between 8 embedded shards under `objective="traffic"`, against `objective="edges"`.

Each objective gets its own copy of the graph, placed by Fennel, and one rebalance. The sample is
taken from one draw of queries, and the rows are counted on another. The reads of SNB use its data
and its queries, and are not an audited LDBC benchmark.
"""

import random
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

import ultrashard
from benchmarks import snb
from benchmarks.graphs import data_path, read_pairs
from benchmarks.report import duration, table, verdict, wanted
from benchmarks.sampling import cost_of_sampling
from ultrashard.columns.arrays import IntArray
from ultrashard.experiments.generators import community_graph

SHARDS = 8
LABELS = ("a", "b", "c")
VERTICES, EDGES_OF_A_LABEL = 20_000, 80_000
THREE_HOPS, TWO_HOPS, OF_EACH_READ = 1000, 10_000, 25  # queries in a draw
ZIPF_EXPONENT = 1.0

Load = Callable[[ultrashard.Graph], object]
Query = Callable[[ultrashard.Graph], object]  # returns what no placement may change


class Outcome(NamedTuple):
    rows: float  # of a mean query
    answers: list[object]
    stats: Any
    placement: dict[Any, int]


class Comparison(NamedTuple):
    name: str
    edges: Outcome
    traffic: Outcome


def run() -> None:
    parts = wanted("labels", "snb", "zipf", "uniform", "cost")
    if parts != ["cost"]:
        crossings(parts)
    if "cost" in parts:
        costs()


def crossings(parts: Sequence[str]) -> None:
    row = table(
        *("Workload", 'Rows a query, "edges"', '"traffic"', "Ratio", "Target"),
        *('Cut, "edges"', '"traffic"', "Load", "Edge load"),
    )

    def show(name: str, compared: Sequence[Comparison], target: float | None) -> None:
        def mean(figure: Callable[[Outcome], float]) -> list[float]:
            return np.mean([[figure(c.edges), figure(c.traffic)] for c in compared], 0).tolist()

        before, after = mean(lambda outcome: outcome.rows)
        row(
            *(name, f"{before:,.1f}", f"{after:,.1f}", after / before),
            "" if target is None else verdict(after / before, target),
            *mean(lambda outcome: outcome.stats.cut_ratio),
            max(c.traffic.stats.max_load for c in compared),
            max(c.traffic.stats.max_edge_load for c in compared),
        )

    if "labels" in parts:
        # "edges" may happen to suit one of the three graphs, so each is followed in turn.
        each = [compare(f"3 hops along {a}", load_labels, *label_draws(a)) for a in LABELS]
        for compared in each:
            show(compared.name, [compared], None)
        show("Three labels, the mean", each, 0.4)
    if "snb" in parts:
        show("SNB's reads", [compare("SNB", load_snb, *snb_draws())], 0.6)
    skews = {"zipf": (ZIPF_EXPONENT, 0.8), "uniform": (0.0, 1.05)}
    on_enron = {}
    for part in filter(parts.__contains__, skews):
        exponent, target = skews[part]
        on_enron[part] = compare(part, load_enron, *enron_draws(exponent))
        show(f"2 hops on Enron, {part}", [on_enron[part]], target)
    if "zipf" in parts:
        busiest_node(on_enron["zipf"], enron_starts(ZIPF_EXPONENT)[1])


def compare(name: str, load: Load, seen: Sequence[Query], unseen: Sequence[Query]) -> Comparison:
    edges, traffic = (
        outcome_of("edges", load, (), unseen),
        outcome_of("traffic", load, seen, unseen),
    )
    assert traffic.answers == edges.answers, f"{name}: the placement changed an answer"
    return Comparison(name, edges, traffic)


def outcome_of(
    objective: Any, load: Load, seen: Sequence[Query], unseen: Sequence[Query]
) -> Outcome:
    with loaded(load) as (db, g):
        for query in seen:
            query(g)
        g.rebalance(objective, progress=False)
        before = db.traffic()
        answers = [query(g) for query in unseen]
        rows = (db.traffic() - before).rows / len(unseen)
        return Outcome(rows, answers, g.stats(), dict(g.placement()))


@contextmanager
def loaded(load: Load) -> Iterator[tuple[ultrashard.Database, ultrashard.Graph]]:
    with ultrashard.connect(":memory:", shards=SHARDS) as db:
        load(db.graph())
        yield db, db.graph()


def busiest_node(compared: Comparison, starts: IntArray) -> None:
    """Worked out from the edges and the placement, so it rests on nothing that the store counts.

    Two hops read the edges of their start, and those of each of its neighbours.
    """
    pairs = enron()
    started = np.bincount(starts, minlength=pairs.max() + 1).astype(float)
    read = started.copy()
    for near, far in (pairs.T, pairs.T[::-1]):
        read += np.bincount(far, started[near], len(read))
    row = table("Under Zipf, the busiest node over the mean", '"edges"', '"traffic"', "Target")
    for name, counts in {"Vertices read": read, "Queries started": started}.items():
        loads = []
        for outcome in (compared.edges, compared.traffic):
            keys, shards = np.array(list(outcome.placement.items())).T
            totals = np.bincount(shards, counts[keys], SHARDS)
            loads.append(float(totals.max() / totals.mean()))
        row(name, *loads, verdict(loads[1], 1.5))


def costs() -> None:
    row = table("Query", "Sample", "CPU time without", "With, over without", "Error", "Target")

    def show(name: str, g: ultrashard.Graph, queries: Sequence[Query]) -> None:
        for state, busy in (("new", False), ("busy", True)):
            cost = cost_of_sampling([partial(query, g) for query in queries], busy=busy)
            figures = duration(cost.query_s), cost.ratio, f"± {cost.error:.3f}"
            row(name, state, *figures, verdict(cost.ratio, 1.03))

    keys = np.random.default_rng(0).choice(np.unique(labelled_edges()["source"]), 4000).tolist()
    with loaded(load_labels) as (_, g):
        for hops, count in ((1, 4000), (2, 2000), (3, 500)):
            queries = [partial(neighbours, key, hops, "a") for key in keys[:count]]
            show("1 hop" if hops == 1 else f"{hops} hops", g, queries)
        show("Shortest path", g, [partial(distance, *ends) for ends in pairwise(keys[:301])])
    with loaded(load_snb) as (_, g):
        show("SNB's reads", g, snb_draws()[0])


def distance(source: int, target: int, g: ultrashard.Graph) -> object:
    path = g.shortest_path(source, target, label="a")
    return path and path.cost


def neighbours(key: int, hops: int, label: str | None, g: ultrashard.Graph) -> object:
    return hash(tuple(g.neighbors(key, "both", hops, label=label)))


@cache
def labelled_edges() -> pa.Table:
    """Shuffled, so that Fennel favours no label."""
    layers = [community_graph(VERTICES, EDGES_OF_A_LABEL, seed) for seed in range(len(LABELS))]
    sources, targets = np.concatenate(layers).T
    labels = np.repeat(LABELS, EDGES_OF_A_LABEL)
    edges = pa.table({"source": sources, "target": targets, "label": labels})
    return edges.take(np.random.default_rng(0).permutation(len(edges)))


def load_labels(g: ultrashard.Graph) -> None:
    g.add_edges(labelled_edges(), directed=False)


def label_draws(label: str) -> list[list[Query]]:
    """No start is in both draws."""
    keys = np.unique(labelled_edges()["source"])
    starts = np.random.default_rng(0).choice(keys, (2, THREE_HOPS), replace=False)
    return [[partial(neighbours, key, 3, label) for key in draw] for draw in starts.tolist()]


@cache
def enron() -> IntArray:
    """Each edge once."""
    pairs = np.sort(read_pairs(data_path("social/email-Enron.txt.gz")), axis=1)
    return np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0)


def load_enron(g: ultrashard.Graph) -> None:
    g.add_edges(enron(), directed=False)


def enron_starts(exponent: float) -> IntArray:
    """Two independent draws. A vertex's rank is random, and says nothing of its degree."""
    rng = np.random.default_rng(0)
    ranked = rng.permutation(np.unique(enron()))
    odds = np.arange(1.0, len(ranked) + 1) ** -exponent
    return rng.choice(ranked, (2, TWO_HOPS), p=odds / odds.sum())


def enron_draws(exponent: float) -> list[list[Query]]:
    draws = enron_starts(exponent).tolist()
    return [[partial(neighbours, key, 2, None) for key in draw] for draw in draws]


def load_snb(g: ultrashard.Graph) -> None:
    snb.load(g, data_path("snb"))


def snb_draws() -> list[list[Query]]:
    """Each of the 21 reads equally often. No read has the same person or message in both draws.

    Those are drawn uniformly, and the other parameters are those of the read's cases in turn.
    """
    rng, folder = random.Random(0), data_path("snb")
    ids: dict[str, list[int]] = {"Person": [], "Message": []}
    for labels, properties in snb.vertex_tables(folder):
        for label in ids.keys() & labels:
            ids[label] += properties["id"].to_pylist()
    draws: list[list[Query]] = [[], []]
    for read in map(partial(snb.read, folder), snb.READS):
        drawn = {
            name: rng.sample(ids["Message" if name == "messageId" else "Person"], 2 * OF_EACH_READ)
            for name in read.cases[0].parameters
            if name.endswith("Id")
        }
        for number in range(2 * OF_EACH_READ):
            case = read.cases[number // 2 % len(read.cases)]
            parameters = case.parameters | {name: each[number] for name, each in drawn.items()}
            draws[number % 2].append(partial(statement, read, parameters))
    for draw in draws:
        rng.shuffle(draw)
    return draws


def statement(read: snb.Read, parameters: dict[str, Any], g: ultrashard.Graph) -> object:
    return read.comparable(g.query(read.text, parameters))
