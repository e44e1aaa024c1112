"""Aims faults at the rig's containers, injects and heals them, and waits for the recovery."""

import itertools
import re
import time
from collections import Counter
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from tests.deploy.compose import wait_until
from tests.deploy.plan import Fault
from tests.deploy.rig import CLIENT
from ultrashard import UnavailableError

_SLOW_BYTES_PER_S = 4000
_QUEUED_BYTES = 12_000  # on a slow link; any more are lost
_CLASSES = itertools.cycle(range(9999, 0, -1))


@dataclass
class Blow:
    fault: Fault
    victim: str
    peer: str = ""
    peer_address: str = ""
    felt: bool = True  # unless no packet took the link, or nothing was written to the disk

    def __str__(self):
        action = self.fault.kind.action
        arrow = ">" if action == "slow" or self.fault.one_way else "<>"
        return f"{action} {self.victim}{self.peer and arrow}{self.peer}{'?' * (not self.felt)}"


def aim(rig, faults, nodes, leaders):
    """Each fault has a victim of its own. `nodes` are those in service."""
    services = {"node": nodes, "master": rig.layout.masters, "journal": rig.layout.journals}

    def choose(role, fault, taken):
        free = [service for service in services[role] if service not in taken]
        fitting = [s for s in free if role == "node" or (s in leaders) == fault.at_leader] or free
        return fitting[fault.choice % len(fitting)]

    blows = []
    for fault in faults:
        blow = Blow(fault, choose(fault.kind.role, fault, [blow.victim for blow in blows]))
        if role := fault.kind.peer:
            # Nodes read from other shards, and only copy from their own.
            near = [s for s in nodes if _group(s) == _group(blow.victim)]
            if (fault.kind.role, role) == ("master", "journal"):
                near = _unused_journals(rig, blow.victim)
            blow.peer = CLIENT if role == CLIENT else choose(role, fault, [blow.victim, *near])
            blow.peer_address = rig.address(blow.peer)
        blows.append(blow)
    return blows


def _unused_journals(rig, master):
    """A master talks to any one of them, or two."""
    sockets = rig.in_network_of(master, "ss --tcp --numeric state established")
    unused = [j for j in rig.layout.journals if f"{rig.address(j)}:4222" not in sockets]
    return unused if len(unused) < len(rig.layout.journals) else []


def journal_leaders(rig, faults):
    """Asking takes a second, so it is done only if the faults need the answer."""
    if any("journal" in fault.kind for fault in faults):
        return wait_until(lambda: _stream_leaders(rig), "the streams to have leaders")
    return set()


def must_go_on(blows):
    """Whether writes are promised: no shard, nor the masters or the journal, has two harmed."""
    harmed = {service for blow in blows for service in (blow.victim, blow.peer)} - {""}
    return max(Counter(map(_group, harmed)).values()) == 1


def _group(service):
    return service[:-1]  # node-0a and node-0b, or master-0 and master-1


def injected(rig, blow):
    return _ACTIONS[blow.fault.kind.action](rig, blow)


@contextmanager
def _commanded(rig, service, harm, heal):
    rig.docker(harm, service)
    try:
        yield
    finally:
        rig.docker(heal, service)


def _killed(rig, blow):
    return _commanded(rig, blow.victim, "kill --signal KILL", "start")


def _paused(rig, blow):
    return _commanded(rig, blow.victim, "pause", "unpause")


def _cut(rig, blow):
    heal = f"network connect --alias {blow.victim} {rig.network}"
    return _commanded(rig, blow.victim, f"network disconnect {rig.network}", heal)


@contextmanager
def _severed(rig, blow):
    """Packets vanish, so neither end gets an error."""
    # A packet that is dropped in OUTPUT fails its `send`. One that a queue drops does not.
    rule = f"INPUT --source {blow.peer_address} --jump DROP"
    with _shaped(rig, blow.victim, [blow.peer_address], "pfifo limit 0") as counts:
        if not blow.fault.one_way:
            rig.in_network_of(blow.victim, f"iptables --wait --append {rule}")
        try:
            yield
            rules = rig.in_network_of(blow.victim, "iptables --wait --list-rules INPUT --verbose")
            blow.felt = counts()["dropped"] > 0 or bool(re.search(r"-c [1-9].*DROP", rules))
        finally:
            if not blow.fault.one_way:
                rig.in_network_of(blow.victim, f"iptables --wait --delete {rule}")


