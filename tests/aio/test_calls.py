"""The same calls, results and errors."""

import asyncio
import inspect
import os
import pickle
import re
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import ultrashard
from ultrashard import aio
from ultrashard.aio.sessions import Session

ROOT = Path(__file__).parents[2]


def parameters(function):
    return [(p.name, p.kind, p.default) for p in inspect.signature(function).parameters.values()]


def public(kind):
    return {name for name in dir(kind) if not name.startswith("_")}


@pytest.mark.parametrize(
    "name", ["Database", "Graph", "Snapshot", "Transaction", "Batch", "Result", "ResultStream"]
)
def test_every_call_of_the_sdk_is_here_with_its_parameters_and_its_docstring(name):
    ours, theirs = getattr(aio, name), getattr(ultrashard, name)
    assert public(ours) - {"columns"} == public(theirs)  # the SDK's `columns` is an instance's
    for member in public(theirs):
        if inspect.isfunction(method := getattr(theirs, member)):
            assert parameters(getattr(ours, member)) == parameters(method), member
            assert member == "run_transaction" or getattr(ours, member).__doc__ == method.__doc__


def test_every_class_of_the_sdk_that_holds_something_is_here():
    held = {name for name in ultrashard.__all__ if hasattr(getattr(ultrashard, name), "__exit__")}
    assert held <= set(aio.__all__)
    assert parameters(aio.connect) == parameters(ultrashard.connect)


def test_no_call_that_is_simply_awaited_returns_something_lazy():
    lazy = re.compile(r"Iterator|ResultStream|\.Result\b|Snapshot|Transaction|Batch")
    for kind in (aio.Database, aio.Graph):
        for name, method in inspect.getmembers(kind, inspect.iscoroutinefunction):
            if not name.startswith("_"):
                assert not lazy.search(str(inspect.signature(method).return_annotation)), name


async def test_writes_reads_and_errors(store):
    async with aio.connect(store.target) as db:
        g = await db.graph("social")
        assert (g.name, await db.graphs(), await db.shards) == ("social", ["social"], 4)
        async with g.batch() as batch:
            await batch.add_vertex("ann", "Person", {"age": 31})
            edge = await batch.add_edge("ann", "bob")
        assert await g.vertex("ann") == ultrashard.Vertex("ann", "Person", {"age": 31}, ("Person",))
        assert [each.id async for each in g.edges("ann")] == [edge]
        assert [each.key async for each in await g.vertices()] == ["ann", "bob"]
        result = await asyncio.create_task(g.query("CREATE (n {x: $x}) RETURN n.x AS x", {"x": 1}))
        assert (result.columns, (await result.counters).nodes_created) == (["x"], 1)
        assert ">1</td>" in result._repr_html_()
        assert await result.single() == {"x": 1}
        with pytest.raises(ultrashard.NotFoundError):
            await g.vertex("nobody")
        with pytest.raises(ultrashard.QueryError, match="line 1"):
            await g.query("MATCH (")
        with pytest.raises(ZeroDivisionError):
            async with g.batch() as batch:
                await batch.add_vertex("never")
                raise ZeroDivisionError
        assert (await g.stats()).vertices == 3
        with pytest.raises(TypeError, match="cannot be pickled"):
            pickle.dumps(g)
    with pytest.raises(ultrashard.UnavailableError, match="closed"):
        await g.stats()


async def test_transactions_snapshots_and_retries(store):
    async def increment(tx):
        count = (await tx.vertex("counter")).properties["n"]
        await tx.update_vertex("counter", {"n": count + 1})
        return count

    async with aio.connect(store.target) as db:
        g = await db.graph()
        await g.add_vertex("counter", properties={"n": 0})
        async with g.snapshot() as before:
            counts = await asyncio.gather(*(g.run_transaction(increment) for _ in range(4)))
            assert sorted(counts) == [0, 1, 2, 3]
            assert (await before.vertex("counter")).properties == {"n": 0}
        tx = await g.transaction()
        await increment(tx)
        await g.run_transaction(increment)
        with pytest.raises(ultrashard.ConflictError):
            await tx.commit()
        with pytest.raises(ultrashard.InvalidArgumentError, match="an async function"):
            await g.run_transaction(lambda tx: None)
        assert (await g.vertex("counter")).properties == {"n": 5}
        assert not len(store.master(db).drafts)


