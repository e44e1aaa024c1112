"""Judges whether a history is strictly serializable. It knows nothing of the store.

The method is that of Kingsbury and Alvaro's Elle. A list that is only appended to shows the order
of its writers, so the reads fix who must come before whom. A serial order exists exactly when those
constraints, with those of real time, have no cycle.

A transaction of unknown outcome has committed if another saw its work, at any time after it began.
One that failed has appended nothing, but what it read must still be one current state.
"""

import bisect
import itertools
import math
from collections import defaultdict
from typing import NamedTuple

import networkx as nx

from tests.histories.history import COMMITTED, FAILED, UNKNOWN, Append

_CYCLES_TRIED = 30  # in each tangle, of which the shortest is named
_SHOWN = 5


class Anomaly(NamedTuple):
    kind: str
    explanation: str
    transactions: tuple

    def __str__(self):
        return "\n  ".join([f"{self.kind}: {self.explanation}", *map(str, self.transactions)])


def anomalies(history):
    """Empty exactly if some serial order explains every read, and respects real time."""
    found, lists = [], defaultdict(_List)
    for transaction in history:
        found += _enter(transaction, lists)
    sound = {}
    for key, each in lists.items():
        found += (faults := list(each.faults(key)))
        if not faults:
            sound[key] = each
    seen = {writer for each in sound.values() for writer in each.writers_seen()}
    graph = nx.DiGraph()
    for key, each in sound.items():
        for earlier, later, reason in each.constraints(seen):
            if earlier is not later:
                graph.add_edge(earlier.number, later.number, reason=reason, key=key)
    _add_real_time(graph, history)
    return found + _cycles(graph, {each.number: each for each in history})


def assert_valid(history):
    if found := anomalies(history):
        shown = "\n".join(map(str, found[:_SHOWN]))
        raise AssertionError(f"anomalies in {len(history)} transactions: {len(found)}\n{shown}")


class _List:
    def __init__(self):
        self.writer_of = {}  # by element
        self.appended = defaultdict(tuple)  # by transaction
        self.found = {}  # by transaction: the list before its own appends

    def longest(self):
        return max(self.found.items(), key=lambda pair: len(pair[1]), default=(None, ()))

    def writers_seen(self):
        """In the list's order."""
        return [writer for writer, _ in itertools.groupby(self.longest()[1], self.writer_of.get)]

    def faults(self, key):
        """What no order of the transactions could explain."""
        witness, longest = self.longest()
        if len(set(longest)) < len(longest):
            yield Anomaly("doubled", f"{key} has an element twice", (witness,))
            return
        whole = {0}  # the lengths that the list has had between transactions
        length = 0
        for writer, run in itertools.groupby(longest, self.writer_of.get):
            run = tuple(run)
            whole.add(length := length + len(run))
            if writer is None:
                yield Anomaly("never written", f"nobody appended {run[0]} to {key}", (witness,))
            elif writer.outcome == FAILED:
                yield Anomaly("aborted read", f"{key} has {run[0]}", (writer, witness))
            elif run != self.appended[writer]:
                yield _intermediate(key, writer, witness)
        for reader, elements in self.found.items():
            if elements != longest[: len(elements)]:
                yield Anomaly("diverged", f"neither {key} continues the other", (reader, witness))
            elif len(elements) not in whole:
                yield _intermediate(key, self.writer_of.get(elements[-1], witness), reader)
            elif reader in self.appended and self.appended[reader][0] in elements:
                yield Anomaly("future read", f"{key} had what was yet to be appended", (reader,))

    def constraints(self, seen):
        """Who comes before whom, and why. Appends that nobody saw follow all that somebody did."""
        writers, longest = self.writers_seen(), self.longest()[1]
        placed = set(writers)
        unseen = [
            writer
            for writer in self.appended
            if writer not in placed and (writer.outcome == COMMITTED or writer in seen)
        ]
        for earlier, later in [
            *itertools.pairwise(writers),
            *itertools.product(writers[-1:], unseen),
        ]:
            yield earlier, later, "appended to {key} before"
        for reader, elements in self.found.items():
            if elements:
                yield self.writer_of[elements[-1]], reader, "had its append to {key} read by"
            at = len(elements)
            for writer in [self.writer_of[longest[at]]] if at < len(longest) else unseen:
                yield reader, writer, "read {key} without the append of"


def _intermediate(key, writer, reader):
    explanation = f"{key} has T{writer.number}'s appends in part, or out of order"
    return Anomaly("intermediate read", explanation, (writer, reader))


def _enter(transaction, lists):
    """Notes what it found and appended, and yields the ways in which it disagrees with itself."""
    first_reads = {}
    for operation in transaction.operations:
        key, each = operation.key, lists[operation.key]
        if isinstance(operation, Append):
            if each.writer_of.setdefault(operation.element, transaction) is not transaction:
                raise ValueError(f"two transactions {operation}, so the history cannot be judged")
            each.appended[transaction] += (operation.element,)
            continue
        own = each.appended.get(transaction, ())
        found = operation.elements[: len(operation.elements) - len(own)]
        first = first_reads.setdefault(key, operation)
        if found + own != operation.elements:
            yield Anomaly("own write missed", f"{key} does not end in {list(own)}", (transaction,))
        elif each.found.setdefault(transaction, found) != found:
            two_ends = len({first.end, operation.end} - {None}) == 2
            kind = "one-ended edge" if two_ends else "unrepeatable read"
            yield Anomaly(kind, f"it {first}, and {operation}", (transaction,))


def _add_real_time(graph, history):
    """A chain of moments stands for all pairs of which one ended before the other began."""
    ended = sorted((each.ended, each.number) for each in history if each.outcome != UNKNOWN)
    moments = [-1 - place for place in range(len(ended))]
    graph.add_edges_from(itertools.pairwise(moments))
    graph.add_edges_from(zip((number for _, number in ended), moments, strict=True))
    for each in history:
        if before := bisect.bisect_left(ended, (each.began, -math.inf)):
            graph.add_edge(moments[before - 1], each.number)


def _cycles(graph, by_number):
    """One for each set of transactions that all depend on each other."""
    found = []
    for members in nx.strongly_connected_components(graph):
        if len(members) == 1:
            continue
        tangle = graph.subgraph(members).copy()
        # Any cycle has a step that goes against the order in which the transactions began.
        backward = sorted(
            (earlier, later)
            for earlier, later, reason in tangle.edges(data="reason")
            if reason and by_number[earlier].began >= by_number[later].began
        )
        paths = (
            nx.shortest_path(tangle, later, earlier, weight=lambda _, to, __: int(to >= 0))
            for earlier, later in backward[:_CYCLES_TRIED]
        )
        found.append(_named(tangle, min(paths, key=lambda p: sum(n >= 0 for n in p)), by_number))
    return sorted(found, key=lambda anomaly: anomaly.transactions[0].number)


def _named(graph, path, by_number):
    """The path begins and ends with a transaction, and one more step closes it."""
    words, in_real_time = [], False
    for node, following in itertools.pairwise([*path, path[0]]):
        if node >= 0:
            step = graph.edges[node, following]
            in_real_time |= following < 0
            reason = step["reason"].format(key=step["key"]) if step else "ended before the start of"
            words.append(f"T{node}{', which' if words else ''} {reason}")
    return Anomaly(
        "cycle in real time" if in_real_time else "cycle",
        " ".join([*words, f"T{path[0]}"]),
        tuple(by_number[node] for node in path if node >= 0),
    )
