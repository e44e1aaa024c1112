"""A folder that is opened read-only is shared, opens whole, and is left exactly as it was."""

import hashlib
import os
import shutil
import subprocess
import sys
import threading
from contextlib import contextmanager

import pytest

import ultrashard
from tests.compatibility import program
from tests.compatibility.stored import FOLDER
from ultrashard import AccessError, BusyError, InvalidArgumentError, NotFoundError, StorageError
from ultrashard.hosting.servers import local_cluster
from ultrashard.persistence.files import FORMAT_VERSION
from ultrashard.service.interface import SERVICE, Store
from ultrashard.wire.contract import methods_of
from ultrashard.wire.server import Endpoint

pytestmark = pytest.mark.long

READER = """
import sys, ultrashard
with ultrashard.connect(sys.argv[1], read_only=True) as db:
    print([len(list(db.graph(name).edges())) for name in db.graphs()], flush=True)
    sys.stdin.read()
"""
PLAIN_KERNELS = {"ULTRASHARD_KERNELS": "python"}


def listing(folder):
    return {
        path: (
            path.stat().st_mtime_ns,
            path.stat().st_ctime_ns,
            path.is_file() and hashlib.sha256(path.read_bytes()).digest(),
        )
        for path in (folder, *folder.rglob("*"))
    }


@contextmanager
def untouched(folder):
    before = listing(folder)
    yield
    assert listing(folder) == before


def assert_opens_whole(folder, expected):
    with untouched(folder), ultrashard.connect(folder, read_only=True) as db:
        db._store.ledger.nodes.heartbeat(waiting=True)
        assert all(node.up for node in db.status().nodes)
        assert program.contents(db) == expected
        for name in db.graphs():
            db.graph(name).check()


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    root = tmp_path_factory.mktemp("read-only")
    (root / "clean/shard-0.1").mkdir(parents=True)
    with ultrashard.connect(root / "clean", shards=2) as db:
        program.fill(db)
        shutil.copytree(root / "clean", root / "crashed")
        return root, program.contents(db)


@pytest.fixture
def expected(originals):
    return originals[1]


@pytest.fixture(params=["clean", "crashed"])
def folder(request, originals, tmp_path):
    return shutil.copytree(originals[0] / request.param, tmp_path / "a store?#%")


@pytest.fixture
def small(tmp_path):
    with ultrashard.connect(tmp_path / "small", shards=2) as db:
        db.graph().add_edges([(1, 2), (2, 3)])
    return tmp_path / "small"


def test_it_opens_whole_and_nothing_is_touched(folder, expected):
    assert_opens_whole(folder, expected)


def test_queries_export_and_backup_work(folder, expected, tmp_path):
    with untouched(folder), ultrashard.connect(folder, read_only=True) as db:
        g = db.graph("first")
        assert g.stats().vertices == len(g.placement())
        assert g.shortest_path(0, "a") is not None
        g.export(tmp_path / "first.hif.json")
        db.backup(tmp_path / "backup")
    with ultrashard.connect(":memory:", shards=2) as db:
        db.restore(tmp_path / "backup")
        assert program.contents(db) == expected
        assert db.graph("again").load(tmp_path / "first.hif.json").edges


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_format_is_migrated_in_memory(tmp_path, version):
    shutil.unpack_archive(FOLDER / f"format-{version}.tar.xz", tmp_path, filter="data")
    with ultrashard.connect(shutil.copytree(tmp_path / "store", tmp_path / "written")) as db:
        expected = program.contents(db)
    assert_opens_whole(tmp_path / "store", expected)
    with ultrashard.connect(tmp_path / "store", read_only=True) as db:
        assert db._store.ledger.catalog.format == FORMAT_VERSION


def test_lost_replicas_are_rebuilt_in_memory(folder, expected):
    shutil.rmtree(folder / "shard-0")
    (folder / "shard-1.1/checkpoint").write_bytes(b"damaged")
    assert_opens_whole(folder, expected)


def test_a_stopped_cluster_opens(tmp_path):
    with (
        local_cluster(tmp_path, 2, Endpoint(port=0), replicas=2) as serving,
        ultrashard.connect(f"grpc://{serving.address}") as db,
    ):
        db.graph().add_edges([(1, 2), (2, "three")])
        expected = program.contents(db)
        with pytest.raises(BusyError, match="already open for writing"):
            ultrashard.connect(tmp_path, read_only=True)
    assert_opens_whole(tmp_path, expected)


