"""A store on a real folder whose bus, disk and processes fail when a seeded generator says so.

Every bus call and every step that touches the disk is a fault point. Nothing runs in the
background, so a seed always replays the same history.
"""

import contextlib
import errno
import os
import sqlite3
from collections import Counter
from functools import partial

from ultrashard.bus.interface import SERVICE, IBus
from ultrashard.bus.metering import Meter
from ultrashard.bus.transport import End
from ultrashard.client.calls.database import Database
from ultrashard.errors import Error, StorageError, UnavailableError
from ultrashard.hosting.layout import master_folder, node_folder
from ultrashard.master.cluster.nodes import Nodes
from ultrashard.master.journals import sqlite
from ultrashard.master.journals.sqlite import SqliteJournal
from ultrashard.master.master import Master
from ultrashard.persistence import checkpoints, files
from ultrashard.storage_node.node import StorageNode
from ultrashard.wire.contract import methods_of

BUS_FAULTS = ["drop request", "drop reply", "repeat", "delay", "node crash", "master crash"]
DISK_FAULTS = ["crash before", "crash after", "full disk"]


class MasterCrash(BaseException):
    pass


class NodeCrash(BaseException):
    pass


class Simulation:
    """It is the master's transport too."""

    remote = False
    shares_machine = True

    def __init__(self, folder, rng, shards, replicas, monkeypatch):
        self.folder, self.rng, self.shards, self.replicas = folder, rng, shards, replicas
        self.meter, self.injected, self.fault_rate = Meter(), Counter(), 0
        self.nodes, self.late = {}, []
        self.master, self.master_is_dead, self.inside_node = None, False, False
        self._intercept(monkeypatch)

    def _intercept(self, patch):
        write_file, execute = files.write_file, SqliteJournal._execute

        def torn_write(path, payload):
            path.write_bytes(bytes(payload)[: self.rng.randrange(len(payload) + 1)])

        def journal_step(journal, statement, *parameters):
            step = partial(execute, journal, statement, *parameters)
            if not statement.startswith(("INSERT", "COMMIT", "DELETE")):
                return step() if not self.master_is_dead else self._crash()
            with journal._sqlite_errors():
                return self._on_disk(step, sqlite3.OperationalError("database or disk is full"))

        def file_step(path, payload):
            with files.storage_errors(f"write {path}"):
                return self._on_disk(
                    partial(write_file, path, payload), half=partial(torn_write, path, payload)
                )

        patch.setattr(files, "write_file", file_step)
        patch.setattr(SqliteJournal, "_execute", journal_step)
        patch.setattr(
            checkpoints, "os", _Renaming(lambda *paths: self._on_disk(partial(os.replace, *paths)))
        )
        patch.setattr(checkpoints, "_INLINE_BYTES", 256)  # so that small shards have array files
        patch.setattr(sqlite, "_SETTINGS", (*sqlite._SETTINGS, "synchronous = OFF"))
        patch.setattr(os, "fsync", lambda _: None)  # a killed process loses nothing that it wrote
        patch.setattr(Master, "_repeat", lambda *_: None)
        patch.setattr(Nodes, "together", lambda _, calls, heavy: [call() for call in calls])

    # Faults

    def _draw(self, faults):
        if self.master_is_dead:
            raise MasterCrash  # its handlers and `finally` blocks must have no effect
        fault = self.rng.choice(faults) if self.rng.random() < self.fault_rate else None
        self.injected[fault] += 1
        return fault

    def _crash(self):
        self.master_is_dead |= not self.inside_node
        raise NodeCrash if self.inside_node else MasterCrash

    def _on_disk(self, step, full=None, half=lambda: None):
        fault = self._draw(DISK_FAULTS)
        if fault in ("crash before", "full disk"):
            half()
        if fault == "full disk":
            raise full or OSError(errno.ENOSPC, "No space left on device")
        result = None if fault == "crash before" else step()
        return self._crash() if fault else result

    def _call(self, name, method, request):
        request = list(request) if method.streams_requests else request
        fault = self._draw(BUS_FAULTS)
        if self.late and self.rng.random() < 0.2:
            with contextlib.suppress(Error):
                self._handle(*self.late.pop(self.rng.randrange(len(self.late))))
        if fault in ("delay", "repeat"):
            self.late.append((name, method, request))
        if fault not in ("drop request", "delay") and not (
            fault and "crash" in fault and self.rng.random() < 0.5
        ):
            reply = self._handle(name, method, request)
        if fault == "repeat":
            reply = self._handle(name, method, request)
        if fault == "master crash":
            self._crash()
        if fault == "node crash":
            self.stop_node(name)
        if fault not in (None, "repeat"):
            raise UnavailableError(fault)
        return reply

    def _handle(self, name, method, request):
        if name not in self.nodes:
            raise UnavailableError("the node is not running")
        self.inside_node = True
        try:
            reply = getattr(self.nodes[name], method.name)(request)
            return iter(list(reply)) if method.streams_replies else reply
        except NodeCrash:
            self.stop_node(name)
            raise UnavailableError("the node crashed") from None
        finally:
            self.inside_node = False

    # Processes

    def node_names(self):
        return [
            (shard, replica) for shard in range(self.shards) for replica in range(self.replicas)
        ]

    def start_node(self, name):
        if name not in self.nodes:
            self.nodes[name] = StorageNode(node_folder(self.folder, *name))

    def stop_node(self, name):
        if name in self.nodes:
            self.nodes.pop(name).close()

    def start_master(self):
        """Drops the old one without a checkpoint, and tries until a new one has started."""
        while True:
            if self.master is not None:
                self.master.ledger._resources.close()
            self.master, self.master_is_dead = None, False
            with contextlib.suppress(MasterCrash, StorageError if self.fault_rate else MasterCrash):
                self.master = self._new_master()
                return Database(self.master, lambda: None)

    def _new_master(self):
        return Master(master_folder(self.folder), self.shards, self)

    def stop(self):
        for name in list(self.nodes):
            self.stop_node(name)
        if self.master is not None:
            self.master.ledger._resources.close()

    # The transport

    def link(self, shards):
        return {
            shard: [End("simulated", _Bus(self, (shard, r))) for r in range(self.replicas)]
            for shard in shards
        }

    def close(self):
        pass


class _Bus:
    def __init__(self, simulation, name):
        for method in methods_of(IBus, SERVICE):
            setattr(self, method.name, partial(simulation._call, name, method))


class _Renaming:
    def __init__(self, replace):
        self.replace = replace
