"""Has the release of format 1 write a store in the rig, and today's begin to migrate it."""

import json
import time
from contextlib import ExitStack, contextmanager

from tests.deploy.compose import run, wait_until
from tests.deploy.faults import throttled
from tests.deploy.rig import SPARES
from tests.deploy.workload import COMMUNITIES, GRAPH, KEYS, Write, members, neighbours

_KEYS_BYTES = sum(map(len, KEYS))
_BYTES_PER_S = 32_000
_BEGUN_BYTES = 48_000  # more than a master sends to be elected

_OLD_CLIENT = """
import json, sys, ultrashard
assert ultrashard.__file__.startswith("/switches/release")
name, communities, ends = json.load(sys.stdin)
with ultrashard.connect("grpcs://127.0.0.1:7400", failover_s=180) as database:
    graph = database.graph(name, placement="hash")
    with graph.batch() as batch:
        for number, keys in enumerate(communities):
            for key in keys:
                batch.add_vertex(key, "Member", {"community": number})
    graph.compact()
    graph.add_edges([(source, target, 1) for source, target in ends])
"""


def write_format_1(rig, chance):
    """Leaves only the journal's servers running. Returns the write that made the edges."""
    layout, ends = rig.layout, [neighbours(chance) for _ in range(3000)]
    master, nodes = layout.masters[0], [node for node in layout.nodes if node not in SPARES]
    rig.wipe(*rig.services)
    with rig.switched("format-1"):
        rig.docker("start", *layout.journals, *nodes, master)
        wait_until(lambda: rig.is_healthy(master), "the old master to serve")
        settings = "--env=PYTHONPATH=/switches/release", "--env=NUMBA_DISABLE_JIT=1"
        contents = json.dumps([GRAPH, [members(n) for n in range(COMMUNITIES)], ends])
        client = rig.container(master), "python", "-c", _OLD_CLIENT
        run("docker", "exec", "--interactive", *settings, *client, feed=contents)
    ending = chance.choice(["stop --time 60", "kill"])
    rig.docker(ending, master)
    rig.docker(ending, *nodes)
    return Write(1, ends, acknowledged_at=time.monotonic())


@contextmanager
def migrating(rig):
    """Yields the leading master, and a function that says whether it is surely still migrating.

    The masters' links to the journal are slow until the block ends, which makes it take seconds.
    """
    layout = rig.layout
    rig.docker("start", *layout.nodes)
    journals = [rig.address(journal) for journal in layout.journals]
    with ExitStack() as slow:
        with rig.switched("hold"):
            rig.docker("start", *layout.masters)
            counts = {
                m: slow.enter_context(throttled(rig, m, journals, _BYTES_PER_S))
                for m in layout.masters
            }

            def begun():
                now = time.monotonic()
                sent_bytes, master = max((count()["Sent"], m) for m, count in counts.items())
                left_s = (_KEYS_BYTES - sent_bytes) / _BYTES_PER_S
                return sent_bytes > _BEGUN_BYTES and (master, now + left_s)

        leader, soonest_end = wait_until(begun, "the migration to begin", pause_s=0.1)
        yield leader, lambda: time.monotonic() < soonest_end
