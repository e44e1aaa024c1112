"""The loop runs on while a call waits, and a cancelled call stops and leaves nothing behind."""

import asyncio
import gc
import signal
import threading
from pathlib import Path

import pytest

import ultrashard
from tests.support.cluster import Cluster, freeze, read_from_nodes
from ultrashard import aio, limits
from ultrashard.aio import sessions
from ultrashard.coordinator.query import Query

ENDLESS = "UNWIND range(1, 100000) AS a UNWIND range(1, 100000) AS b WITH a + b AS c "
SILENT = ENDLESS + "WHERE c < 0 RETURN count(c)"

pytestmark = pytest.mark.long


async def cancel(task):
    task.cancel()
    with pytest.raises(asyncio.CancelledError):
        await task


@pytest.fixture
def checks(monkeypatch):
    """What each of the server's checks on its caller has found: None, or the error."""
    found, check_time = [], Query.check_time

    def noted(query):
        try:
            found.append(check_time(query))
        except ultrashard.Error as error:
            found.append(type(error))
            raise

    monkeypatch.setattr(Query, "check_time", noted)
    return found


@pytest.mark.parametrize("name", ["__init__", "close"])
async def test_the_loop_runs_while_a_folder_opens_and_closes(tmp_path, block, until, name):
    async def use():
        async with aio.connect(tmp_path):
            pass

    gate, task = block(name), asyncio.create_task(use())
    await until(lambda: gate.arrived)
    assert not task.done()
    gate.open.set()
    await task


async def test_a_dropped_database_closes_on_a_worker_once_its_graphs_go(tmp_path, block, until):
    gate, g = block("close"), await (await aio.connect(tmp_path)).graph()
    gc.collect()
    await g.add_vertex(1)
    cycle = [g]
    cycle.append(cycle)
    del g, cycle
    await until(lambda: gc.collect() * 0 or gate.arrived)
    assert threading.current_thread() not in gate.arrived
    reopening = asyncio.create_task(aio.connect(tmp_path))
    gate.open.set()
    async with await reopening as db:
        assert (await (await db.graph()).vertex(1)).key == 1


async def test_a_cancelled_connect_leaves_the_folder_free(tmp_path, block, until):
    gate, task = block("__init__"), asyncio.create_task(aio.connect(tmp_path))
    await until(lambda: gate.arrived)
    await cancel(task)
    again = asyncio.create_task(aio.connect(tmp_path))
    gate.open.set()
    await (await again).close()
    ultrashard.connect(tmp_path).close()


@pytest.mark.parametrize("text", [SILENT, "CREATE (:Half) WITH 1 AS one " + SILENT])
async def test_cancelling_stops_a_statement_on_the_server(store, checks, until, text):
    async with aio.connect(store.target) as db:
        g = await db.graph()

        async def read():
            return [row async for row in g.query(text)]

        task = asyncio.create_task(read())
        await until(lambda: len(checks) > 3)
        await cancel(task)
        await until(lambda: ultrashard.CancelledError in checks)
        await until(lambda: not len(store.master(db).drafts))
        assert (await g.stats()).vertices == 0


async def test_a_timeout_between_pages_stops_the_query_and_says_so_after(store, checks, until):
    async with aio.connect(store.target) as db:
        result = await (await db.graph()).query(ENDLESS + "WHERE a < 3 RETURN c")

        async def expire(timeout):
            checks.clear()
            await until(lambda: len(checks) > 8)
            timeout.reschedule(0)

        with pytest.raises(TimeoutError):
            async with asyncio.timeout(None) as timeout:
                await asyncio.gather(result.to_arrow(), expire(timeout))
        await until(lambda: ultrashard.CancelledError in checks)
        with pytest.raises(ultrashard.CancelledError, match="the rest of the result was lost"):
            await anext(result)


async def test_closing_a_result_ends_a_fetch_that_waits(store):
    async with aio.connect(store.target) as db:
        result = await (await db.graph()).query(ENDLESS + "WHERE a < 3 RETURN c")
        task = asyncio.create_task(result.to_arrow())
        await asyncio.sleep(0)
        await result.close()
        with pytest.raises(ultrashard.CancelledError):
            await task


@pytest.mark.parametrize("name", ["transaction", "snapshot"])
async def test_a_cancelled_beginning_is_ended(store, until, monkeypatch, name):
    async with aio.connect(store.target) as db:
        g, drafts, go_on = await db.graph(), store.master(db).drafts, threading.Event()
        begin = drafts.begin
        monkeypatch.setattr(drafts, "begin", lambda request: (begin(request), go_on.wait(60))[0])
        task = asyncio.create_task(getattr(g, name)())
        await until(lambda: len(drafts))
        await cancel(task)
        go_on.set()
        await until(lambda: not len(drafts))

        await getattr(g, name)()  # and dropped
        await until(lambda: not len(drafts))


