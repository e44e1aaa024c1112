"""When a kernel is compiled and where it is kept, each time in a new process."""

import os
import subprocess
import sys

import pytest

import ultrashard
from benchmarks import start_up

pytestmark = pytest.mark.long

LOOPS = """
from parts import term
from ultrashard.kernels import kernel

@kernel
def total(values, rounds):
    result = 0
    for _ in range(rounds):
        for value in values:
            result = (result + term(value)) % 1_000_003
    return result
"""
PARTS = """
from ultrashard.kernels import step

FACTOR = 2

@step
def term(value):
    return FACTOR * value
"""
PRELUDE = """
import os, signal, sys, threading
import numpy as np
from loops import total

small, large = np.ones(5, np.int64), np.ones(500_000, np.int64)

def loaded_and_compiled():
    from ultrashard.kernels.compiler import compiled

    stats = compiled(total.function).stats
    return stats.cache_hits.total(), stats.cache_misses.total()
"""
LARGE = PRELUDE + "print(total(large, 1), *loaded_and_compiled())"


@pytest.fixture
def python(tmp_path):
    """Runs a program beside a kernel, with a cache of its own, and returns what it prints."""
    (tmp_path / "loops.py").write_text(LOOPS)
    (tmp_path / "parts.py").write_text(PARTS)

    def python(program, *arguments, warning="", **variables):
        own = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "ULTRASHARD_KERNELS": "auto"}
        done = subprocess.run(
            [sys.executable, "-B", "-c", program, *arguments],
            cwd=tmp_path,
            env=os.environ | own | variables,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        assert done.stderr.count(warning) == 1 if warning else done.stderr == ""
        return done.stdout.strip()

    return python


def test_small_programs_compile_nothing(python, tmp_path):
    others = "g.components(), g.count_cycles(3), g.count_matches('(a)--(b)--(c)')"
    python(f"{start_up.KARATE}    {others}")
    assert not list(tmp_path.rglob("*.nbc"))


def test_the_command_finds_a_path_without_what_it_does_not_need(python):
    heavy = "import sys; print(sorted({'grpc', 'numba', 'tqdm', *%r} & set(sys.modules)))"
    assert python(start_up.README + heavy % []).endswith("\n[]")
    command = f"from ultrashard.cli import main; main(); {heavy % ['pandas', 'tornado']}"
    assert python(command, *start_up.PATH[2:]) == "ann -> bob -> eve -> zoe  (cost 3)\n[]"


def test_a_large_call_is_compiled_and_then_a_cached_kernel_is_always_used(python):
    assert python(LARGE) == "1000000 0 1"
    program = """
from ultrashard.algorithms.components import unite

unite(large, small, small)
print(total(small, 1), *loaded_and_compiled())
"""
    assert python(PRELUDE + program) == "10 1 0"


def test_small_calls_end_up_compiled(python):
    program = """
assert total(small, 1) == 10 and "numba" not in sys.modules
while "numba" not in sys.modules or loaded_and_compiled() == (0, 0):
    assert total(small, 1000) == 10_000
"""
    python(PRELUDE + program)


def test_the_variable_overrides_the_choice(python):
    program = PRELUDE + "total(%s, 1); print('numba' in sys.modules)"
    assert python(program % "small", ULTRASHARD_KERNELS="compiled") == "True"
    assert python(program % "large", ULTRASHARD_KERNELS="python") == "False"


def test_a_change_in_another_file_is_noticed(python, tmp_path):
    assert python(LARGE) == "1000000 0 1"
    (tmp_path / "parts.py").write_text(PARTS.replace("= 2", "= 1"))
    assert python(LARGE) == "500000 0 1"
    (tmp_path / "parts.py").write_text(PARTS.replace("*", "-"))
    assert python(LARGE) == "500000 0 1"


def test_with_nowhere_to_write_it_compiles_in_memory(python, tmp_path):
    """A file where each folder should be stops even the superuser."""
    blocked, temporary = tmp_path / "__pycache__", tmp_path / "temporary"
    blocked.touch()
    temporary.mkdir()
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    printed = python(LARGE, warning="set NUMBA_CACHE_DIR", TMPDIR=str(temporary), **nowhere)
    assert printed == "1000000 0 1"
    assert not list(temporary.iterdir())


def test_a_cache_that_cannot_be_written_is_still_read(python):
    assert python(LARGE) == "1000000 0 1"
    read_only = """
import os, sys

def refuse(event, arguments):
    if event == "os.mkdir" or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)):
        raise PermissionError

sys.addaudithook(refuse)
"""
    assert python(read_only + LARGE) == "1000000 1 0"


def test_an_interrupt_leaves_numba_whole(python):
    program = """
class Interrupter:
    def find_spec(self, name, *_):
        if name == "numba.core.registry":
            sys.meta_path.remove(self)
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Interrupter())
try:
    total(large, 1)
except KeyboardInterrupt:
    print(total(large, 1))
"""
    assert python(PRELUDE + program) == "1000000"


def test_a_child_forked_during_a_compilation_can_compile(python):
    program = """
import warnings
from ultrashard.kernels.compiler import before_compiling

warnings.simplefilter("ignore", DeprecationWarning)
started = threading.Event()
with before_compiling(started.set):
    threading.Thread(target=total, args=(large, 1)).start()
    started.wait()
if not os.fork():
    signal.alarm(100)
    print(total(large.astype(np.int32), 1), flush=True)
    os._exit(0)
os.wait()
"""
    assert python(PRELUDE + program) == "1000000"


def test_a_save_that_fails_leaves_no_entry_for_older_code(python, tmp_path):
    assert python(LARGE) == "1000000 0 1"
    (tmp_path / "loops.py").write_text(LOOPS.replace("result = 0", "result = 1"))
    full_disk = """
import sys

def refuse(event, arguments):
    if event == "open" and ".nbc.tmp" in str(arguments[0]):
        raise OSError("no space left")

sys.addaudithook(refuse)
"""
    assert python(full_disk + LARGE, warning="cannot be saved") == "1000001 0 1"
    assert python(LARGE) == "1000001 0 1"


def test_a_few_hops_in_a_large_store_do_not_load_numba(python, tmp_path):
    """The kernel is weighed by its budget, and not by the shard that it reads."""
    with ultrashard.connect(tmp_path / "store") as db:
        db.graph().add_edges([(n, n + 1) for n in range(50_000)])
        db.graph().compact()
    program = (
        "import sys, ultrashard\n"
        "with ultrashard.connect('store') as db:\n"
        "    print(db.graph().neighbors(7, hops=2), 'numba' in sys.modules)"
    )
    assert python(program) == "[8, 9] False"
