"""A history with a backlog is held equal to one that applies each delivery at once."""

import random
from dataclasses import replace

import numpy as np
import pytest

from ultrashard.bus import mutations
from ultrashard.bus.lookups import Snapshot
from ultrashard.bus.membership import Delivery, Holds
from ultrashard.columns.arrays import ints
from ultrashard.columns.keys import Keys
from ultrashard.columns.located import LocatedEdges
from ultrashard.columns.properties import from_documents
from ultrashard.columns.rows import Edges, Vertices
from ultrashard.columns.sides import Side
from ultrashard.errors import UnavailableError
from ultrashard.storage_node.backlog import BackloggedHistory
from ultrashard.storage_node.history import History, Identity

OWN, FOREIGN = range(1, 9), range(9, 60)


def keys_of(ids):
    return Keys.from_list([f"v{id_}" if id_ % 5 == 0 else -id_ for id_ in ids])


def own_vertices():
    return mutations.SendAddNode(Vertices.bare(ints(OWN)), keys=keys_of(OWN))


def new_edges(rng, first_id, count):
    ends = [rng.sample([rng.choice(OWN), rng.choice([*OWN, *FOREIGN])], 2) for _ in range(count)]
    table = list(dict.fromkeys(end for pair in ends for end in pair))
    sides = (Side(ints([table.index(pair[side]) for pair in ends])) for side in (0, 1))
    edges = replace(
        Edges.new(*sides, np.array([rng.choice([1.0, -2.5]) for _ in ends]), rng.random() < 0.7),
        ids=np.arange(first_id, first_id + count),
        labels=ints([rng.randrange(3) for _ in ends]),
        properties=from_documents([rng.choice([None, None, '{"p":1}']) for _ in ends]),
    )
    homes = ints([0 if id_ in OWN else 1 + id_ % 2 for id_ in table])
    return mutations.SendAddEdges(LocatedEdges(edges, ints(table), homes), keys_of(table))


def contents(shard):
    edges, vertices = shard.all_edges(), np.arange(len(shard.table))
    properties = shard.edge_properties.get(edges.ids)
    columns = edges.ids, edges.members(), edges.weights, edges.directed, edges.labels
    return (
        [column.tolist() for column in (*columns, shard.table.ids, shard.table.homes)],
        shard.keys_of(vertices).to_list(),
        properties and properties.to_dicts(),
        (shard.incidences, shard.undirected_edges, shard.negative_edges),
    )


def counts(history):
    status = history.status()
    usage = {used.graph: (used.edges, used.incidences) for used in status.usage}
    return status.position, status.checkpoint_position, usage


def vertex_count(history):
    return sum(used.vertices for used in history.status().usage)


def adopted(history):
    history.adopt(Identity("store", 0))
    for graph in (1, 2):
        history.apply(Delivery(0, graph, graph - 1, graph, (own_vertices(),), Holds((), graph)))
    return history


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.long) for n in (1, 2, 3))])
def test_nobody_can_tell_that_deliveries_wait(tmp_path, monkeypatch, seed):
    monkeypatch.setattr("ultrashard.storage_node.backlog._MOST_EDGES", 16)
    rng, plain, tested = random.Random(seed), History(None), BackloggedHistory(tmp_path)
    both, position, next_edge, held, waited = (adopted(plain), adopted(tested)), 2, 1, [], 0
    for _ in range(120):
        graph, count = 1 + (rng.random() < 0.1), rng.choice([1, 1, 1, 1, 3, 3, 20])
        mutation = new_edges(rng, next_edge, count)
        if rng.random() < 0.1:
            mutation = mutations.SendRemoveEdges(ints([rng.randint(1, next_edge)]))
        held = [at for at in (*held, position) if rng.random() < 0.6]
        previous, position, next_edge = position, position + rng.randint(1, 3), next_edge + count
        delivery = Delivery(0, graph, previous, position, (mutation,), Holds(tuple(held), position))
        for history in both * (1 + (rng.random() < 0.1)):
            history.apply(delivery)
        waited += len(tested._backlog) > 1
        assert counts(tested) == counts(plain)
        assert 0 <= vertex_count(tested) - vertex_count(plain) <= tested._edge_count
        if (luck := rng.random()) < 0.2:
            at = Snapshot(0, graph, rng.choice([*held, position]))
            assert contents(tested.shard_at(at)) == contents(plain.shard_at(at))
        elif luck < 0.25:
            at = Snapshot(0, graph, position)
            assert contents(tested.newest_shard(at)) == contents(plain.newest_shard(at))
        elif luck < 0.3:
            assert tested.copy()["position"] == position
        elif luck < 0.33:
            for history in both:
                history.checkpoint()
            at = Snapshot(0, graph, position)
            assert contents(History(tmp_path).shard_at(at)) == contents(plain.shard_at(at))
    assert waited > 10


def test_a_gap_is_noticed_behind_a_backlog():
    rng, history = random.Random(0), adopted(BackloggedHistory(None))
    history.apply(Delivery(0, 1, 2, 3, (new_edges(rng, 1, 1),), Holds((), 3)))
    with pytest.raises(UnavailableError, match="is at 3, not 4"):
        history.apply(Delivery(0, 1, 4, 5, (new_edges(rng, 2, 1),), Holds((), 5)))