async def test_a_cancelled_block_rolls_back(store, until):
    written = asyncio.Event()

    async def write(tx):
        await tx.add_vertex("never")
        written.set()
        await asyncio.Event().wait()

    async with aio.connect(store.target) as db:
        g, drafts = await db.graph(), store.master(db).drafts
        task = asyncio.create_task(g.run_transaction(write))
        await written.wait()
        await cancel(task)
        await until(lambda: not len(drafts))
        assert (await g.stats()).vertices == 0


async def test_a_cancelled_load_is_absent_and_its_transaction_cannot_commit(store, until):
    async def cancel_a_load(graph):
        halfway, go_on = threading.Event(), threading.Event()

        def rows():
            yield 1, 2
            halfway.set()
            go_on.wait(60)
            yield 3, 4

        task = asyncio.create_task(graph.add_edges(rows()))
        await until(halfway.is_set)
        await cancel(task)
        go_on.set()
        await until(lambda: not sessions._unattended)

    async with aio.connect(store.target) as db:
        g = await db.graph()
        await cancel_a_load(g)
        with pytest.raises(ultrashard.ConflictError, match="cut short"):
            async with g.transaction() as tx:
                await tx.add_vertex("never")
                await cancel_a_load(tx)
        assert (await g.stats()).vertices == 0


async def test_a_batch_cancelled_on_its_way_is_absent(store, block, until):
    async def write():
        async with g.batch() as batch:
            await batch.add_edge(1, 2)
            await batch.remove_vertex(1)

    async with aio.connect(store.target) as db:
        g, gate = await db.graph(), block("load")
        task = asyncio.create_task(write())
        await until(lambda: gate.arrived)
        await cancel(task)
        await until(lambda: not gate.callers[0]())
        gate.open.set()
        await until(lambda: gate.left)
        assert (await g.stats()).vertices == 0


async def test_a_cancelled_rebalance_stops(store, until):
    async with aio.connect(store.target) as db:
        g, phases = await db.graph(placement="hash"), []
        await g.add_edges([(key, key + 1) for key in range(200)])
        watch = lambda state: phases.append(state.phase)  # noqa: E731
        task = asyncio.create_task(g.rebalance(moves_per_s=0.1, progress=watch))
        await until(lambda: "moving" in phases)
        job = store.master(db).jobs.running
        await cancel(task)
        await until(lambda: job.stop is not None)


async def test_slow_calls_hold_up_only_their_own_kind(store, block, until):
    async with aio.connect(store.target) as db:
        g, gate = await db.graph(), block("get_cut_matrix")
        slow = asyncio.gather(*(g.cut_matrix() for _ in range(limits.MAX_CONCURRENT_CALLS + 1)))
        await until(lambda: len(gate.arrived) == limits.MAX_ASYNC_CALLS)
        assert await g.add_edge(1, 2) and not await g.cancel_rebalance()
        assert len(gate.arrived) == limits.MAX_ASYNC_CALLS
        gate.open.set()
        assert len(await slow) == limits.MAX_CONCURRENT_CALLS + 1


def cpu_ticks(server):
    fields = Path(f"/proc/{server.process.pid}/stat").read_text().rpartition(")")[2].split()
    return int(fields[11]) + int(fields[12])


@pytest.mark.skipif(not Path("/proc/self/stat").exists(), reason="reads CPU time in /proc")
async def test_cancelling_reaches_a_node_and_needs_no_answer_from_the_master(tmp_path, until):
    with Cluster(tmp_path, 1) as cluster:
        async with aio.connect(cluster.url) as db:
            g, (node,) = await db.graph(), cluster.nodes
            await asyncio.to_thread(read_from_nodes, db._sync)
            assert await (await g.query("RETURN 1")).single() == (1,)

            async def read():
                return await (await g.query(SILENT)).single()

            ticks, task = cpu_ticks(node), asyncio.create_task(read())
            await until(lambda: cpu_ticks(node) > ticks + 50)
            await cancel(task)
            async with asyncio.timeout(60):
                while cpu_ticks(node) > ticks + 2:
                    ticks = cpu_ticks(node)
                    await asyncio.sleep(0.5)

            freeze(cluster.master)
            with pytest.raises(TimeoutError) as caught:
                async with asyncio.timeout(0.05):
                    await g.add_vertex(1)
            assert type(caught.value) is TimeoutError
            await until(lambda: not sessions._unattended)
            cluster.master.process.send_signal(signal.SIGCONT)
            await g.add_vertex(2)
