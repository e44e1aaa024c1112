"""Faults in the containers of the failover cluster: choosing, injecting and healing them."""

import itertools
from contextlib import contextmanager
from typing import NamedTuple

from tests.deploy.compose import run, wait_until
from ultrashard.wire.channel import is_healthy
from ultrashard.wire.security import Credentials

KINDS = list(itertools.product(("kill", "pause", "cut"), ("node", "master", "journal")))


class Fault(NamedTuple):
    action: str
    role: str
    at_leader: bool  # replicas are equals, so a node never leads
    choice: int  # among the services that fit
    linger_s: float  # how long it lasts once writes have resumed


def plan(count, chance):
    """Rounds of all nine kinds. The first round strikes leaders, and later ones mostly do."""
    rounds = (chance.sample(KINDS, len(KINDS)) for _ in itertools.count())
    kinds = itertools.islice(itertools.chain.from_iterable(rounds), count)
    return [
        Fault(
            action,
            role,
            role != "node" and (number < len(KINDS) or chance.random() < 0.8),
            chance.randrange(12),
            chance.uniform(1, 4),
        )
        for number, (action, role) in enumerate(kinds)
    ]


def victim(cluster, fault):
    if fault.role == "node":
        services, leaders = cluster.layout.nodes, ()
    elif fault.role == "master":
        services, leaders = cluster.layout.masters, {wait_until(cluster.leader, "a leading master")}
    else:
        services = cluster.layout.journals
        leaders = wait_until(lambda: _stream_leaders(cluster), "the streams to have leaders")
    fitting = [service for service in services if (service in leaders) == fault.at_leader]
    return fitting[fault.choice % len(fitting)]


@contextmanager
def injected(cluster, action, service):
    container, network = cluster.container(service), cluster.network
    harm, heal = {
        "kill": (["kill", "--signal", "KILL"], ["start"]),
        "pause": (["pause"], ["unpause"]),
        "cut": (
            ["network", "disconnect", network],
            ["network", "connect", "--alias", service, network],
        ),
    }[action]
    run("docker", *harm, container)
    try:
        yield
    finally:
        run("docker", *heal, container)


def wait_for_recovery(cluster, database):
    """Until the cluster can take another fault."""
    credentials = Credentials(cluster.secret("token"), True, cluster.authority)
    for master, port in cluster.ports.items():
        wait_until(lambda port=port: is_healthy(f"127.0.0.1:{port}", credentials), master)
    wait_until(lambda: _stream_leaders(cluster), "the journal's servers to catch up")
    wait_until(lambda: all(node.up for node in database.status().nodes), "every node to be up")
    containers = map(cluster.container, cluster.services)
    restarts = run("docker", "inspect", "--format", "{{.RestartCount}}", *containers).split()
    assert set(restarts) == {"0"}, f"a server crashed: {cluster.services} restarted {restarts}"


def _stream_leaders(cluster):
    """The servers that lead the journal's stream and the lease's, once all copies are current."""
    leaders = {}
    for journal in cluster.layout.journals:
        for name, stream in cluster.streams(journal).items():
            group = stream.get("cluster", {})
            current = [copy["current"] for copy in group.get("replicas", ())]
            if group.get("leader") == journal and current == [True, True]:
                leaders[name] = journal
        if len(leaders) == 2:
            return set(leaders.values())
    return None
