"""The failover cluster, fitted out for faults.

Each server's disk is a small volume in memory, which can be filled. The nodes publish their ports,
so that clients on this machine read from them. Two spare nodes can become a third shard. And the
masters and nodes can run the release of format 1 instead of the image's.
"""

import json
import shutil
from contextlib import contextmanager
from pathlib import Path

from tests.deploy.compose import DEPLOY, FAILOVER, Cluster, run
from tests.support.nats import free_ports
from ultrashard.wire.channel import is_healthy
from ultrashard.wire.security import Credentials

SPARES = ("node-2a", "node-2b")
CLIENT = "client"
_DISK_MIB = 192

# It refuses any disk but such a volume.
_FILL = f"""
set -e; cd "/disks/$1"
[ "$(stat -f -c %T .)" = tmpfs ] && [ $(($(stat -f -c '%b * %S' .))) -eq {_DISK_MIB * 2**20} ] ||
    {{ echo "$PWD is not a small volume in memory" >&2; exit 1; }}
fallocate -l $(($(stat -f -c '%a * %S' .) - 4194304)) filler || true
cat /dev/zero >>filler || [ "$(stat -f -c %a .)" -lt 1024 ]
"""


class Rig(Cluster):
    def __init__(self, image, secrets, folder, release):
        self._switches = folder / "switches"
        shutil.copytree(release / "ultrashard", self._switches / "release" / "ultrashard")
        shutil.copy(Path(__file__).with_name("launch.sh"), self._switches)
        run("chmod", "-R", "a+rX", self._switches)
        layout = FAILOVER._replace(nodes=FAILOVER.nodes + SPARES)
        ports = free_ports(6 + 2 * len(layout.nodes))
        overlay = folder / "rig.json"
        overlay.write_text(json.dumps(_overlay(layout, image, self._switches, iter(ports[6:]))))
        super().__init__(layout, image, secrets, overlay, ports[:6])

    def up(self):
        """Creates the servers' containers, and starts none of them."""
        self.compose("up", "--no-start")
        self.find_containers()
        self.docker("start", "disks")

    def docker(self, command, *services):
        return run("docker", *command.split(), *map(self.container, services))

    def running(self):
        states = self.docker("inspect --format {{.State.Running}}", *self.services).split()
        return [s for s, state in zip(self.services, states, strict=True) if state == "true"]

    def log(self, service, since):
        command = 'docker logs --since "$0" "$1" 2>&1'
        return run("sh", "-c", command, str(since), self.container(service))

    def is_healthy(self, master):
        credentials = Credentials(self.secret("token"), True, self.authority)
        return is_healthy(f"127.0.0.1:{self.ports[master]}", credentials)

    @contextmanager
    def switched(self, name):
        """Changes how servers start meanwhile. launch.sh has the names."""
        (self._switches / name).touch()
        try:
            yield
        finally:
            (self._switches / name).unlink()

    def wipe(self, *services):
        """Leaves them stopped, with empty disks."""
        if running := set(services) & set(self.running()):
            self.docker("kill", *running)
        self._on_disks("find", *(f"/disks/{s}" for s in services), "-mindepth", "1", "-delete")

    def fill(self, service):
        self._on_disks("sh", "-c", _FILL, "sh", service)

    def free(self, service):
        self._on_disks("rm", f"/disks/{service}/filler")

    def address(self, service):
        """Clients come through published ports, and so from the network's gateway."""
        if service == CLIENT:
            (network,) = json.loads(run("docker", "network", "inspect", self.network))
            return network["IPAM"]["Config"][0]["Gateway"]
        return self.inspect(service)["NetworkSettings"]["Networks"][self.network]["IPAddress"]

    def in_network_of(self, service, command):
        """Runs this machine's `iptables`, `tc` or `ss` on one container's own network stack."""
        process = Path("/proc", str(self.inspect(service)["State"]["Pid"]))
        is_its = self.container(service) in (process / "cgroup").read_text()
        assert is_its, f"{service} is not running on this machine's kernel"
        return run("nsenter", f"--net={process}/ns/net", "sh", "-ec", command)

    def _on_disks(self, *command):
        run("docker", "exec", self.container("disks"), *command)


def _overlay(layout, image, switches, ports):
    names = layout.masters + layout.nodes + layout.journals
    # A crash must show, and the probes would only take CPU.
    services = {name: {"restart": "no", "healthcheck": {"test": ["CMD", "true"]}} for name in names}
    for name in layout.masters + layout.nodes:
        services[name]["entrypoint"] = ["sh", "/switches/launch.sh"]
        services[name]["volumes"] = [f"{switches}:/switches:ro", f"{name}:/data"]
    for name in layout.nodes:
        reads, bolt = f"127.0.0.1:{next(ports)}", f"127.0.0.1:{next(ports)}"
        script = f'exec sh /switches/launch.sh "$$@" --advertise={reads}'
        services[name] |= {
            "entrypoint": ["sh", "-c", script, "sh"],
            "environment": {"ULTRASHARD_BOLT_ADVERTISE": bolt},
            "ports": [f"{reads}:7402", f"{bolt}:7687"],
        }
    for name in SPARES:
        services[name]["extends"] = {"file": str(DEPLOY / layout.file), "service": "node-1b"}
    # A volume in memory lasts only while some container has it mounted.
    services["disks"] = {
        "image": image,
        "init": True,
        "entrypoint": ["sleep", "infinity"],
        "network_mode": "none",
        "depends_on": [layout.nodes[0]],  # which builds the image
        "volumes": [f"{name}:/disks/{name}" for name in names],
    }
    disk = {"type": "tmpfs", "device": "tmpfs", "o": f"size={_DISK_MIB}m,uid=10001,gid=10001"}
    return {"services": services, "volumes": {name: {"driver_opts": disk} for name in names}}
