"""One seeded run: clients and an operator work under faults, and then the store is judged."""

import gc
import itertools
import random
import shutil
import tempfile
from collections import Counter
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import pytest

import ultrashard
from tests.compatibility import program
from tests.histories.checker import assert_valid
from tests.histories.clients import SdkClient
from tests.histories.history import COMMITTED, History
from tests.histories.plans import Look, Plans
from tests.simulation import modelled, upkeep
from tests.simulation.faults import FAULTS, Faults
from tests.simulation.world import World
from ultrashard import StorageError, UnavailableError
from ultrashard.client.calls.graph import Graph

_FORMAT_1 = Path(program.__file__).with_name("format-1.tar.xz")
_STORM_S = 20  # at most
# Each run takes one value of each, so that a small graph goes the ways of a large one too.
_SETTINGS = {
    "master.writes.moves._MOST_BATCH_VERTICES": [4, 2**24],
    "master.writes.moves._SMALL_BYTES": [0, 2**18],
    "master.writes.staging._LAST_WRITES": [1, 16],
    "master.writes.transaction._KEPT_BYTES": [200, 2**20, 2**20],
    "master.writes.ledger._CHECKPOINT_RECORDS": [8, 30, 4096],
    "storage_node.apply._WORTH_REBUILDING": [0, 99],
    "persistence.checkpoints._INLINE_BYTES": [256, 2**16],
    "limits.TRANSACTION_IDLE_S": [8],
}


@dataclass(frozen=True)
class Scenario:
    shards: int
    replicas: int
    from_format_1: bool
    faults: tuple
    at_once: int  # faults
    acts: tuple  # of the operator
    writes: int = 7
    transactions: int = 4  # of each of two clients

    @classmethod
    def draw(cls, rng):
        """With a few kinds of fault and not all, one that is rare in a run can come often."""
        return cls(
            rng.randint(2, 3),
            rng.choice([1, 2, 2]),
            rng.random() < 0.125,
            tuple(rng.sample(list(FAULTS), rng.choice([2, 4, 8, len(FAULTS)]))),
            rng.choice([1, 2, 2, 3]),
            tuple(rng.choices(upkeep.ACTS, k=3)),
        )


@dataclass(frozen=True)
class Outcome:
    trace: str  # a digest of every call, fault and answer, with its time
    meetings: set
    counts: Counter


