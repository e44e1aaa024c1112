"""Format 1 becomes format 2. Every store here was written by the release of format 1."""

import itertools
import resource
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack, closing, contextmanager

import pytest

import ultrashard
from tests.compatibility import program
from tests.support.cluster import eventually, kill, read_from_nodes
from tests.support.nats import TOKEN, NatsCluster
from ultrashard.hosting.node_server import node_server
from ultrashard.hosting.servers import SharedJournal, local_cluster, master_server
from ultrashard.master import master
from ultrashard.master.writes import migration
from ultrashard.wire.channel import is_healthy
from ultrashard.wire.codec import Empty
from ultrashard.wire.security import Credentials
from ultrashard.wire.server import Endpoint

pytestmark = pytest.mark.long

REFUSAL = "has format version 2, and this ultrashard reads up to 1"


def assert_whole(db, expected, version=2):
    assert db._store.ledger.catalog.format == version
    assert_reads(db, expected)


def assert_reads(db, expected):
    assert program.contents(db) == expected
    for name in db.graphs():
        db.graph(name).check()


def assert_nodes_serve(url, expected):
    with ultrashard.connect(url) as db:
        read_from_nodes(db)
        assert_reads(db, expected)
        g = db.graph("first")
        keys, calls = list(g.placement()), []
        line = db._store._master
        for name in ("get_vertex", "neighbors"):
            call = getattr(line, name)
            setattr(line, name, lambda request, call=call: calls.append(request) or call(request))

        def served_by_nodes():
            calls.clear()
            for key in keys:
                assert g.vertex(key).key == key
                assert set(g.neighbors(key)) <= set(keys)
            return not calls

        eventually(served_by_nodes)


@contextmanager
def nodes_of(*folders):
    with ExitStack() as running:
        yield [running.enter_context(node_server(f, Endpoint(port=0))).address for f in folders]


@pytest.mark.parametrize("name", ["clean", "crashed", "replicated"])
def test_a_folder_opens_whole_and_takes_writes(stores, expected, name):
    with ultrashard.connect(stores / name) as db:
        assert_whole(db, expected)
        program.churn(db.graph("first"), db.shard_numbers(), 6)
        expected = program.contents(db)
        shutil.copytree(stores / name, stores / "again")
    for folder in (name, "again"):
        with ultrashard.connect(stores / folder) as db:
            assert_whole(db, expected)


def test_a_backup_is_restored(stores, expected):
    with ultrashard.connect(":memory:", shards=2) as db:
        db.restore(stores / "backup")
        assert_whole(db, expected)


def test_a_pending_plan_is_carried_out(stores, expected, monkeypatch):
    monkeypatch.setattr("ultrashard.master.rebalancing.jobs.Job.pause", lambda *_: True)
    with ultrashard.connect(stores / "killed") as db:
        plan = db._store.ledger.catalog.graph("first").pending
        assert plan is not None
        eventually(lambda: db._store.ledger.catalog.graph("first").pending is None)
        homes = db._store.ledger.catalog.graph("first").shards_of(plan.vertices)
        assert homes.tolist() == plan.destinations.tolist()
        assert_whole(db, expected)


@pytest.mark.parametrize("name", ["clean", "replicated"])
def test_writes_before_a_late_migration_leave_no_stray_key(stores, expected, monkeypatch, name):
    with monkeypatch.context() as postponed:
        postponed.setattr(master, "migrate_if_due", lambda _: None)
        with ultrashard.connect(stores / name) as db:
            assert_whole(db, expected, version=1)
            g = db.graph("first")
            for shard in db.shard_numbers():
                g.move(dict.fromkeys(list(g.placement())[::2], shard))
            program.churn(g, db.shard_numbers(), 7)
            expected = program.contents(db)
    monkeypatch.setattr(migration, "_PIECE_ROWS", 2)
    monkeypatch.setattr(migration, "PAGE_ROWS", 6)
    with ultrashard.connect(stores / name) as db:
        assert_whole(db, expected)


def test_a_full_disk_puts_the_migration_off(stores, expected):
    store, limits = stores / "clean", resource.getrlimit(resource.RLIMIT_FSIZE)
    with ExitStack() as full:
        full.callback(resource.setrlimit, resource.RLIMIT_FSIZE, limits)
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
        with ultrashard.connect(store) as db:
            assert_whole(db, expected, version=1)
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
            eventually(lambda: db._store.ledger.catalog.format == 2)
            assert_whole(db, expected)


def test_nodes_serve_the_reads_of_a_migrated_folder(stores, expected):
    with local_cluster(stores / "crashed", None, Endpoint(port=0)) as serving:
        assert_nodes_serve(f"grpc://{serving.address}", expected)


