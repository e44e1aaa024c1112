import numpy as np

from ultrashard.columns.arrays import ints
from ultrashard.columns.keys import Keys
from ultrashard.persistence import key_index


def test_keys_whose_hashes_collide_stay_apart(monkeypatch):
    monkeypatch.setattr(key_index, "_hashes", lambda texts: np.zeros(len(texts), np.uint64))
    index, keys = key_index.KeyIndex(), ["a", 0, "b", "c"]
    index.add(ints([1, 2, 3, 4]), Keys.from_list(keys))
    index.remove(ints([3]))
    assert index.find(Keys.from_list([*keys, "d"])).tolist() == [1, 2, 0, 4, 0]
