"""Which faults strike the containers, which of them together, and during what."""

import itertools
from typing import NamedTuple

FAULTS_OF_A_STORE = 20  # then the next begins, in format 1


class Kind(NamedTuple):
    action: str
    role: str
    peer: str = ""  # the role at the far end of a link

    def __str__(self):
        return f"{self.action} {self.role}{self.peer and ' to '}{self.peer}"


_ROLES = "node", "master", "journal"
_LINKS = [
    ("node", "master"),
    ("node", "node"),
    ("node", "client"),
    ("master", "node"),
    ("master", "journal"),
    ("journal", "journal"),
]
KINDS = [
    *(Kind(action, role) for action in ("kill", "pause", "cut") for role in _ROLES),
    *(Kind("fill", role) for role in ("node", "journal")),  # these masters write to no disk
    *(Kind(action, *link) for action in ("sever", "slow") for link in _LINKS),
]
# A short run has every action, and a node that only its clients can reach.
_FEW = [
    Kind("kill", "master"),
    Kind("pause", "node"),
    Kind("sever", "node", "master"),
    Kind("fill", "node"),
    Kind("kill", "journal"),
    Kind("cut", "node"),
    Kind("sever", "node", "client"),
    Kind("slow", "master", "node"),
    Kind("pause", "master"),
    Kind("sever", "node", "node"),
    Kind("cut", "journal"),
    Kind("kill", "node"),
]
SHORT_RUN = len(_FEW)


class Fault(NamedTuple):
    kind: Kind
    at_leader: bool  # for either end that is a master or a journal server
    one_way: bool  # a severed link still carries what the peer sends
    choice: int  # among the services that fit


class Episode(NamedTuple):
    activity: str
    faults: list[Fault]
    least_s: float  # that the faults last


def plan(count, chance):
    """The episodes of each store. Kinds come in rounds, and two episodes in three have a pair."""
    rounds = (chance.sample(KINDS, len(KINDS)) for _ in itertools.count())
    short = count <= SHORT_RUN
    kinds = _FEW if short else itertools.chain.from_iterable(rounds)

    def draw(kind):
        at_leader = short or chance.random() < 0.8
        at_leader |= {kind.role, kind.peer} == {"master", "node"}  # a standby calls no node
        return Fault(kind, at_leader, chance.random() < 0.3, chance.randrange(3600))

    faults = [draw(kind) for kind in itertools.islice(kinds, count)]
    stores = []
    for first in range(0, count, FAULTS_OF_A_STORE):
        left, episodes = faults[first : first + FAULTS_OF_A_STORE], []
        turns = ["move", "resize", "index"]
        activities = itertools.cycle(chance.sample(turns, 3) if first else turns)
        for activity, size in zip(
            itertools.chain(["migration"], activities), itertools.cycle([2, 2, 2, 1, 2, 1])
        ):
            if not left:
                break
            episodes.append(Episode(activity, left[:size], chance.uniform(3, 8)))
            del left[:size]
        stores.append(episodes)
    return stores
