"""Cases that are set up by hand in the simulated cluster, where time costs nothing."""

from functools import partial

import numpy as np

from tests.simulation import modelled
from tests.simulation.faults import SLOWEST
from tests.simulation.network import Trouble
from ultrashard.client.requests import steps
from ultrashard.master.state import records
from ultrashard.partitioning.hashing import hash_shards


def scripted(script, shards=2):
    """The options of `play` for a function that is given a whole store, with two replicas."""

    def calmly(run):
        run.world.scheduler.preemption, run.world.stops_retired_nodes = 0, True
        run.world.master.start()
        run.found()
        run.world.eventually(run.world.unrest)
        script(run, run.world, run.world.connect())

    return {"script": calmly, "shards": shards, "replicas": 2, "from_format_1": False}


def reading_from_nodes(world):
    db = world.connect(from_nodes=True)
    db._store.list_nodes()
    for _ in range(4):  # until it has tried each node
        list(db.graph().vertices())
        for key in modelled.KEYS:
            db.graph().vertex(key)
    return db


def write_to_a_shard_that_a_node_has_not_heard_of(run, world, db):
    """Nothing moves to it, so only the change of shards tells the others that it exists."""
    g, ledger = reading_from_nodes(world).graph(), world.master.server.ledger
    world.network.troubles.append(Trouble("cut master-node", {("master", "0.1")}, "refusing"))
    added = records.ShardChanged(2, "serving", ())
    world.on_the_master(partial(ledger.nodes.enlist, 2, ()))
    world.on_the_master(partial(ledger.write, lambda transaction: transaction.append(0, added)))
    keys = np.arange(500, 600)
    key = int(keys[hash_shards(keys, 3) == 2][0])
    run.modelled.commit(db, [steps.NewVertex(key, (modelled.LABEL,), "{}", False)])
    for _ in range(8):
        run.modelled.read(g, modelled.all_vertices)


def write_past_a_node_whose_clock_is_slow(run, world, db):
    """Its lease was granted the moment that it asked, so none of the master's wait is to spare."""
    g = reading_from_nodes(world).graph()
    world.nodes["0.1"].clock.set_rate(SLOWEST)
    key = next(key for key, shard in db.graph().placement().items() if shard == 0)
    for _ in range(2):
        db.traffic()
    world.network.troubles.append(Trouble("cut master-node", {("master", "0.1")}, "refusing"))
    run.modelled.hot_key = key
    run.modelled.commit(db, [steps.NewVertex(key, (modelled.LABEL,), '{"new":1}', False)])
    for _ in range(12):
        run.modelled.read(g, modelled.vertex)
