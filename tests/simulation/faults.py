"""The faults. Each lasts for a while, and several tasks inject them at once."""

import shutil
from contextlib import contextmanager, suppress
from functools import partial

from tests.simulation.activities import ACTIVITIES
from tests.simulation.network import Trouble
from tests.simulation.scheduler import Signal
from ultrashard import UnavailableError

SLOWEST = 0.8  # a node's clock against the master's, as the manual allows


class Faults:
    def __init__(self, world, names):
        self.world, self.rng, self.names = world, world.rng, names
        self.over, self.excuses_storage_errors = False, False
        self._ended = Signal(world.scheduler)

    def inject(self, first=None):
        """One after another, mostly just after something of interest has begun."""
        world, rng = self.world, self.rng
        while not self.over:
            if not first or rng.random() < 0.7:  # or else it is there beforehand
                self._lie_in_wait(first or rng.choice([["fault"], rng.sample(ACTIVITIES, 5)]))
            world.scheduler.sleep(rng.random() ** 3 * 0.012)
            name, first = rng.choice(self.names), None
            if self.over or (world.activities.faults[name] and name in _ONE_AT_A_TIME):
                continue
            world.network.note("fault:", name)
            world.activities.faults[name] += 1
            with FAULTS[name](self, name):
                world.activities.announce("fault")
                self._ended.wait_for(lambda: self.over, rng.choice([0.02, 0.3, 1, 3, 3, 7]))
            world.activities.faults[name] -= 1
            world.network.note("mended:", name)

    def end(self):
        self.over = True
        self._ended.notify()
        self.world.activities.begun.notify()

    def _lie_in_wait(self, wanted):
        activities = self.world.activities
        activities.begun.wait(1)
        activities.begun.wait_for(lambda: self.over or activities.latest in wanted, 0.8)

    def _node(self):
        return self.rng.choice(self.world.machines[1:] or [self.world.master])

    def _machine(self, name):
        return self.world.master if name.endswith(("master", "journal")) else self._node()

    # Processes

    @contextmanager
    def _stopped(self, name, machines, power_cut):
        self.world.activities.met(name)
        for machine in machines:
            self.world.network.note(name, "of", machine.name)
            machine.crash(power_cut)
            if power_cut:  # its date is anybody's guess
                machine.clock.date_s += self.rng.uniform(-3600, 3600)
        yield
        for machine in machines:
            machine.start()

    def crash(self, name):
        return self._stopped(name, [self._machine(name)], power_cut=False)

    def power_cut(self, name):
        """In the middle of a sync, if one comes soon."""
        machine = self.rng.choice([self.world.master, self._node(), self._node()])
        machine.disk.syncing.wait(self.rng.choice([0, 1.5]))
        for _ in range(self.rng.randrange(4)):
            machine.disk.syncing.wait(0.003)
        machines = self.world.machines if self.rng.random() < 0.3 else [machine]
        return self._stopped(name, machines, power_cut=True)

    @contextmanager
    def freeze(self, name):
        process = self._machine(name).process
        if process is not None:
            self.world.network.note(name, process.name)
            process.frozen = True
        yield
        if process is not None:
            self.world.scheduler.thaw(process)

    @contextmanager
    def ruin(self, name):
        """Wipes or damages a replica's files, if another replica has saved as much."""
        victim = self._node()
        shard = victim.name.split(".")[0]
        peers = [m for m in self.world.machines if m.name.split(".")[0] == shard and m.server]
        saved = {
            m: m.server._history._saved_position for m in peers if not m.server._history.damage
        }
        if not any(saved[m] >= saved.get(victim, 1e99) for m in saved if m is not victim):
            yield
            return
        self.excuses_storage_errors = True
        with self._stopped(name, [victim], power_cut=False):
            paths = [*sorted(victim.disk.folder.glob("*.array")), victim.disk.folder / "checkpoint"]
            if self.rng.random() < 0.4 or not (path := self.rng.choice(paths)).exists():
                shutil.rmtree(victim.disk.folder)
            else:
                data = path.read_bytes()
                path.unlink()
                path.write_bytes(data[: len(data) // 2])
            victim.disk.sync_all()
            yield

    # Disks and clocks

    @contextmanager
    def fill(self, name):
        disk, self.excuses_storage_errors = self._machine(name).disk, True
        disk.full = True
        yield
        disk.full = False

    @contextmanager
    def drift(self, name):
        """Mostly in the direction that is dangerous, and right to the bound."""
        slow = self.rng.choice([SLOWEST, 1])
        fast, world = slow / SLOWEST, self.world
        world.master.clock.set_rate(self.rng.choice([fast, fast, fast, slow]))
        for node in world.nodes.values():
            node.clock.set_rate(self.rng.choice([slow, slow, slow, fast]))
        world.activities.met(name)
        yield
        for machine in (world.master, *world.nodes.values()):
            machine.clock.set_rate(1)

    # Links

    @contextmanager
    def _troubled(self, name, pairs, kind, one_way=False, delay_s=0):
        links = {self.rng.choice([(a, b), (b, a)]) for a, b in pairs}
        links |= set() if one_way else {(b, a) for a, b in links}
        self.world.network.note(name, kind, sorted(links))
        self.world.network.troubles.append(trouble := Trouble(name, links, kind, delay_s))
        yield
        self.world.network.mend(trouble)

    def _some(self, first, second):
        world, rng = self.world, self.rng
        groups = {"master": ["master"], "node": list(world.nodes), "client": world.clients}
        pairs = [(a, b) for a in groups[first] for b in groups[second] if a != b]
        return rng.sample(pairs, rng.randint(min(1, len(pairs)), (len(pairs) + 1) // 2))

    def cut(self, name, between):
        kind, one_way = self.rng.choice(["silent", "refusing"]), self.rng.random() < 0.4
        if between == ("master", "node") and self.rng.random() < 0.5:
            with suppress(UnavailableError):  # a look at the traffic makes the leases their longest
                self.world.connect().traffic()
        return self._troubled(name, self._some(*between), kind, one_way)

    def _anywhere(self):
        return [pair for between in _LINKS.values() for pair in self._some(*between)]

    def slow(self, name):
        delay_s, one_way = self.rng.choice([0.03, 0.3, 2.5]), self.rng.random() < 0.5
        return self._troubled(name, self._anywhere(), "slow", one_way, delay_s)

    def lose(self, name):
        """Requests and replies are dropped, and requests come twice, or after their caller left."""
        return self._troubled(name, self._anywhere() + self._anywhere(), "lossy")


_LINKS = {
    f"cut {a}-{b}": (a, b)
    for a, b in [("master", "node"), ("node", "node"), ("client", "node"), ("client", "master")]
}
_ONE_AT_A_TIME = "clock drift", "full journal", "frozen master"
FAULTS = {
    "crashed node": Faults.crash,
    "crashed master": Faults.crash,
    "frozen node": Faults.freeze,
    "frozen master": Faults.freeze,
    "power cut": Faults.power_cut,
    "ruined replica": Faults.ruin,
    "full node": Faults.fill,
    "full journal": Faults.fill,
    "clock drift": Faults.drift,
    **{name: partial(Faults.cut, between=between) for name, between in _LINKS.items()},
    "slow link": Faults.slow,
    "lossy link": Faults.lose,
}
EFFECTS = [*FAULTS, "torn file"]  # which is what a power cut may leave