def test_a_jetstream_journal_is_migrated_while_a_node_is_down(old, tmp_path):
    folders, token = [tmp_path / "shard-0", tmp_path / "shard-1"], tmp_path / "token"
    token.write_text(TOKEN)
    with ExitStack() as running:
        nats = running.enter_context(closing(NatsCluster(tmp_path, size=1)))

        def start_old(*arguments):
            running.callback(kill, server := old.server(*arguments, "--port", "0"))
            return server

        def old_master():
            journal = "--journal", nats.urls[0], "--journal-token-file", token
            data = "--data", tmp_path / "old-master"
            return start_old("master", *data, "--nodes", ",".join(addresses), *journal)

        nodes = [start_old("node", "--data", folder) for folder in folders]
        addresses = [node.address for node in nodes]
        leader = old_master()
        eventually(lambda: not complaint(leader.address) and is_healthy(leader.address))
        expected = old.run(program.use, f"grpc://{leader.address}")
        for server in (leader, *nodes):
            kill(server)

        def node(shard):
            return node_server(folders[shard], Endpoint(port=int(addresses[shard].split(":")[1])))

        journal = SharedJournal(nats.urls, credentials=Credentials(TOKEN))
        new = master_server(tmp_path / "master", addresses, Endpoint(port=0), journal=journal)
        with node(0), new as serving:
            eventually(lambda: not complaint(serving.address))
            with ultrashard.connect(f"grpc://{serving.address}") as db:
                assert not db.status().healthy
                assert eventually(lambda: db._store.list_readers(Empty()).readers)  # only format 2
            with node(1):
                eventually(lambda: is_healthy(serving.address))
                assert_nodes_serve(f"grpc://{serving.address}", expected)
        late = old_master()
        eventually(lambda: REFUSAL in complaint(late.address))


def complaint(address):
    try:
        ultrashard.connect(f"grpc://{address}").close()
    except ultrashard.UnavailableError as error:
        return str(error)
    return ""


KILLED = """
import os, signal, sys, ultrashard
from ultrashard.master.journals.sqlite import SqliteJournal
from ultrashard.persistence import files
from ultrashard.storage_node.history import History

def fatal(owner, name):
    call = getattr(owner, name)
    def counted(*arguments):
        global steps
        if (steps := steps - 1) < 0:
            os.kill(os.getpid(), signal.SIGKILL)
        return call(*arguments)
    setattr(owner, name, counted)

steps = float("inf")
ultrashard.connect(sys.argv[1]).close()  # so that no child has anything to import
for step in (SqliteJournal, "_execute"), (History, "apply"), (files, "sync_file"):
    fatal(*step)
for line in sys.stdin:
    store, steps = line.rsplit(maxsplit=1)
    steps = int(steps)
    if not (child := os.fork()):
        ultrashard.connect(store).close()
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
"""


def test_a_migration_killed_at_any_step_loses_nothing(old, stores, expected):
    """The steps are each SQL statement, each delivery and each sync, up to a clean stop."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    killed, states = [], set()
    with subprocess.Popen([sys.executable, "-c", KILLED, stores / "crashed"], **pipes) as opener:
        for steps in itertools.count():
            store = shutil.copytree(stores / "clean", stores / f"killed-{steps}")
            print(store, steps, file=opener.stdin, flush=True)
            if not (status := int(opener.stdout.readline())):
                break
            assert status == -signal.SIGKILL
            state = frozenset(
                (path.relative_to(store), path.stat().st_size)
                for path in store.rglob("*")
                if path.is_file()
            )
            if state in states:
                continue  # that step wrote nothing
            states.add(state)
            killed.append(shutil.copytree(store, stores / f"for-the-old-{steps}"))
            with ultrashard.connect(store) as db:
                assert_whole(db, expected)
    answers = old.run(program.refusals, *killed).splitlines()
    opened = answers.count("opened")
    assert 0 < opened < len(killed)
    assert all(REFUSAL in answer for answer in answers[opened:])


def test_the_old_release_refuses_each_part_and_leaves_it_alone(old, stores, expected):
    with ultrashard.connect(stores / "clean") as db:
        shutil.copytree(stores / "clean", stores / "journal-only")
        db.backup(stores / "new-backup")
    shutil.copytree(stores / "clean/shard-0", stores / "crashed/shard-0", dirs_exist_ok=True)
    parts = [stores / name for name in ("journal-only", "clean", "crashed", "new-backup")]
    answers = old.run(program.refusals, *parts).splitlines()
    names = ["journal.sqlite", "master/checkpoint", "shard-0/checkpoint", "new-backup"]
    for name, answer in zip(names, answers, strict=True):
        assert f"{name} {REFUSAL}" in answer
    for store in parts[:2]:
        with ultrashard.connect(store) as db:
            assert_whole(db, expected)


def test_the_old_client_works_against_this_server(old, tmp_path):
    with (
        nodes_of(tmp_path / "0", tmp_path / "1") as nodes,
        master_server(tmp_path / "master", nodes, Endpoint(port=0)) as serving,
        ultrashard.connect(":memory:", shards=2) as reference,
    ):
        seen = old.run(program.use, f"grpc://{serving.address}")
        program.fill(reference)
        assert seen == program.contents(reference)
