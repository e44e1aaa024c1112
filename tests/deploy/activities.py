"""What the cluster is in the middle of when faults strike: a move, a resize or an index build."""

import threading
import time
from contextlib import contextmanager, suppress

from tests.deploy.rig import SPARES
from tests.deploy.workload import COMMUNITIES, GRAPH, KEYS, LISTS, members
from ultrashard import BusyError, NotFoundError, StorageError, UnavailableError

_SCATTERED, _MOVES_PER_S = 400, 500
_POLL_S = 0.2  # asking more often would slow the master


class Activities:
    """Has two of the crowd's threads. One does what `doing` names, and the other checkpoints."""

    def __init__(self, rig, database, crowd):
        self.disk_is_full = False
        self.in_a_call = False  # of the activity's own
        self._rig, self._database, self._crowd = rig, database, crowd
        self._graph, self._lists = database.graph(GRAPH), database.graph(LISTS)
        self._step, self._stepping = None, threading.Lock()
        self._growing = False
        crowd.repeat(self._take_step, pause_s=0.02)
        crowd.repeat(self._compact, pause_s=2.5)

    @contextmanager
    def doing(self, activity):
        """Yields once it is under way. The cluster must be whole again when the block ends."""
        self._growing = not self._spare_shard()
        self._step = getattr(self, f"_{activity}")
        begun = self._is_moving if activity == "resize" else lambda: self.in_a_call
        self._crowd.wait_until(begun, f"the {activity} to begin")
        yield
        if activity == "resize":
            self._crowd.wait_until(self._is_resized, "the resize to end")
        self._step = None
        self._crowd.wait_until(self._is_idle, f"the {activity} to end")
        if activity == "resize" and not self._growing:
            self._rig.wipe(*SPARES)
            self._rig.docker("start", *SPARES)

    def _take_step(self, chance):
        # A new master carries on with its predecessor's job, and is busy until that ends.
        if self._step == self._resize:
            time.sleep(_POLL_S)
        with self._stepping, suppress(UnavailableError, BusyError):
            if step := self._step:
                step(chance)

    def _call(self, function, *arguments, **options):
        self.in_a_call = True
        try:
            return function(*arguments, **options)
        finally:
            self.in_a_call = False

    def _move(self, chance):
        """The scattering is large enough to be staged, and the rebalance's batches are not."""
        shards = self._database.shard_numbers()
        scattered = chance.sample(KEYS, _SCATTERED)
        self._call(self._graph.move, {key: chance.choice(shards) for key in scattered})
        busy = list(self._lists.placement())
        self._call(self._lists.move, {key: chance.choice(shards) for key in busy})
        options = {"preset": "fast", "moves_per_s": _MOVES_PER_S, "progress": False}
        self._call(self._graph.rebalance, max_moves=_SCATTERED, **options)

    def _resize(self, _):
        shard, options = self._spare_shard(), {"moves_per_s": _MOVES_PER_S, "progress": False}
        if self._growing and not shard:
            self._call(self._database.add_shard, [f"{s}:7401" for s in SPARES], **options)
        elif not self._growing and shard and shard.state == "serving":
            self._call(self._database.drain_shard, shard.shard, **options)

    def _index(self, chance):
        for index in self._graph.indexes():
            with suppress(NotFoundError):  # an earlier drop, whose caller gave up, was first
                self._graph.drop_index(index)
        for names in ["community", "absent"], ["absent"], ["community"]:
            self._call(self._graph.create_index, "Member", names)
        community = chance.randrange(COMMUNITIES)
        found = self._graph.vertices("Member", {"community": community})
        assert sorted(vertex.key for vertex in found) == sorted(members(community))

    def _compact(self, chance):
        """This makes a node write to its disk. It trims the journal, so a node that is down needs
        a copy afterwards: done seldom, it leaves others to catch up from the journal."""
        was_full = self.disk_is_full
        if not was_full and chance.random() < 0.85:
            return
        try:
            with suppress(UnavailableError):
                self._lists.compact()
        except StorageError:
            if not (was_full or self.disk_is_full):
                raise

    def _spare_shard(self):
        nodes = self._database.status().nodes
        return next((node for node in nodes if node.address.startswith(SPARES[0])), None)

    def _is_moving(self):
        jobs = (graph.rebalance_status() for graph in (self._graph, self._lists))
        return any(job and job.phase == "moving" for job in jobs) or self._is_resized()

    def _is_resized(self):
        time.sleep(_POLL_S)
        shard = self._spare_shard()
        return (shard and shard.state) == ("serving" if self._growing else None)

    def _is_idle(self):
        time.sleep(_POLL_S)
        return not self._stepping.locked() and not self._database.status().rebalancing
