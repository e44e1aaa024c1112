"""Each check of the simulation fails once the product is broken in the way that it looks for."""

import os
import stat
from contextlib import suppress
from dataclasses import replace

import pytest

from tests.simulation.disks import Disk
from tests.simulation.modelled import WrongRead
from tests.simulation.run import play
from tests.simulation.scripts import (
    scripted,
    write_past_a_node_whose_clock_is_slow,
    write_to_a_shard_that_a_node_has_not_heard_of,
)
from ultrashard import Error, InconsistencyError
from ultrashard.bus import leases
from ultrashard.master.cluster import feeder
from ultrashard.master.cluster.leases import Leases
from ultrashard.master.rebalancing import automatic
from ultrashard.master.state import catalog, receipts, records, routing
from ultrashard.master.writes import drafts, ledger, migration, moves, staging
from ultrashard.persistence import files
from ultrashard.storage_node.history import History
from ultrashard.storage_node.lease import Lease

pytestmark = pytest.mark.long

PLANTED = {}
ANY_CHECK = AssertionError, Error
# Quick runs, in which only what a fault needs goes on.
BARE = {"from_format_1": False, "shards": 2, "at_once": 2, "acts": (), "transactions": 0}
LEASED = {"replicas": 2, "faults": ("cut master-node",)}


def planted(error=ANY_CHECK, match="", **scenario):
    def register(plant):
        PLANTED[plant.__name__] = plant, error, match, BARE | scenario

    return register


@planted(faults=("lossy link", "crashed master"))
def forget_request_ids(patch):
    patch.setattr(receipts.Receipts, "find", lambda *_: None)


@planted(faults=("lossy link",))
def apply_repeated_deliveries(patch):
    apply = History.apply

    def apply_again(history, delivery):
        if delivery.position == history._head.position:
            history._head = replace(history._head, position=delivery.previous)
        apply(history, delivery)

    patch.setattr(History, "apply", apply_again)


@planted(faults=("crashed node",))
def skip_a_nodes_replay(patch):
    send = feeder.Feeder._send

    def send_nothing(self, link, previous, position, record):
        if link.failure and position > 8:
            record = replace(record, change=records.Compacted())
        return send(self, link, previous, position, record)

    patch.setattr(feeder.Feeder, "_send", send_nothing)


@planted(faults=("crashed master",))
def skip_the_masters_replay(patch):
    patch.setattr(ledger.Ledger, "_replayed", lambda _, catalog: catalog)


def skip_syncs(patch, is_kind):
    sync = Disk.sync
    patch.setattr(Disk, "sync", lambda d, fd: is_kind(os.fstat(fd).st_mode) or sync(d, fd))


@planted(faults=("power cut",), replicas=1, acts=("compact",) * 2)
def skip_the_sync_of_a_file(patch):
    skip_syncs(patch, stat.S_ISREG)


@planted(faults=("power cut",), replicas=1, acts=("compact",) * 2)
def skip_the_sync_of_a_folder(patch):
    patch.setattr(files, "sync_folder", lambda _: None)


@planted(WrongRead, **LEASED)
def skip_the_lease_wait(patch):
    patch.setattr(Leases, "outwait", lambda *_: None)


@planted(WrongRead, **LEASED)
def skip_the_lease_check(patch):
    patch.setattr(Lease, "check", lambda _: None)


@planted(WrongRead, faults=("slow link",))
def skip_the_version_check(patch):
    def whatever_is_newest(history, snapshot):
        return history.shard_at(replace(snapshot, position=history.status().position))

    patch.setattr(History, "newest_shard", whatever_is_newest)


@planted(WrongRead, faults=("slow link",))
def accept_a_version_that_is_not_the_newest(patch):
    patch.setattr(History, "newest_shard", History.shard_at)


@planted(WrongRead, replicas=2, at_once=3, faults=("cut master-node", "crashed master"))
def skip_the_new_masters_wait(patch):
    patch.setattr(Leases, "take_over", lambda *_: None)


@planted(WrongRead, **scripted(write_past_a_node_whose_clock_is_slow))
def trust_the_nodes_clocks(patch):
    patch.setattr(leases, "OUTWAITED_S", leases.TERM_S)


@planted(WrongRead, **scripted(write_to_a_shard_that_a_node_has_not_heard_of))
def change_shards_without_touching_the_others(patch):
    def touched_shards(change, live):
        unnoticed = isinstance(change, records.ShardChanged)
        return [] if unnoticed else routing.touched_shards(change, live)

    for module in (catalog, feeder):
        patch.setattr(module, "touched_shards", touched_shards)


@planted(AssertionError, "anomalies", at_once=0, writes=0, transactions=30)
def skip_the_conflict_check(patch):
    patch.setattr(drafts, "check_readings", lambda *_: None)


@planted(AssertionError, "a move was lost", at_once=0, writes=0, acts=("move",) * 3)
def lose_a_move(patch):
    patch.setattr(moves, "_move_at_once", lambda *_: 0)


@planted(at_once=0, acts=("move",) * 6)
def forget_the_writes_that_came_during_a_staged_move(patch):
    patch.setattr(staging, "rerouted", lambda *_: {})


@planted(AssertionError, "stages", acts=("move",) * 6, faults=("crashed master",))
def keep_abandoned_stages(patch):
    patch.setattr(automatic, "drop_abandoned_stages", lambda _: None)


@planted(InconsistencyError, from_format_1=True, at_once=0, writes=0)
def migrate_no_keys(patch):
    patch.setattr(migration, "_pages", lambda _: ())


@pytest.mark.parametrize("name", PLANTED)
def test_the_simulation_notices(monkeypatch, name):
    plant, error, match, scenario = PLANTED[name]
    plant(monkeypatch)
    with pytest.raises(error, match=match or None):
        for seed in range(200):
            with suppress(IndexError):  # of a label that a header lacks: go on to a wrong answer
                play(seed, **scenario)
