"""What a structure promises beyond its answers: few runs, bounded space, and its saved form."""

import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from sortedcontainers import SortedDict

from ultrashard.errors import StorageError
from ultrashard.spu_emulator import Spu, stack
from ultrashard.spu_emulator.structure import Structure


def filled(size):
    structure = Structure()
    structure.insert_many(np.arange(size), np.arange(size))
    return structure


def layered():
    """A large run, a small one with tombstones, and a write buffer."""
    structure = filled(10_000)
    structure.delete_many(np.arange(100, 200))
    structure.insert(2**64 - 1, 2**40)
    structure.delete(5)
    return structure


def entries(structure):
    return sum(len(run["keys"]) for run in structure.export(packed=False))


@pytest.mark.usefixtures("tiny_tiers")
@pytest.mark.parametrize(("seed", "bulk"), [(0, 2**14), (1, 16)], ids=["numpy", "kernels"])
def test_a_long_history_agrees_with_a_sorted_dict(seed, bulk, monkeypatch):
    monkeypatch.setattr("ultrashard.spu_emulator.run.BULK", bulk)
    generator = random.Random(seed)
    structure, model = filled(300), SortedDict({key: key for key in range(300)})
    for step in range(1500):
        key = generator.randrange(400)
        batch = generator.choices(range(key, key + 20), k=generator.randint(1, 15))
        action = generator.random()
        if action < 0.35:
            structure.insert(key, step)
            model[key] = step
        elif action < 0.8:
            key = generator.choice([key, *model.keys()[:1], *model.keys()[-1:]])
            assert structure.delete(key) == model.pop(key, None)
        elif action < 0.92:
            structure.insert_many(np.array(batch), np.arange(len(batch)))
            model.update(zip(batch, range(len(batch)), strict=True))
        else:
            structure.delete_many(np.array(batch))
            for each in batch:
                model.pop(each, None)
        assert len(structure) == len(model)
        assert (structure.first(), structure.last()) == (model.peekitem(0), model.peekitem(-1))
        above = [next(model.irange(each + 1), 0) for each in batch]
        below = [next(model.irange(None, each - 1, reverse=True), 0) for each in batch]
        assert structure.above_many(np.array(batch))[1].tolist() == above
        assert structure.below_many(np.array(batch))[1].tolist() == below
        _, keys, _ = structure.slice_many(np.array(batch), np.array(batch[::-1]))
        bounds = zip(batch, batch[::-1], strict=True)
        assert keys.tolist() == [each for low, high in bounds for each in model.irange(low, high)]


def test_small_writes_leave_few_runs():
    structure, most = filled(100_000), 0
    for batch in np.random.default_rng(0).integers(0, 2**62, (2000, 16)):
        structure.insert_many(batch, batch)
        most = max(most, len(structure.export()))
    assert most <= 5


def test_tombstones_take_bounded_space():
    structure = filled(20_000)
    for start in range(0, 200_000, 500):
        structure.delete_many(np.arange(start, start + 500))
        structure.insert_many(np.arange(start, start + 500) + 20_000, np.arange(500))
        assert entries(structure) < 2 * 20_000
    structure.delete_many(structure.items()[0])
    assert structure.export() == []


def test_a_priority_queue_crosses_each_tombstone_once(monkeypatch):
    structure, searches = filled(50_000), []
    nearest_entry = stack.nearest_entry
    monkeypatch.setattr(stack, "nearest_entry", lambda *a: searches.append(a) or nearest_entry(*a))
    for key in range(5000):
        assert structure.first() == (key, key)
        structure.delete(key)
    assert len(searches) <= 2 * 5000


def test_export_returns_the_same_arrays_and_changes_nothing():
    structure = layered()
    first = structure.export()
    assert [list(run) for run in first] == [["keys", "values"]] + [["keys", "values", "live"]] * 2
    for again in (structure.export(), structure.fork().export()):
        assert all(a[name] is b[name] for a, b in zip(first, again, strict=True) for name in a)


def test_restore_from_read_only_memory_maps(tmp_path):
    structure = layered()
    mapped = []
    for age, run in enumerate(structure.export()):
        for name, array in run.items():
            np.save(tmp_path / f"{age}-{name}.npy", array)
        mapped.append({name: np.load(tmp_path / f"{age}-{name}.npy", "r") for name in run})
    restored = Structure.restore(mapped)
    assert np.array_equal(restored.items(), structure.items())
    assert len(restored) == 9900
    restored.insert_many(np.array([7]), np.array([8]))
    assert restored.get(7) == 8
    assert all(array is mapped[0][name] for name, array in restored.export()[0].items())


@pytest.mark.parametrize(
    "damage",
    [
        {"keys": np.arange(3)},
        {"values": np.zeros(2, np.uint64)},
        {"live": np.ones(3, bool)},
        {"other": np.zeros(3, np.uint64)},
    ],
)
def test_restore_refuses_a_malformed_run(damage):
    with pytest.raises(StorageError, match="saved run"):
        Structure.restore([filled(3).export()[0] | damage])


def test_restore_needs_all_seven_structures():
    with pytest.raises(StorageError, match="6 structures"):
        Spu.restore(Spu().export()[1:])


def test_large_runs_narrow_their_values_while_they_fit():
    structure = filled(5000)
    assert structure.export()[0]["values"].dtype == np.uint32
    assert structure.search_many(np.array([9]))[1].dtype == structure.items()[1].dtype == np.uint64
    structure.insert(9, 2**32)
    structure.squeeze()
    assert structure.get(9) == 2**32
    assert [run["values"].dtype for run in structure.export()] == [np.uint64]


def test_many_threads_read_one_structure():
    structure = layered()

    def read(key):
        found, _ = structure.search_many(np.array([5, 6]))
        return len(structure.fork()), found.tolist(), structure.above(key), structure.below(key)

    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(read, range(100, 200)))
    assert answers == [(9900, [False, True], (200, 200), (99, 99))] * 100
