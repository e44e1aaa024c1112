"""Every instruction, scalar and batch, against seven dicts."""

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    rule,
    run_state_machine_as_test,
)

from ultrashard.errors import InvalidArgumentError
from ultrashard.spu_emulator import Result, Spu, Status

TOP = 2**64 - 1
MISS = Result(Status.ERR, 0, 0)

numbers = st.sampled_from([1, 1, 1, 2, 7])
keys = st.sampled_from([*range(24), 2**53 + 1, 2**63 - 1, 2**63, TOP - 2, TOP - 1, TOP])
values = st.sampled_from([0, 1, 2, 3, 2**32 - 1, 2**32, TOP])
batches = st.lists(keys, max_size=6)


def words(items):
    return np.array(items, np.uint64)


def contents(spu, number):
    _, found_keys, found_values = spu.slice_many(number, [0], [TOP])
    return list(zip(found_keys.tolist(), found_values.tolist(), strict=True))


class SpuAgainstDicts(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.spu = Spu()
        self.maps = {1: {}, 2: {}, 7: {}}
        self.snapshots = []

    def pair(self, number, key):
        held = self.maps[number]
        return Result(Status.OK, key, held[key]) if key in held else MISS

    def above(self, number, key):
        return self.pair(number, min((k for k in self.maps[number] if k > key), default=None))

    def below(self, number, key):
        return self.pair(number, max((k for k in self.maps[number] if k < key), default=None))

    def replace(self, outcome, result, expected):
        assert outcome == Result(Status.OK, 0, len(expected))
        self.maps[result] = expected

    @initialize(size=st.sampled_from([0, 10, 22, 60]))
    def fill(self, size):
        self.ins_many(1, [(key, key) for key in range(size)])

    @rule(number=numbers, pairs=st.lists(st.tuples(keys, values), max_size=4))
    def ins(self, number, pairs):
        for key, value in pairs:
            assert self.spu.ins(number, key, value) == Result(Status.OK, key, value)
            self.maps[number][key] = value

    @rule(number=numbers, batch=batches)
    def delete(self, number, batch):
        for key in batch:
            assert self.spu.delete(number, key) == self.pair(number, key)
            self.maps[number].pop(key, None)

    @rule(number=numbers, pairs=st.lists(st.tuples(keys, values), max_size=12))
    def ins_many(self, number, pairs):
        self.spu.ins_many(number, words([k for k, _ in pairs]), words([v for _, v in pairs]))
        self.maps[number].update(pairs)

    @rule(number=numbers, batch=batches)
    def delete_many(self, number, batch):
        self.spu.delete_many(number, words(batch))
        for key in batch:
            self.maps[number].pop(key, None)

    @rule(number=numbers, batch=batches)
    def look_up(self, number, batch):
        spu = self.spu
        for key in batch:
            here, above, below = (f(number, key) for f in (self.pair, self.above, self.below))
            assert spu.srch(number, key) == here
            assert (spu.ngr(number, key), spu.nsm(number, key)) == (above, below)
            assert spu.next(number, key) == (above if here else MISS)
            assert spu.prev(number, key) == (below if here else MISS)
        found, held = spu.srch_many(number, batch)
        assert found.tolist() == [key in self.maps[number] for key in batch]
        assert held.tolist() == [self.pair(number, key).value for key in batch]
        for instruction, model in ((spu.ngr_many, self.above), (spu.nsm_many, self.below)):
            rows = zip(*(array.tolist() for array in instruction(number, batch)), strict=True)
            expected = [model(number, key) for key in batch]
            assert list(rows) == [(bool(each), each.key, each.value) for each in expected]

    @rule(number=numbers)
    def summarise(self, number):
        assert self.spu.min(number) == self.above(number, -1)
        assert self.spu.max(number) == self.below(number, TOP + 1)
        assert self.spu.cnt(number) == Result(Status.OK, 0, len(self.maps[number]))

    @rule(number=numbers, bounds=st.lists(st.tuples(keys, keys), max_size=5))
    def slice_many(self, number, bounds):
        held = self.maps[number]
        expected = [[key for key in sorted(held) if low <= key <= high] for low, high in bounds]
        counts, found_keys, found_values = self.spu.slice_many(
            number, [low for low, _ in bounds], [high for _, high in bounds]
        )
        assert (counts.dtype, found_keys.dtype, found_values.dtype) == ("i8", "u8", "u8")
        assert counts.tolist() == [len(each) for each in expected]
        assert found_keys.tolist() == [key for each in expected for key in each]
        assert found_values.tolist() == [held[key] for each in expected for key in each]

    @rule(name=st.sampled_from(["and_", "or_", "not_"]), a=numbers, b=numbers, result=numbers)
    def combine(self, name, a, b, result):
        left, right = self.maps[a], self.maps[b]
        expected = {
            "and_": {key: left[key] for key in left if key in right},
            "or_": right | left,
            "not_": {key: left[key] for key in left if key not in right},
        }[name]
        self.replace(getattr(self.spu, name)(a, b, result), result, expected)

    @rule(
        name=st.sampled_from(["ls", "lseq", "gr", "greq", "grls"]),
        number=numbers,
        bound=keys,
        high=keys,
        result=numbers,
    )
    def cut(self, name, number, bound, high, result):
        keeps = {
            "ls": lambda key: key < bound,
            "lseq": lambda key: key <= bound,
            "gr": lambda key: key > bound,
            "greq": lambda key: key >= bound,
            "grls": lambda key: bound < key < high,
        }[name]
        bounds = (bound, high) if name == "grls" else (bound,)
        expected = {key: value for key, value in self.maps[number].items() if keeps(key)}
        self.replace(getattr(self.spu, name)(number, *bounds, result), result, expected)

    @rule(name=st.sampled_from(["dels", "sq"]), number=numbers)
    def tidy(self, name, number):
        assert getattr(self.spu, name)(number) == Result(Status.OK, 0, 0)
        if name == "dels":
            self.maps[number] = {}

    @rule(code=keys)
    def jt(self, code):
        assert self.spu.jt(code) == Result(Status.OK, 0, code)

    @rule(restore=st.booleans(), continue_on_copy=st.booleans())
    def snapshot(self, restore, continue_on_copy):
        frozen = Spu.restore(self.spu.export()) if restore else self.spu.fork()
        if continue_on_copy:
            frozen, self.spu = self.spu, frozen
        self.snapshots.append((frozen, {number: dict(m) for number, m in self.maps.items()}))

    @invariant()
    def contents_agree(self):
        for spu, maps in [(self.spu, self.maps), *self.snapshots[-2:]]:
            for number, held in maps.items():
                assert contents(spu, number) == sorted(held.items())


@pytest.mark.usefixtures("tiny_tiers")
def test_instructions_agree_with_dicts():
    run_state_machine_as_test(
        SpuAgainstDicts,
        settings=settings(
            max_examples=80, stateful_step_count=40, derandomize=True, deadline=None, database=None
        ),
    )


@pytest.mark.parametrize(
    ("instruction", "arguments", "message"),
    [
        ("ins", (0, 1, 1), "structure 0"),
        ("ins", (8, 1, 1), "structure 8"),
        ("min", (-1,), "structure -1"),
        ("ins", (1, -1, 1), "key -1"),
        ("ins", (1, 2**64, 1), "key 18446744073709551616"),
        ("ins", (1, 1, 2**64), "value"),
        ("ins", (1, 1.5, 1), "integer"),
        ("delete", (1, "5"), "integer"),
        ("ngr", (1, -1), "key -1"),
        ("and_", (1, 2, 8), "structure 8"),
        ("or_", (1, 0, 1), "structure 0"),
        ("ls", (0, 0, 1), "structure 0"),
        ("grls", (1, 0, 2**64, 1), "key"),
        ("dels", (8,), "structure 8"),
        ("jt", (-1,), "code -1"),
        ("ins_many", (1, [1, 2**64], [1, 1]), "key"),
        ("ins_many", (1, [1, 2], np.array([1, -1])), "value -1"),
        ("ins_many", (1, [1, 2], [1]), "2 keys have 1 values"),
        ("ins_many", (1, np.array([1.0]), [1]), "integers"),
        ("delete_many", (1, np.array([5, -5])), "key -5"),
        ("delete_many", (1, np.array([[5]])), "one dimension"),
        ("srch_many", (1, 5), "sequence"),
        ("slice_many", (1, [1], []), "1 low keys have 0 high keys"),
    ],
)
def test_bad_arguments_change_nothing(instruction, arguments, message):
    spu = Spu()
    spu.ins(1, 5, 6)
    with pytest.raises(InvalidArgumentError, match=message):
        getattr(spu, instruction)(*arguments)
    assert [contents(spu, number) for number in range(1, 8)] == [[(5, 6)]] + [[]] * 6


def test_the_caller_may_change_its_arrays():
    spu = Spu()
    given = np.arange(4)
    spu.ins_many(1, given, given)
    given[:] = 9
    for returned in spu.slice_many(1, [0], [TOP]):
        returned[:] = 9
    assert contents(spu, 1) == [(0, 0), (1, 1), (2, 2), (3, 3)]


@pytest.mark.parametrize("step", [1, -1], ids=["ascending", "descending"])
def test_a_large_batch_is_not_shared_with_the_caller_either(step):
    spu = Spu()
    given = np.arange(2**40, 2**40 + 5000)[::step].copy()
    spu.ins_many(1, given, given)
    given[:] = 9
    assert contents(spu, 1) == [(key, key) for key in range(2**40, 2**40 + 5000)]


def test_any_integer_array_is_a_batch():
    spu = Spu()
    spu.ins_many(1, np.array([2, 1], np.int16), np.array([20, 10], ">u8"))
    assert spu.srch_many(1, np.arange(6)[::2])[1].tolist() == [0, 20, 0]