def test_no_chore_that_writes_runs_in_the_background(small):
    before = set(threading.enumerate())
    with ultrashard.connect(small, read_only=True):
        started = {thread.name for thread in set(threading.enumerate()) - before}
    assert started - {"deputy"} == {"heartbeat", "expire"}


@pytest.mark.parametrize("remote", [False, True])
def test_every_write_is_refused(small, request, tmp_path, remote):
    target = request.getfixturevalue("cluster").url if remote else small
    with ultrashard.connect(target) as db:
        db.graph("guarded").add_edge(1, 2)
        db.backup(tmp_path / "backup")
    with untouched(small), ultrashard.connect(target, read_only=True) as db:
        g = db.graph("guarded")
        for write in (
            lambda: g.add_edge(2, 3),
            lambda: g.remove_vertex(1),
            lambda: g.move({1: 1}),
            g.rebalance,
            g.compact,
            db.add_shard,
            lambda: db.drop_graph("guarded"),
            lambda: db.restore(tmp_path / "backup"),
        ):
            with pytest.raises(AccessError, match="opened read-only"):
                write()
        for method in methods_of(Store, SERVICE):
            if method.writes:
                with pytest.raises(AccessError, match="opened read-only"):
                    getattr(db._store, method.name)(None)
        with pytest.raises(NotFoundError, match="missing"):
            db.graph("missing")
        assert list(g.neighbors(1)) == [2]
    with ultrashard.connect(target) as db:
        db.drop_graph("guarded")


@pytest.mark.parametrize("lock_files", [True, False])
def test_readers_and_a_writer_keep_each_other_out(small, lock_files):
    for lock in [] if lock_files else list(small.glob("*/lock")):
        lock.unlink()
    with untouched(small):
        first, second = (ultrashard.connect(small, read_only=True) for _ in range(2))
    for reader in (first, second):
        with pytest.raises(BusyError, match="already open read-only"):
            ultrashard.connect(small)
        assert list(reader.graph().neighbors(1)) == [2]
        reader.close()
    with ultrashard.connect(small), pytest.raises(BusyError, match="already open for writing"):
        ultrashard.connect(small, read_only=True)


@contextmanager
def reader_process(folder, *launcher):
    command = [*launcher, sys.executable, "-c", READER, folder]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, text=True, env=os.environ | PLAIN_KERNELS, **pipes) as process:
        yield process
    assert process.returncode == 0


def test_processes_read_at_once(small):
    with untouched(small), reader_process(small) as first, reader_process(small) as second:
        assert first.stdout.readline() == second.stdout.readline() == "[2]\n"
        with pytest.raises(BusyError, match="already open read-only"):
            ultrashard.connect(small)
    ultrashard.connect(small).close()


def test_it_opens_on_a_read_only_disk(folder):
    script = 'mount --bind -o ro "$0" "$0" && ! touch "$0/probe" 2>/dev/null && exec "$@"'
    launcher = ["unshare", "--mount", "sh", "-c", script, folder]
    if not shutil.which("unshare") or subprocess.run([*launcher, "true"]).returncode:
        pytest.skip("needs the right to mount a folder read-only in a private namespace")
    with reader_process(folder, *launcher) as reader:
        counts = reader.stdout.readline()
    with ultrashard.connect(folder) as db:
        assert counts == f"{[len(list(db.graph(name).edges())) for name in db.graphs()]}\n"


@pytest.mark.parametrize("name", ["missing/db", "empty", "file", "hollow"])
def test_what_is_no_store_is_refused_and_nothing_is_made(tmp_path, name):
    (tmp_path / "empty").mkdir()
    (tmp_path / "file").touch()
    (tmp_path / "hollow/master").mkdir(parents=True)
    with untouched(tmp_path), pytest.raises(NotFoundError, match=f"no store in .*{name}$"):
        ultrashard.connect(tmp_path / name, read_only=True)


@pytest.mark.parametrize(
    "lost", ["master/journal.sqlite", "master/checkpoint", "shard-0/checkpoint"]
)
def test_a_store_that_has_lost_a_file_is_refused_and_released(small, lost):
    (small / lost).rename(small / "aside")
    with untouched(small), pytest.raises(StorageError):
        ultrashard.connect(small, read_only=True)
    (small / "aside").rename(small / lost)
    ultrashard.connect(small).close()


def test_bad_arguments_are_refused(small):
    with pytest.raises(InvalidArgumentError, match="cannot be opened read-only"):
        ultrashard.connect(":memory:", read_only=True)
    with pytest.raises(InvalidArgumentError, match="has 2 shards"):
        ultrashard.connect(small, shards=3, read_only=True)