@contextmanager
def _slowed(rig, blow):
    with throttled(rig, blow.victim, [blow.peer_address], _SLOW_BYTES_PER_S) as counts:
        yield
        blow.felt = counts()["overlimits"] > 0


def throttled(rig, service, addresses, bytes_per_s):
    return _shaped(rig, service, addresses, f"bfifo limit {_QUEUED_BYTES}", bytes_per_s)


@contextmanager
def _shaped(rig, service, addresses, queue, bytes_per_s=_SLOW_BYTES_PER_S):
    """Yields a function that counts what became of the packets for those addresses."""
    number = next(_CLASSES)  # the newest counts first
    match = f"parent 1: prio {number} protocol ip"

    def tc(*commands):
        # The interface has a new name after each reconnection, and none while it is cut off.
        device = "dev=$(ip -o route show default | cut -d' ' -f5); [ -n \"$dev\" ] || exit 0"
        return rig.in_network_of(service, "; ".join([device, *(f"tc {c}" for c in commands)]))

    def counts():
        text = tc(f"-s class show dev $dev classid 1:{number}")
        return {k: int(n) for k, n in re.findall(r"(Sent|dropped|overlimits) (\d+)", text)}

    tc(
        "qdisc show dev $dev | grep -q htb || tc qdisc add dev $dev root handle 1: htb",
        f"class add dev $dev parent 1: classid 1:{number} htb rate {bytes_per_s}bps",
        f"qdisc add dev $dev parent 1:{number} {queue}",
        *(f"filter add dev $dev {match} u32 match ip dst {a} flowid 1:{number}" for a in addresses),
    )
    try:
        yield counts
    finally:
        if service in rig.running() and counts():  # or else the queue has gone with the interface
            tc(f"filter delete dev $dev {match}", f"class delete dev $dev classid 1:{number}")


@contextmanager
def _filled(rig, blow):
    since = time.time()
    rig.fill(blow.victim)
    try:
        yield
        # It is the master that logs a node's failure to save.
        logs = (rig.log(service, since) for service in {blow.victim, *rig.layout.masters})
        blow.felt = any("no space left" in log.lower() for log in logs)
    finally:
        rig.free(blow.victim)
        if blow.victim in rig.layout.journals:  # NATS does not try its disk again by itself
            rig.docker("restart --time 0", blow.victim)


_ACTIONS = {
    "kill": _killed,
    "pause": _paused,
    "cut": _cut,
    "sever": _severed,
    "slow": _slowed,
    "fill": _filled,
}


def wait_for_recovery(rig, database):
    """Until the cluster can take another fault. No server may have crashed."""

    def wait(condition, description):
        def holds():
            with suppress(UnavailableError):
                if condition():
                    return True
            assert_none_crashed()
            return False

        wait_until(holds, description)

    def assert_none_crashed():
        crashed = set(rig.services) - set(rig.running())
        assert not crashed, f"{crashed} crashed"

    assert_none_crashed()
    wait(lambda: all(map(rig.is_healthy, rig.layout.masters)), "both masters")
    wait(lambda: _stream_leaders(rig), "the journal's servers to catch up")
    wait(lambda: all(node.up for node in database.status().nodes), "every node to be up")


def _stream_leaders(rig):
    """The servers that lead the journal's stream and the lease's, once all copies are current."""
    leaders = {}
    for journal in rig.layout.journals:
        for name, stream in rig.streams(journal).items():
            group = stream.get("cluster", {})
            current = [copy["current"] for copy in group.get("replicas", ())]
            if group.get("leader") == journal and current == [True, True]:
                leaders[name] = journal
        if len(leaders) == 2:
            return set(leaders.values())
    return None
