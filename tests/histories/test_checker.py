"""The checker, on known anomalies and against a search of every order."""

import itertools
import random
import subprocess
import sys
from collections import Counter, defaultdict
from pathlib import Path

import pytest

from tests.histories.checker import anomalies, assert_valid
from tests.histories.history import COMMITTED, FAILED, UNKNOWN, Append, Read, Transaction

EDGE = 1, 2


def run(*operations, outcome=COMMITTED, during=(0, 9)):
    return *during, outcome, list(operations)


def history(*runs):
    return [Transaction(number, "test", *each) for number, each in enumerate(runs)]


def read(key, *elements, end=None):
    return Read(key, elements, end)


X1, X2, Y2 = Append("x", 1), Append("x", 2), Append("y", 2)
EARLY, MIDDLE, LATE = (0, 1), (2, 3), (4, 5)

BROKEN = {
    "lost update": ("cycle", [run(read("x"), X1), run(read("x"), X2), run(read("x", 2))]),
    "write skew": ("cycle", [run(read("y"), X1), run(read("x"), Y2)]),
    "half a commit": ("cycle", [run(X1, Y2), run(read("x", 1), read("y"))]),
    "long fork": (
        "cycle",
        [run(X1), run(Y2), run(read("x", 1), read("y")), run(read("x"), read("y", 2))],
    ),
    "stale read": ("cycle in real time", [run(X1, during=EARLY), run(read("x"), during=LATE)]),
    "a doubtful write comes and goes": (
        "cycle in real time",
        [run(X1, outcome=UNKNOWN), run(read("x", 1), during=EARLY), run(read("x"), during=LATE)],
    ),
    "stale read in a failure": (
        "cycle in real time",
        [run(X1, during=EARLY), run(read("x"), Y2, outcome=FAILED, during=LATE)],
    ),
    "ends that disagree in turn": (
        "cycle in real time",
        [
            run(Append(EDGE, 1)),
            run(read(EDGE, 1, end=1), during=EARLY),
            run(read(EDGE, end=2), during=LATE),
        ],
    ),
    "ends that disagree at once": (
        "one-ended edge",
        [run(Append(EDGE, 1)), run(read(EDGE, 1, end=1), read(EDGE, end=2))],
    ),
    "a refused write shows": ("aborted read", [run(X1, outcome=FAILED), run(read("x", 1))]),
    "between two appends": ("intermediate read", [run(X1, X2), run(read("x", 1))]),
    "a retry applied twice": ("doubled", [run(X1), run(read("x", 1, 1))]),
    "two orders": ("diverged", [run(X1), run(X2), run(read("x", 1, 2)), run(read("x", 2))]),
    "from nowhere": ("never written", [run(read("x", 1))]),
    "blind to itself": ("own write missed", [run(X1, read("x"))]),
    "ahead of itself": ("future read", [run(read("x", 1), X1)]),
    "no snapshot": ("unrepeatable read", [run(X1), run(read("x"), read("x", 1))]),
}


@pytest.mark.parametrize("name", BROKEN)
def test_an_anomaly_is_named(name):
    kind, runs = BROKEN[name]
    assert [each.kind for each in anomalies(history(*runs))] == [kind]
    assert not has_an_order(history(*runs))


def test_a_doubtful_write_may_land_late_or_never():
    doubtful = run(X1, outcome=UNKNOWN, during=EARLY), run(read("x"), during=MIDDLE)
    assert anomalies(history(*doubtful)) == []
    assert anomalies(history(*doubtful, run(read("x", 1), during=LATE))) == []


def test_a_cycle_is_spelled_out_without_bystanders():
    runs = run(X1, during=EARLY), run(Y2, during=MIDDLE), run(read("x"), during=LATE)
    with pytest.raises(AssertionError) as failure:
        assert_valid(history(*runs))
    assert str(failure.value).splitlines()[1:] == [
        "cycle in real time: T0 ended before the start of T2, "
        "which read x without the append of T0",
        "  T0 (test, 0.0000 to 1.0000, committed): append 1 to x",
        "  T2 (test, 4.0000 to 5.0000, committed): read x as []",
    ]


def has_an_order(transactions):
    """The definition itself: tries every next transaction, and both fates of a doubtful one."""

    def search(left, lists):
        for chosen in left:
            if any(other.outcome != UNKNOWN and other.ended < chosen.began for other in left):
                continue
            after = defaultdict(tuple, lists)
            for operation in chosen.operations:
                if isinstance(operation, Append):
                    after[operation.key] += (operation.element,)
                elif after[operation.key] != operation.elements:
                    break
            else:
                fates = {COMMITTED: [after], FAILED: [lists], UNKNOWN: [after, lists]}
                if any(search(left - {chosen}, fate) for fate in fates[chosen.outcome]):
                    return True
        return not left

    return search(frozenset(transactions), {})


def random_history(chance):
    """From a store that is sometimes stale, forgets to abort, or garbles a read."""
    states, elements, runs = [{}], itertools.count(1), []
    for moment in range(chance.randint(2, 6)):
        stale = chance.random() < 0.3
        seen = defaultdict(tuple, chance.choice(states) if stale else states[-1])
        after, operations = defaultdict(tuple, states[-1]), []
        for key in chance.choices("xyz", [3, 2, 1], k=chance.randint(1, 4)):
            if chance.random() < 0.45:
                operations.append(Append(key, element := next(elements)))
                seen[key] += (element,)
                after[key] += (element,)
                continue
            found = seen[key]
            if chance.random() < 0.04:
                found = chance.choice([found[1:], found[:-1], found[::-1], (*found, moment + 1)])
            operations.append(Read(key, found))
        outcome = chance.choices([COMMITTED, FAILED, UNKNOWN], [4, 1, 2])[0]
        if chance.random() < {COMMITTED: 0.97, FAILED: 0.1, UNKNOWN: 0.6}[outcome]:
            states.append(after)
        began = moment - chance.choice([0, 0, 1, 2, 5])
        ended = began + chance.choice([0, 1, 2, 5, 9])
        runs.append(run(*operations, outcome=outcome, during=(began, ended)))
    chance.shuffle(runs)
    return history(*runs)


@pytest.mark.parametrize("count", [1500, pytest.param(20_000, marks=pytest.mark.long)])
def test_it_agrees_with_a_search_of_every_order(count):
    chance, kinds = random.Random(count), Counter()
    for _ in range(count):
        found = anomalies(transactions := random_history(chance))
        assert has_an_order(transactions) == (not found), "\n".join(map(str, transactions + found))
        kinds.update({each.kind for each in found} or ["valid"])
    assert count / 4 < kinds["valid"] < count * 3 / 4
    assert set(kinds) == {"valid"} | {kind for kind, _ in BROKEN.values()} - {"one-ended edge"}


def test_it_imports_nothing_of_the_store():
    program = "import sys, tests.histories.checker; sys.exit('ultrashard' in sys.modules)"
    assert (
        subprocess.run([sys.executable, "-c", program], cwd=Path(__file__).parents[2]).returncode
        == 0
    )
