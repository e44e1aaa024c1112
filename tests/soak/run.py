"""Runs the workload on a cluster of processes, and measures each server after each round."""

import os
import time
from collections import defaultdict
from contextlib import ExitStack, contextmanager
from tempfile import TemporaryDirectory

from tests.soak.gauges import LEAST_SAMPLES, measure, trend
from tests.soak.workload import Workload
from tests.support.cluster import kill
from ultrashard.hosting.processes import ServerProcess

NODES = 2


class Servers(ExitStack):
    def __init__(self, folder, variables):
        super().__init__()
        self.folder, self.by_name, self._env = folder, {}, os.environ | variables

    def start(self):
        nodes = [self._start("node", f"node-{n}", "--metrics-port=0") for n in range(NODES)]
        addresses = ",".join(node.address for node in nodes)
        master = self._start("master", "master", f"--nodes={addresses}", "--dashboard-port=0")
        self.url = f"grpc://{master.address}"
        dashboard, self.bolt_url = _announced(master), _announced(master)
        self.pages = [f"{dashboard}/metrics", f"{dashboard}/api/overview", *map(_announced, nodes)]

    @contextmanager
    def spare_node(self):
        with TemporaryDirectory(dir=self.folder) as folder:
            node = ServerProcess("node", "--data", folder, "--port=0", env=self._env)
            try:
                yield node.address
            finally:
                kill(node)

    def _start(self, role, name, *options):
        options = "--data", self.folder / name, "--port=0", "--bolt-port=0", *options
        self.by_name[name] = server = ServerProcess(role, *options, env=self._env)
        self.callback(kill, server)
        return server


def _announced(server):
    return server.process.stdout.readline().split()[-1]


def soak(folder, minutes=0, rounds=LEAST_SAMPLES, **variables):
    """For at least so long and so many rounds. Gives a `Trend` by server and gauge."""
    samples = defaultdict(list)
    with Servers(folder, variables) as servers:
        servers.start()
        with Workload(servers) as workload:
            started_at = time.monotonic()
            while workload.rounds < rounds or time.monotonic() < started_at + 60 * minutes:
                workload.run_round()
                for name, server in servers.by_name.items():
                    for gauge, value in measure(server.process.pid, folder / name).items():
                        samples[name, gauge].append(value)
            workload.check()
            position, elapsed_s = workload.db.status().position, time.monotonic() - started_at
    print(f"{workload.rounds:,} rounds and {position:,} journal records in {elapsed_s:,.0f} s")
    trends = {(name, gauge): trend(gauge, each) for (name, gauge), each in samples.items()}
    print(f"{'':22}{'the lowest in each window':>42}{'peak':>8}{'growth':>8}{'allowed':>8}")
    for (name, gauge), each in trends.items():
        floors = "".join(f"{floor:7.1f}" for floor in each.floors)
        figures = "".join(f"{figure:8.1f}" for figure in (each.peak, each.growth, each.allowed))
        print(f"{name:8}{gauge:14}{floors}{figures}  {'level' if each.level else 'GROWS'}")
    return trends


def growing(trends):
    return {subject for subject, each in trends.items() if not each.level}
