"""A child process leaves its parent's store alone. Each test is a program of its own."""

import os
import pickle
import signal
import subprocess
import sys
import textwrap
import uuid
from contextlib import suppress

import pytest

import ultrashard

pytestmark = pytest.mark.long

PRELUDE = """
import gc, multiprocessing, os, pathlib, sys, threading
import ultrashard

target, name = sys.argv[1:]
db = ultrashard.connect(target)
g = db.graph(name)
g.add_edge(1, 2)

def forked():
    '''True in a child. In the parent, waits for it to succeed.'''
    if pid := os.fork():
        assert os.waitpid(pid, 0)[1] == 0
    return not pid

def refused(call, advice="connect() anew"):
    try:
        call()
    except ultrashard.UnavailableError as error:
        assert advice in str(error), error
    else:
        raise AssertionError("it was accepted")
"""


@pytest.fixture
def run():
    """Runs a program to its end. Any children that it leaves last until the test's end."""
    groups = []

    def run(program, target, name="g", status=0, **variables):
        process = subprocess.Popen(
            [sys.executable, "-c", PRELUDE + textwrap.dedent(program), target, name],
            env=os.environ | variables,
            start_new_session=True,
        )
        groups.append(process.pid)
        assert process.wait(120) == status

    yield run
    for group in groups:
        with suppress(ProcessLookupError):
            os.killpg(group, signal.SIGKILL)


@pytest.fixture
def remote(cluster):
    """An address, and the name of a graph there."""
    name = uuid.uuid4().hex
    yield cluster.url, name
    with ultrashard.connect(cluster.url) as db:
        db.drop_graph(name)


ENDINGS = """
    stream = g.vertices()
    next(stream)
    before = files()
    for ending in ("exit", "close", "with", "collect"):
        if forked():
            if ending == "close":
                db.close()
            elif ending == "with":
                with db:
                    pass
            elif ending == "collect":
                del db, g, stream
                gc.collect()
            sys.exit()
        assert files() == before, ending
    assert len(list(stream)) == 1
    g.add_edge(2, 3)
"""
CALLS = """
    stream = g.vertices()
    with g.batch() as batch:
        batch.add_vertex(5)
        if forked():
            for call in (
                lambda: g.add_edge(8, 9),
                lambda: g.add_edges([(8, 9)]),
                lambda: db.graph("new"),
                lambda: db.drop_graph(name),
                lambda: g.rebalance(),
                lambda: list(stream),
                lambda: batch.add_vertex(6),
                lambda: batch.add_edges([]),
                lambda: batch.__exit__(None, None, None),
            ):
                refused(call)
            if target == ":memory:":
                assert g.neighbors(1) == [2] and g.stats().vertices == 2
            else:
                refused(lambda: g.neighbors(1))
            os._exit(0)
    assert g.stats().vertices == 3 and len(list(stream)) >= 2
"""


def test_however_a_child_ends_the_parents_files_are_untouched(run, tmp_path):
    program = f"""
    def files():
        found = [path for path in pathlib.Path(target).rglob("*") if path.is_file()]
        return {{path: (path.stat().st_size, path.stat().st_mtime_ns) for path in found}}
    {ENDINGS}
    if forked():
        try:
            ultrashard.connect(target)
        except ultrashard.BusyError as error:
            sys.exit("ultrashard up" not in str(error))
        sys.exit("the lock is gone")
    os._exit(0)
    """
    run(program, tmp_path)
    with ultrashard.connect(tmp_path) as db:
        assert db.graph("g").stats().edges == 2


def test_however_a_child_ends_the_parents_connection_works(run, remote):
    run(f"\n    files = list{ENDINGS}", *remote)


@pytest.mark.parametrize("place", ["folder", "memory", "remote"])
def test_a_childs_calls_are_refused_but_for_reads_of_memory(run, place, tmp_path, request):
    if place == "remote":
        run(CALLS, *request.getfixturevalue("remote"))
    else:
        run(CALLS, tmp_path if place == "folder" else ":memory:")


def test_memory_that_was_forked_during_a_call_is_not_read(run):
    program = """
    begun, finish = threading.Event(), threading.Event()
    def steps():
        begun.set()
        finish.wait()
        yield from ()
    writer = threading.Thread(target=lambda: db._store.load(steps()), daemon=True)
    writer.start()
    begun.wait()
    if forked():
        refused(g.stats)
    os._exit(0)
    """
    run(program, ":memory:")


POOL = """
    def write(key):
        g.add_vertex(key)
    pool = multiprocessing.get_context("fork").Pool(2)
    refused(lambda: pool.map(write, range(4)), "ultrashard up")
"""


def test_an_idle_pool_does_not_keep_a_closed_folder_locked(run, tmp_path):
    run(f"{POOL}\n    db.close()\n    ultrashard.connect(target).close()", tmp_path)


def test_a_worker_opens_the_folder_once_its_parent_has_closed_it(run, tmp_path):
    program = """
    def write(key):
        with ultrashard.connect(target) as own:
            own.graph(name).add_vertex(key)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        db.close()
        pool.map(write, [3, 4])
    """
    run(program, tmp_path)
    with ultrashard.connect(tmp_path) as db:
        assert db.graph("g").stats().vertices == 4


def test_a_child_does_not_keep_a_killed_parents_folder_locked(run, tmp_path):
    program = """
    reading, writing = os.pipe()
    if not os.fork():
        os.write(writing, b"!")
        threading.Event().wait()
    os.read(reading, 1)
    os.kill(os.getpid(), 9)
    """
    run(program, tmp_path, status=-signal.SIGKILL)
    with ultrashard.connect(tmp_path) as db:
        assert db.graph("g").neighbors(1) == [2]


def test_workers_connect_anew_while_the_parent_goes_on(run, remote):
    program = """
    def write(key):
        with ultrashard.connect(target) as own:
            own.graph(name).add_vertex(key)
    def read():
        while not done.is_set():
            answers.add(tuple(g.neighbors(1)))
        answers.add("ended")
    done, answers = threading.Event(), set()
    reader = threading.Thread(target=read)
    reader.start()
    try:
        with multiprocessing.get_context("fork").Pool(3) as pool:
            pool.map(write, range(10, 20))
    finally:
        done.set()
        reader.join()
    assert answers == {(2,), "ended"} and g.stats().vertices == 12
    """
    run(program, *remote)


@pytest.mark.parametrize(("support", "setup"), [("0", ""), ("1", "next(stream := g.vertices())")])
def test_where_grpc_could_hang_connecting_anew_is_refused(run, remote, support, setup):
    program = f"""
    {setup}
    if forked():
        refused(lambda: ultrashard.connect(target).graphs(), '"spawn"')
        sys.exit()
    assert g.neighbors(1) == [2]
    """
    run(program, *remote, GRPC_ENABLE_FORK_SUPPORT=support)


def test_pickling_says_what_to_do_instead(db, g):
    for thing in (db, g, g.batch(), g.add_edge):
        with pytest.raises(TypeError, match=r"cannot be pickled.*connect\(\) anew"):
            pickle.dumps(thing)
