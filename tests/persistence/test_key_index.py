import random

from ultrashard.columns.arrays import ints
from ultrashard.columns.keys import Keys
from ultrashard.persistence import key_index


def test_keys_whose_hashes_collide_stay_apart(monkeypatch):
    monkeypatch.setattr(key_index, "_hash", lambda _: 0)
    index, keys = key_index.KeyIndex(), ["a", 0, "b", "c"]
    index.add(ints([1, 2, 3, 4]), Keys.from_list(keys))
    index.remove(ints([3]))
    assert index.find(Keys.from_list([*keys, "d"])).tolist() == [1, 2, 0, 4, 0]


def test_few_keys_and_many_are_found_as_in_a_dict(monkeypatch):
    monkeypatch.setattr(key_index, "_hash", lambda text: sum(text) % 8 << 61 | 2**61 - 1)
    generator, index, model = random.Random(0), key_index.KeyIndex(), {}
    universe = ["", *range(-5, 5), *(f"ключ {number}" for number in range(60))]
    for step in range(60):
        new = [key for key in generator.sample(universe, 4) if key not in model]
        model.update(zip(new, range(4 * step + 1, 4 * step + 5), strict=False))
        index.add(ints([model[key] for key in new]), Keys.from_list(new))
        index.remove(ints([model.pop(generator.choice(list(model)))]))
        for count in (1, 8, 30):
            keys = generator.choices(universe, k=count)
            assert index.find(Keys.from_list(keys)).tolist() == [model.get(key, 0) for key in keys]
