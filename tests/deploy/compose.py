"""Drives the compose cluster under a project name and a port of its own."""

import json
import os
import socket
import subprocess
import sys
import time
import uuid
from pathlib import Path

from ultrashard import UnavailableError, connect

COMPOSE_FILE = Path(__file__).parents[2] / "deploy" / "docker-compose.yml"
SERVICES = ("master", "node-0", "node-1", "node-2", "node-3")
START_TIMEOUT_S = 180


def run(*command, environment=None):
    """The command's output. A failure raises with all that it printed."""
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise AssertionError(f"{command} exited {done.returncode}:\n{done.stdout}{done.stderr}")
    return done.stdout


def compose_command():
    """Compose v2 where it is installed, else docker-compose."""
    plugin = subprocess.run(["docker", "compose", "version"], capture_output=True)
    return ["docker", "compose"] if plugin.returncode == 0 else ["docker-compose"]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_until(condition, description):
    deadline = time.monotonic() + START_TIMEOUT_S
    while not condition():
        assert time.monotonic() < deadline, f"waited {START_TIMEOUT_S} s for {description}"
        time.sleep(1)


class Cluster:
    def __init__(self, image):
        self.port = free_port()
        self.target = f"grpc://127.0.0.1:{self.port}"
        project = f"ultrashard-test-{uuid.uuid4().hex[:8]}"
        self._compose = [*compose_command(), "--project-name", project, "--file", str(COMPOSE_FILE)]
        self._environment = {
            **os.environ,
            "ULTRASHARD_IMAGE": image,
            "ULTRASHARD_PORT": str(self.port),
            "ULTRASHARD_HEALTH_INTERVAL": "5s",
        }

    def compose(self, *arguments):
        return run(*self._compose, *arguments, environment=self._environment)

    def up(self):
        """Builds the image if it is missing, and returns once Docker finds all services healthy."""
        self.compose("up", "--detach")
        containers = [self.container(service) for service in SERVICES]

        def healthy():
            states = run("docker", "inspect", "--format", "{{.State.Health.Status}}", *containers)
            return set(states.split()) == {"healthy"}

        wait_until(healthy, "every container to be healthy")
        wait_until(self._answers, "the published port to answer")

    def container(self, service):
        return self.compose("ps", "--all", "--quiet", service).strip()

    def inspect(self, service):
        return json.loads(run("docker", "inspect", self.container(service)))[0]

    def logs(self):
        return self.compose("logs", "--no-color", "--tail", "200")

    def ultrashard(self, *arguments):
        """Runs the command on this machine against the cluster, and parses its answer."""
        command = sys.executable, "-m", "ultrashard", *map(str, arguments)
        return json.loads(run(*command, "--db", self.target, "--json"))

    def _answers(self):
        try:
            connect(self.target).close()
        except UnavailableError:
            return False
        return True