class Run:
    def __init__(self, folder, seed, patch, **changes):
        self.rng = rng = random.Random(seed)
        self.scenario = scenario = replace(Scenario.draw(rng), **changes)
        if scenario.from_format_1:
            shutil.copytree(_old_store()[0], folder, dirs_exist_ok=True)
        for name, values in _SETTINGS.items():
            patch.setattr(f"ultrashard.{name}", rng.choice(values))
        self.world = world = World(folder, rng, scenario.shards, scenario.replicas, patch)
        world.stops_retired_nodes = rng.random() < 0.5
        world.epochs = rng.choice([world.epochs, itertools.count(1)])
        world.scheduler.preemption = rng.choice([0, 0.003, 0.03])
        world.network.answered = self._count
        self.faults, self.modelled = (
            Faults(world, scenario.faults),
            modelled.Modelled(world, self.insist),
        )
        self.history, self.plans = History(lambda: world.scheduler.now), Plans()
        self.counts, self._working = Counter(), []
        self._lingering = []  # the readers and the faults, which end after the work

    def play(self):
        world, scenario = self.world, self.scenario
        world.master.start()
        if scenario.from_format_1:
            self._begin_faults(first=["migration"])
            world.scheduler.spawn(self._watch_migration)
        self.found()
        self._working = [
            world.spawn_client(work) for work in (self._write, self._operate, *[self._transact] * 2)
        ]
        self._lingering += [world.spawn_client(self._read) for _ in range(2)]
        if not scenario.from_format_1:
            self._begin_faults()
        world.eventually(self._busy, patience_s=_STORM_S + 120)
        self.faults.end()
        world.eventually(lambda: [t for t in self._lingering if not t.dead] or world.unrest())
        world.eventually(self.held)
        if self.rng.random() < 0.5:
            for machine in world.machines:
                machine.crash(power_cut=True)
            for machine in world.machines:
                machine.start()
            world.eventually(world.unrest)
        self._judge()

    def found(self):
        db = self.world.connect()
        self.insist(lambda: db.graph(modelled.GRAPH, placement="hash"))
        self.insist(lambda: db.graph(upkeep.LISTS))
        self.modelled.fill(db)

    def insist(self, action):
        pause_s = 0.025
        while True:
            try:
                return action()
            except (UnavailableError, StorageError) as error:
                if isinstance(error, StorageError) and not self.faults.excuses_storage_errors:
                    raise
            self.world.scheduler.sleep(pause_s := min(2 * pause_s, 1))

    def _begin_faults(self, first=None):
        for _ in range(self.scenario.at_once):
            self._lingering.append(self.world.scheduler.spawn(partial(self.faults.inject, first)))
        self.world.scheduler.later(_STORM_S, self.faults.end)

    def _watch_migration(self):
        """It goes on after its commit, until every node has been given its keys."""
        activities, master = self.world.activities, self.world.master
        activities.begun.wait_for(lambda: activities.latest == "migration")
        with activities.during("migration"):
            while not (
                (ledger := master.server and master.server.ledger)
                and ledger.catalog.format == 2
                and not any(link.failure for link in ledger.nodes.links())
            ):
                self.world.scheduler.sleep(0.05)

    def _busy(self):
        return [task.work.__name__ for task in self._working if not task.dead]

    def _think(self, mean_s):
        self.world.scheduler.sleep(self.rng.choice([0, self.rng.expovariate(0.5 / mean_s)]))

    # The clients

    def _graph(self, db, name):
        return Graph(db._store, name, db)

    def _connect(self):
        db = self.world.connect(self.rng.choice([0, 0, 3]), from_nodes=True)
        db._store.list_nodes()
        return db

    def _write(self):
        db = self.world.connect()
        for _ in range(self.scenario.writes):
            self._pause(0.4)
            self.modelled.write(db)

    def _read(self):
        g = self._graph(self._connect(), modelled.GRAPH)
        while self._busy():
            self.modelled.stirred.wait(self.rng.uniform(0.5, 2.5))
            self.world.scheduler.sleep(self.rng.choice([0, 0.004 * self.rng.random()]))
            self.modelled.read(g)
            if self.world.network.troubles:  # a client takes the replicas in turn
                self.modelled.read(g, modelled.vertex)

    def _transact(self):
        client = SdkClient(self._graph(self._connect(), upkeep.LISTS), [StorageError])
        for _ in range(self.scenario.transactions):
            self._pause(0.5)
            way = self.rng.choice(client.ways)
            with self.world.activities.during("transaction" if way in _HELD_OPEN else "call"):
                steps = client.steps(self.history, self.plans, self.rng, way)
                *_, transaction = (self._think(0.01) or step for step in steps)
            self.world.network.note(str(transaction).replace(str(self.world.folder), ""))

    def _operate(self):
        db = self.world.connect()
        graphs = {name: self._graph(db, name) for name in (modelled.GRAPH, upkeep.LISTS)}
        operator = upkeep.Operator(self.world, db, graphs, self.modelled)
        for act in self.scenario.acts:
            self._think(0.8)
            operator.act(act)

    def _pause(self, mean_s):
        """It may end early, so that the work lands in the middle of another's."""
        self.world.activities.begun.wait_for(
            lambda: self.world.activities.latest in _WORTH_JOINING and self.rng.random() < 0.5,
            self.rng.expovariate(1 / mean_s),
        )

    def _count(self, call, reply):
        if call.method.name in ("fetch", "stream") and call.request.rpc and not call.pages:
            self.counts["reads that nodes answered"] += 1

    # The verdict

    def held(self):
        """Whatever a fault has cut short is let go of in the end."""
        world = self.world
        master, found = world.master.server, []
        for link in master.ledger.nodes.links():
            node = world.nodes[f"{link.shard}.{link.replica}"].server
            history = node._history
            held = len(node._sessions), len(history._versions) - 1, len(history._head.stages)
            if any(held):
                found.append(
                    f"{link.address} has so many sessions, old versions and stages: {held}"
                )
        return found + ["a transaction is open"] * len(master.drafts)

    def _judge(self):
        db = self.world.connect()
        self.modelled.states[-1].assert_same(db.graph(modelled.GRAPH))
        self.counts.update(f"transactions {each.outcome}" for each in self.history)
        self._survey(lists := db.graph(upkeep.LISTS))
        assert_valid(self.history)
        lists.check()
        for name, expected in _old_store()[1].items() if self.scenario.from_format_1 else ():
            assert _contents(db.graph(name)) == expected
            db.graph(name).check()
        self.counts["reads"], self.counts["reads refused"] = (
            self.modelled.reads,
            self.modelled.failed_reads,
        )
        self.counts["writes"] = len(self.modelled.states) - 1

    def _survey(self, g):
        """One last transaction reads every list. `check` sees to the edges' other ends."""
        keys = sorted({append.key for each in self.history for append in each.appends}, key=str)
        looks = (Look(k[0], "out") if isinstance(k, tuple) else Look(k, "key") for k in keys)
        *_, survey = SdkClient(g).follow(self.history, "snapshot", list(dict.fromkeys(looks)))
        assert survey.outcome == COMMITTED, survey


_HELD_OPEN = "transaction", "script", "snapshot"
_WORTH_JOINING = "move", "staging", "resize", "index", "checkpoint", "transaction", "fault"


def _contents(g):
    return list(g.vertices()), list(g.edges())


@cache
def _old_store():
    """A store that the release of format 1 wrote, and its graphs as they open with no fault."""
    scratch = tempfile.TemporaryDirectory()
    for name in ("kept", "opened"):
        shutil.unpack_archive(_FORMAT_1, Path(scratch.name, name), filter="data")
    with ultrashard.connect(Path(scratch.name, "opened/store")) as db:
        graphs = {name: _contents(db.graph(name)) for name in db.graphs()}
    return Path(scratch.name, "kept/store"), graphs, scratch


def play(seed, log=None, script=Run.play, **changes):
    """`changes` replace parts of the seed's scenario, and `log` is given each line of the trace."""
    _old_store()
    memory = "/dev/shm" if Path("/dev/shm").is_dir() else None
    with tempfile.TemporaryDirectory(dir=memory) as folder, pytest.MonkeyPatch.context() as patch:
        run = Run(Path(folder), seed, patch, **changes)
        run.world.network.log = log
        gc.disable()  # or finalizers would run at moments that the seed does not decide
        try:
            run.world.run(partial(script, run))
        except Exception as error:
            error.add_note(f"At {run.world.scheduler.now:.6f} s of seed {seed}, in {run.scenario}")
            if not changes:
                error.add_note(f"To replay it: python -m tests.simulation --replay {seed}")
            raise
        finally:
            gc.enable()
    world = run.world
    run.counts["simulated seconds"] = round(world.scheduler.now)
    return Outcome(world.network.trace.hexdigest(), world.activities.meetings, run.counts)
