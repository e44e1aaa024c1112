"""What the manual says of leases, streams and checkpoints, in cases that are set up by hand."""

import shutil
from functools import partial

import pytest

from tests.simulation.modelled import GRAPH, KEYS
from tests.simulation.run import play
from tests.simulation.scripts import (
    reading_from_nodes,
    scripted,
    write_past_a_node_whose_clock_is_slow,
    write_to_a_shard_that_a_node_has_not_heard_of,
)
from ultrashard import UnavailableError
from ultrashard.bus import leases
from ultrashard.client.requests import steps
from ultrashard.service.writes import GraphName

pytestmark = pytest.mark.long


def played(script, shards=2):
    return lambda: play(0, **scripted(script, shards)) and None


test_no_read_is_stale_with_a_clock_at_the_bound = played(write_past_a_node_whose_clock_is_slow)
test_no_read_misses_a_new_shard = played(write_to_a_shard_that_a_node_has_not_heard_of)


@played
def test_a_replica_that_missed_a_checkpoint_saves_before_it_counts_as_up(run, world, db):
    def down():
        return [(node.shard, node.replica) for node in db.status().nodes if not node.up]

    world.nodes["0.1"].disk.full = True
    db.graph().compact()
    world.scheduler.sleep(3)
    assert down() == [(0, 1)]
    world.nodes["0.1"].disk.full = False
    world.eventually(down)

    for machine in world.machines:
        machine.crash(power_cut=True)
    shutil.rmtree(world.nodes["0.0"].disk.folder)
    for machine in world.machines:
        if machine.name != "0.0":
            machine.start()
    world.scheduler.sleep(4)
    run.modelled.states[-1].assert_same(db.graph())


@partial(played, shards=3)
def test_streams_outlast_the_drain_of_their_coordinator_or_of_a_peer(run, world, db):
    expected = list(db._store.dump_graph(GraphName(GRAPH)))
    store = reading_from_nodes(world)._store
    streams = [store.dump_graph(GraphName(GRAPH)) for _ in world.nodes]
    for stream in streams:
        next(stream)
    assert all(node.server.desk.reads.states() for node in world.nodes.values())

    db.drain_shard(1)
    run.modelled.write(db)
    world.scheduler.sleep(2)
    assert [len(list(stream)) for stream in streams] == [len(expected) - 1] * len(streams)
    world.scheduler.sleep(2)
    assert {name for name, node in world.nodes.items() if not node.server} == {"1.0", "1.1"}


@played
def test_a_crash_delays_one_write_by_one_term_and_only_while_clients_read_from_nodes(
    run, world, db
):
    def delay_s():
        began_at = world.scheduler.now
        run.modelled.commit(db, [steps.NewVertex(key, ("Item",), "{}", False) for key in KEYS])
        return world.scheduler.now - began_at

    def crash(replica):
        for shard in range(2):
            world.nodes[f"{shard}.{replica}"].crash()

    reading_from_nodes(world)
    crash(0)
    assert leases.TERM_S - 0.1 < delay_s() < leases.OUTWAITED_S + 0.1 < 5
    assert delay_s() < 0.1

    for machine in world.machines:
        machine.start()
    world.scheduler.sleep(65)
    crash(1)
    assert delay_s() < 0.1


@played
def test_a_shard_is_not_called_lost_while_its_whole_replica_is_only_down(run, world, db):
    world.nodes["0.0"].crash()
    db.graph().compact()  # which trims the journal on the strength of the other
    world.nodes["0.1"].crash()
    world.nodes["0.0"].start()
    world.scheduler.sleep(2)
    with pytest.raises(UnavailableError, match="shard 0"):
        list(db.graph().vertices())
    world.nodes["0.1"].start()
    world.eventually(world.unrest)
    run.modelled.states[-1].assert_same(db.graph())
