"""Drives a compose cluster under a project name and ports of its own."""

import json
import os
import subprocess
import sys
import time
import uuid
from pathlib import Path
from typing import NamedTuple

from tests.support.nats import free_ports
from ultrashard import UnavailableError, connect

DEPLOY = Path(__file__).parents[2] / "deploy"
START_TIMEOUT_S = 180


class Layout(NamedTuple):
    file: str
    masters: tuple[str, ...]
    nodes: tuple[str, ...]
    journals: tuple[str, ...] = ()


SINGLE = Layout("docker-compose.yml", ("master",), ("node-0", "node-1", "node-2", "node-3"))
FAILOVER = Layout(
    "docker-compose.failover.yml",
    ("master-0", "master-1"),
    ("node-0a", "node-0b", "node-1a", "node-1b"),
    ("journal-0", "journal-1", "journal-2"),
)


def run(*command, environment=None, feed=None):
    """The command's output. A failure raises with all that it printed."""
    done = subprocess.run(command, env=environment, input=feed, capture_output=True, text=True)
    if done.returncode:
        raise AssertionError(f"{command} exited {done.returncode}:\n{done.stdout}{done.stderr}")
    return done.stdout


def compose_command():
    """Compose v2 where it is installed, else docker-compose."""
    plugin = subprocess.run(["docker", "compose", "version"], capture_output=True)
    return ["docker", "compose"] if plugin.returncode == 0 else ["docker-compose"]


def make_secrets(folder, **variables):
    return run("sh", DEPLOY / "secrets.sh", folder, environment=os.environ | variables)


def wait_until(condition, description, pause_s=0.5):
    """Returns the condition's first true value."""
    deadline = time.monotonic() + START_TIMEOUT_S
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {START_TIMEOUT_S} s for {description}"
        time.sleep(pause_s)
    return value


class Cluster:
    def __init__(self, layout, image, secrets, overlay=None, ports=None):
        self.layout = layout
        self.services = layout.masters + layout.nodes + layout.journals
        self.secrets = secrets
        self.authority = secrets / "ca.pem"
        ports = ports or free_ports(6)
        self.ports = dict(zip(layout.masters, ports[:2], strict=False))
        self.dashboard_ports = dict(zip(layout.masters, ports[2:], strict=False))
        self.bolt_ports = dict(zip(layout.masters, ports[4:], strict=False))
        self.target = "grpcs://" + ",".join(f"127.0.0.1:{port}" for port in self.ports.values())
        project = f"ultrashard-test-{uuid.uuid4().hex[:8]}"
        self.network = f"{project}_default"
        self._containers = {}
        file = DEPLOY / layout.file
        self._compose = [*compose_command(), "--project-name", project, "--file", file]
        self._compose += ["--file", overlay] if overlay else []
        self._environment = {
            **os.environ,
            "ULTRASHARD_IMAGE": image,
            "ULTRASHARD_SECRETS": str(secrets),
            "ULTRASHARD_PORT": str(ports[0]),
            "ULTRASHARD_SECOND_PORT": str(ports[1]),
            "ULTRASHARD_DASHBOARD_PORT": str(ports[2]),
            "ULTRASHARD_SECOND_DASHBOARD_PORT": str(ports[3]),
            "ULTRASHARD_BOLT_PORT": str(ports[4]),
            "ULTRASHARD_SECOND_BOLT_PORT": str(ports[5]),
            # Nine containers' probes would slow the failovers that are being timed.
            "ULTRASHARD_HEALTH_INTERVAL": "30s" if layout.journals else "5s",
        }

    def compose(self, *arguments):
        return run(*self._compose, *arguments, environment=self._environment)

    def up(self):
        """Builds the image if it is missing, and returns once Docker finds all services healthy."""
        self.compose("up", "--detach")
        containers = self.find_containers()

        def healthy():
            states = run("docker", "inspect", "--format", "{{.State.Health.Status}}", *containers)
            return set(states.split()) == {"healthy"}

        wait_until(healthy, "every container to be healthy", pause_s=1)
        wait_until(self.leader, "a master to answer on its published port")

    def find_containers(self):
        containers = self.compose("ps", "--all", "--quiet").split()
        self._containers = {
            details["Config"]["Labels"]["com.docker.compose.service"]: details["Id"]
            for details in json.loads(run("docker", "inspect", *containers))
        }
        return containers

    def container(self, service):
        return self._containers[service]

    def inspect(self, service):
        return json.loads(run("docker", "inspect", self.container(service)))[0]

    def python(self, service, program, *arguments):
        """Runs a program inside a service's container."""
        return run("docker", "exec", self.container(service), "python", "-c", program, *arguments)

    def monitor(self, journal, page):
        """A page of a journal server's monitoring, or nothing if that is not listening yet."""
        program = (
            "import http.client, sys\n"
            "server = http.client.HTTPSConnection('127.0.0.1', 8222, timeout=30)\n"
            "try: server.request('GET', sys.argv[1]); print(server.getresponse().read().decode())\n"
            "except ConnectionRefusedError: print('{}')"
        )
        return json.loads(self.python(journal, program, page))

    def streams(self, journal):
        """Empty while the server is starting."""
        page = self.monitor(journal, "/jsz?streams=true&config=true")
        return {
            stream["name"]: stream
            for account in page.get("account_details", ())
            for stream in account.get("stream_detail", ())
        }

    def logs(self):
        return self.compose("logs", "--no-color", "--tail", "200")

    def secret(self, name):
        return (self.secrets / name).read_text().strip()

    def connect(self, master=None, **options):
        target = self.target if master is None else f"grpcs://127.0.0.1:{self.ports[master]}"
        return connect(target, **{"token": self.secret("token")} | options, tls_ca=self.authority)

    def leader(self):
        """The master that serves, if any does."""
        for master in self.layout.masters:
            try:
                with self.connect(master) as database:
                    database.graphs()
            except UnavailableError:
                continue
            return master
        return None

    def ultrashard(self, *arguments):
        """Runs the command on this machine against the cluster, and parses its answer."""
        command = sys.executable, "-m", "ultrashard", *map(str, arguments)
        access = "--token-file", self.secrets / "token", "--tls-ca", self.authority
        return json.loads(run(*command, "--db", self.target, *access, "--json"))