@pytest.mark.long
async def test_rows_come_a_page_at_a_time_and_other_tasks_run_between_them(store, monkeypatch):
    count, ticks, jobs, start = 100_000, [], [], Session.start

    async def tick():
        while True:
            ticks.append(await asyncio.sleep(0))

    async with aio.connect(store.target) as db:
        g = await db.graph(placement="hash")
        await g.add_edges((key, key + 1) for key in range(count))
        monkeypatch.setattr(Session, "start", lambda *given: jobs.append(1) or start(*given))
        assert [v.key async for v in g.vertices()] == [v.key for v in g._sync.vertices()]
        async with g.routes(1) as routes:
            assert len({route async for route in routes}) == count and not routes.truncated
        result = await g.query("UNWIND range(1, $count) AS x RETURN x", {"count": count})
        assert "the first 20 rows; there are more" in result._repr_html_()
        assert [await anext(result), await anext(result)] == [(1,), (2,)]
        assert (await result.to_arrow())["x"].to_pylist() == list(range(3, count + 1))
        assert len(jobs) < count / 500

        result = await g.query("UNWIND range(1, 1000) AS x RETURN x")
        ticker = asyncio.create_task(tick())
        assert len({len(ticks) async for _ in result}) > 3
        ticker.cancel()


@pytest.mark.long
async def test_progress_is_told_on_a_worker_or_awaited_on_the_loop(store):
    plain, awaited = [], []

    async def watch(state):
        awaited.append((threading.current_thread(), state.phase))

    async with aio.connect(store.target) as db:
        g = await db.graph()
        await g.add_edges([(1, 2), (3, 4)])
        await g.rebalance(progress=lambda _: plain.append(threading.current_thread()))
        await g.rebalance(progress=watch)
    assert plain and threading.current_thread() not in plain
    assert awaited[-1] == (threading.current_thread(), "done")


def test_one_connection_serves_several_loops_in_turn(store):
    db = asyncio.run(aio.connect(store.target))
    g = asyncio.run(db.graph())
    tx = asyncio.run(g.transaction())
    asyncio.run(tx.add_vertex(1))
    asyncio.run(tx.commit())
    assert asyncio.run(g.vertex(1)).key == 1
    asyncio.run(db.close())


@pytest.mark.long
def test_a_forked_child_is_refused_and_may_connect_anew(tmp_path):
    program = """
import asyncio, os, sys, ultrashard
db = asyncio.run(ultrashard.aio.connect(sys.argv[1]))
g = asyncio.run(db.graph())
async def child():
    try:
        await g.add_vertex(1)
    except ultrashard.UnavailableError as error:
        print(error)
    await db.close()
    async with ultrashard.aio.connect(":memory:") as own:
        print(await own.shards)
if not os.fork():
    asyncio.run(child())
    sys.exit()
os.wait()
print(asyncio.run(g.add_edge(1, 2)))
"""
    refusal, shards, edge = run_python("-c", program, tmp_path / "db").splitlines()
    assert "cannot be used after a fork" in refusal and (shards, edge) == ("4", "1")


@pytest.mark.long
def test_the_client_is_imported_on_a_worker():
    program = """
import asyncio, sys, threading, ultrashard
assert "ultrashard.aio" not in sys.modules
on_the_loop = set()
def note(event, details):
    if event == "import" and threading.current_thread() is threading.main_thread():
        on_the_loop.add(details[0])
async def main():
    sys.addaudithook(note)
    async with ultrashard.aio.connect(":memory:") as db:
        print([row async for row in (await db.graph()).query("RETURN 1 AS x")])
asyncio.run(main())
print(sorted(name for name in on_the_loop if name.startswith(("numpy", "grpc", "ultrashard.cl"))))
"""
    assert run_python("-c", program).splitlines() == ["[Record(x=1)]", "[]"]


@pytest.mark.long
def test_the_example_of_the_manual_prints_what_the_page_shows():
    section = (ROOT / "docs/guides/sdk.md").read_text("utf-8").partition("## asyncio")[2]
    program, printed = re.findall(r"```\w*\n(.*?)```", section, re.DOTALL)[:2]
    assert run_python("-c", program) == printed


def run_python(*arguments):
    environment = dict(os.environ)
    del environment["ULTRASHARD_KERNELS"]
    done = subprocess.run(
        [sys.executable, *arguments], cwd=ROOT, env=environment, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout
