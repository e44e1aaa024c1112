"""The life of one store under faults: its migration, its other episodes, and the audit."""

import random
import time
from collections import Counter, defaultdict
from contextlib import ExitStack, suppress

from tests.deploy.activities import Activities
from tests.deploy.compose import wait_until
from tests.deploy.faults import aim, injected, journal_leaders, must_go_on, wait_for_recovery
from tests.deploy.rig import SPARES
from tests.deploy.upgrade import migrating, write_format_1
from tests.deploy.workload import GRAPH, KEYS, LISTS, Writers, audit, crowd_at
from ultrashard import UnavailableError

_AFTER_RESUMING_S = 1.5  # in which a node that missed the news could serve a stale read
_ACTIVITIES = "migration", "move", "resize", "index"


class Trial:
    def __init__(self, rig, figures, seed):
        self._rig, self._figures, self._seed = rig, figures, seed
        self._chance = random.Random(seed)

    def run(self, episodes):
        rig = self._rig
        writers = Writers([write_format_1(rig, self._chance)])
        self._strike_the_migration(episodes[0], writers)
        wait_until(rig.leader, "a leading master")
        with rig.connect(failover_s=60) as database:
            wait_for_recovery(rig, database)
            with crowd_at(rig, writers, self._seed) as crowd:
                activities = Activities(rig, database, crowd)
                crowd.carry_on(writes=5)
                for episode in episodes[1:]:
                    blows = self._aim(episode, database)  # first, since that takes a while
                    with activities.doing(episode.activity):
                        self._strike(episode, blows, database, activities, crowd, writers)
                status = database.status()
            wait_for_recovery(rig, database)
            graph = database.graph(GRAPH, create=False)
            edges = list(graph.edges())
            assert audit(writers.writes, edges) == {}
            assert sorted(vertex.key for vertex in graph.vertices("Member")) == sorted(KEYS)
            graph.check()
            database.graph(LISTS, create=False).check()
        self._figures.add_store(writers.writes, edges, crowd.history, status)

    def _strike_the_migration(self, episode, writers):
        """No client can connect until it is over, so a lone writer waits for that."""
        rig = self._rig

        def wrote():
            with suppress(UnavailableError), rig.connect(failover_s=0) as database:
                writers.write(database.graph(GRAPH, create=False), self._chance)
            return writers.first_acknowledgement(struck_at)

        leaders = journal_leaders(rig, episode.faults)
        with ExitStack() as faults:
            with migrating(rig) as (leader, is_migrating):
                nodes = [node for node in rig.layout.nodes if node not in SPARES]
                blows = aim(rig, episode.faults, nodes, leaders | {leader})
                struck_at = time.monotonic()
                for blow in blows:
                    faults.enter_context(injected(rig, blow))
                amid = is_migrating()
            if must_go_on(blows):
                wait_until(wrote, f"a write in spite of {', '.join(map(str, blows))}")
            time.sleep(max(0, struck_at + episode.least_s - time.monotonic()))
        wait_until(wrote, f"a write after {', '.join(map(str, blows))}")
        self._figures.add_episode("migration", blows, amid, writers.longest_silence_s(struck_at))

    def _aim(self, episode, database):
        rig = self._rig
        nodes = [node.address.partition(":")[0] for node in database.status().nodes]
        leaders = journal_leaders(rig, episode.faults) | {wait_until(rig.leader, "a leader")}
        nodes = rig.layout.nodes if episode.activity == "resize" else nodes
        return aim(rig, episode.faults, nodes, leaders)

    def _strike(self, episode, blows, database, activities, crowd, writers):
        rig = self._rig
        names = ", ".join(map(str, blows))

        def wait_for_a_write(when):
            now = time.monotonic()
            crowd.wait_until(lambda: writers.first_acknowledgement(now), f"a write {when} {names}")

        actions = {fault.kind.action for fault in episode.faults}
        activities.disk_is_full, amid = "fill" in actions, False
        struck_at = time.monotonic()
        with ExitStack() as faults:
            for blow in blows:
                faults.enter_context(injected(rig, blow))
                amid |= activities.in_a_call
            # Writes do cross a slow link, but behind a move they may take minutes.
            if must_go_on(blows) and "slow" not in actions:
                wait_for_a_write("in spite of")
                time.sleep(_AFTER_RESUMING_S)
                wait_for_a_write("in spite of")  # the first may have relied on a lease
            while time.monotonic() < struck_at + episode.least_s:
                amid |= activities.in_a_call
                time.sleep(0.05)
        wait_for_recovery(rig, database)
        wait_for_a_write("after")
        crowd.carry_on(writes=2)
        activities.disk_is_full = False
        self._figures.add_episode(
            episode.activity, blows, amid, writers.longest_silence_s(struck_at)
        )


class Figures:
    """Prints each episode as it ends, and then the totals."""

    def __init__(self, say):
        self._say, self._began = say, time.monotonic()
        self._met, self._totals, self._ways = defaultdict(Counter), Counter(), Counter()
        self._silences_s = defaultdict(list)
        say("Each line ends with the longest that no write was acknowledged, until the recovery.")
        say(
            "A ? marks a fault that no packet or write met, or an activity that it may have missed."
        )

    def add_episode(self, activity, blows, amid, silence_s):
        self._totals["faults"] += len(blows)
        self._totals["faults that came in pairs"] += 2 * (len(blows) == 2)
        for blow in blows:
            self._met[blow.fault.kind][
                (activity if amid else "other") if blow.felt else "unfelt"
            ] += 1
        if len(blows) == 1:
            self._silences_s[blows[0].fault.kind].append(silence_s)
        self._say(
            f"{self._totals['faults']:4} at {time.monotonic() - self._began:4.0f} s"
            f"  {activity + '?' * (not amid):10} {', '.join(map(str, blows)):58} {silence_s:5.1f} s"
        )

    def add_store(self, writes, edges, history, status):
        doubtful = {write.number for write in writes if write.acknowledged_at is None}
        self._ways += history.tally()
        self._totals.update(
            {
                "stores migrated and audited": 1,
                "writes acknowledged": len(writes) - len(doubtful),
                "writes not acknowledged": len(doubtful),
                "of those, applied": len(doubtful & {int(edge.weight) for edge in edges}),
                "edges stored": len(edges),
                "transactions in the histories": len(history),
                "reads that nodes served, at least": sum(node.reads for node in status.nodes),
            }
        )

    def sum_up(self):
        columns = *_ACTIVITIES, "other", "unfelt"
        self._say(f"\n{'':26}{''.join(f'{c:>10}' for c in columns)}  longest silence, alone")
        for kind, met in sorted(self._met.items()):
            silence = f"{max(s):8.1f} s" if (s := self._silences_s[kind]) else ""
            self._say(f"{kind!s:26}{''.join(f'{met[c]:10}' for c in columns)}{silence}")
        for name, count in self._totals.items():
            self._say(f"{count:9,} {name}")
        for (way, outcome), count in sorted(self._ways.items()):
            self._say(f"{count:9,} {way}, {outcome}")
        self._say("Nothing was lost, doubled or stale.")
        assert self._totals["reads that nodes served, at least"], "so none could have been stale"
