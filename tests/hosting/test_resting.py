"""What an idle server gives back, and that it works as before afterwards."""

import platform
import subprocess
import sys
from types import SimpleNamespace

import pytest

from ultrashard.hosting import resting


def python(program):
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_server_rests_once_after_each_spell_of_work_and_never_during_one(monkeypatch):
    now, rests = SimpleNamespace(wall=0, cpu=0), []
    clocks = SimpleNamespace(monotonic=lambda: now.wall, process_time=lambda: now.cpu)
    monkeypatch.setattr(resting, "time", clocks)
    monkeypatch.setattr(resting, "release_free_memory", lambda: rests.append(now.wall))
    rest = resting.Rest()
    for cpu_s in (0.9, 0.3, 0.001, 0.001, 0.001, 0.2, 0.2, 0.001, 0.001):
        now.wall, now.cpu = now.wall + 1, now.cpu + cpu_s
        rest.tick()
    assert rests == [3, 8]


@pytest.mark.long
def test_an_import_is_hidden_from_the_collector_and_garbage_hidden_with_it_goes_later():
    assert python("""
import gc, types, weakref
from ultrashard.hosting import resting

class Cycle: pass

now = types.SimpleNamespace(wall=0, cpu=0)
resting.time = types.SimpleNamespace(monotonic=lambda: now.wall, process_time=lambda: now.cpu)
rest, cycle = resting.Rest(), Cycle()
cycle.me, watched = cycle, weakref.ref(cycle)
import asyncio
now.wall, now.cpu = 1, 1
rest.tick()
del cycle
gc.collect()
print(watched() is None)
now.wall = 1000
rest.tick()
print(watched() is None)
""").split() == ["False", "True"]


@pytest.mark.long
def test_a_node_imports_neither_a_master_nor_a_client_nor_scipy():
    imported = python("""
import sys
from ultrashard.cli.terminal.start_up import prepare_process

prepare_process(["node"])
import ultrashard.cli.commands.servers, ultrashard.kernels.compiler
print(*sys.modules)
""").split()
    assert "numba" in imported
    assert not {"ultrashard.master", "ultrashard.client", "scipy", "pandas"} & set(imported)


@pytest.mark.long
@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="asks glibc")
def test_all_threads_of_a_server_share_one_heap():
    """The end of any other heap cannot be trimmed."""
    heaps = python("""
import ctypes, os, threading
from ultrashard.cli.terminal.start_up import prepare_process

prepare_process(["node"])
(thread := threading.Thread(target=bytearray, args=(10_000,))).start()
thread.join()
os.dup2(1, 2)
ctypes.CDLL(None).malloc_stats()
""")
    assert heaps.count("Arena") == 1


@pytest.mark.long
@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="asks Linux, of glibc's heap")
def test_a_server_can_give_back_what_each_thread_has_had_from_arrow():
    kept_mib = python("""
import threading
from ultrashard.cli.terminal.start_up import prepare_process

prepare_process(["node"])
import pyarrow as pa
from ultrashard.persistence.memory import release_free_memory

def resident_mib():
    return int(open("/proc/self/status").read().split("RssAnon:")[1].split()[0]) // 1024

def work_and_stay():
    [pa.array(["x" * size] * 8) for size in (10, 1000, 10_000, 100_000)]
    done.release()
    threading.Event().wait()

before, done = resident_mib(), threading.Semaphore(0)
for _ in range(64):
    threading.Thread(target=work_and_stay, daemon=True).start()
    done.acquire()
release_free_memory()
print(resident_mib() - before)
""")
    assert int(kept_mib) < 16
