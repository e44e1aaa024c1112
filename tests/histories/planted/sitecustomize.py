"""Plants faults in a server whose PYTHONPATH has this folder.

Each acts only while the folder that ULTRASHARD_PLANTED names has a file of its name.
"""

import os
import sys
import time
from dataclasses import replace
from pathlib import Path

_LAG_S = 2


def plant(name, owner, attribute):
    """The fault is called with the sound function first."""

    def install(fault):
        sound, switch = getattr(owner, attribute), Path(os.environ["ULTRASHARD_PLANTED"], name)

        def either(*arguments):
            return fault(sound, *arguments) if switch.exists() else sound(*arguments)

        setattr(owner, attribute, either)

    return install


def in_a_master():
    from ultrashard.master.writes import drafts, moves

    @plant("skipped conflict check", drafts, "check_readings")
    def find_no_conflict(*_):
        pass

    @plant("lost move", moves, "_fetch")
    def lose_the_vertices_data(sound, *arguments):
        cargo = sound(*arguments)
        return cargo._replace(vertices=replace(cargo.vertices, properties=None))

    @plant("edges left behind", moves, "copies")
    def copy_no_edge(*_):
        return ()


def in_a_node():
    from ultrashard.storage_node.backlog import BackloggedHistory

    remembered = {}

    @plant("stale replica", BackloggedHistory, "newest_shard")
    def lag_behind(sound, history, snapshot):
        """Only the first replica of the first shard does."""
        shard = sound(history, snapshot)
        if history._folder.name != "node-0":
            return shard
        if remembered.get(snapshot.graph, (None, 0))[1] < time.monotonic():
            remembered[snapshot.graph] = shard, time.monotonic() + _LAG_S
        return remembered[snapshot.graph][0]


in_a_master() if "master" in sys.orig_argv else in_a_node()
