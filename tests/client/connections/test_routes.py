"""A client's routes: right for the keys that they were made from, small, and mended when stale."""

import numpy as np
import pytest

import ultrashard
from ultrashard.client.connections.routes import Routes
from ultrashard.service.route_tables import RouteTable, pack_routes
from ultrashard.spu_emulator.structure import Structure


@pytest.mark.parametrize("shards", [1, 2, 8, 1024])
@pytest.mark.parametrize("spread", ["consecutive", "multiples", "random"])
def test_a_page_names_the_shard_of_nearly_every_word_and_never_a_wrong_one(shards, spread):
    random = np.random.default_rng(1)
    words = {
        "consecutive": np.arange(5000, dtype=np.uint64),
        "multiples": np.arange(5000, dtype=np.uint64) << np.uint64(40),
        "random": random.integers(2**64, size=5000, dtype=np.uint64),
    }[spread]
    homes = random.integers(shards, size=len(words))
    page = pack_routes(0, 2**64 - 1, words, homes)
    guesses = list(map(RouteTable(page).shard_of, words.tolist()))
    assert all(guess in (None, home) for guess, home in zip(guesses, homes, strict=True))
    assert guesses.count(None) <= 5
    assert 8 * len(page.slots) / len(words) <= 3.1 * shards.bit_length()


def test_windows_hold_their_key_and_a_bounded_number_of_others():
    random, structure = np.random.default_rng(1), Structure()
    for size in (20_000, 1500, 30):
        keys = random.integers(2**64, size=size, dtype=np.uint64) >> np.uint64(random.integers(40))
        structure.insert_many(keys, keys)
    stored, _ = structure.items()
    for key in [0, 2**64 - 1, *stored[::97].tolist(), *(stored[::89] + np.uint64(1)).tolist()]:
        low, high = structure.window(key, 100)
        assert low <= key <= high
        assert np.count_nonzero((stored >= low) & (stored <= high)) <= 300


class CountingMaster:
    def __init__(self, store):
        self.store, self.pages = store, 0

    def get_route_page(self, request):
        self.pages += 1
        return self.store.get_route_page(request)


@pytest.fixture
def routed(monkeypatch):
    monkeypatch.setattr("ultrashard.master.handlers.routes.ROUTE_PAGE_KEYS", 100)
    with ultrashard.connect(":memory:", shards=4) as db:
        g = db.graph(placement="hash")
        g.add_edges([(n * 7 - 1000, f"v{n}") for n in range(500)])
        master = CountingMaster(db._store)
        yield g, Routes(master), master


def test_pages_are_fetched_as_needed_and_once(routed):
    g, routes, master = routed
    placement = g.placement()
    assert (routes.guess(g.name, -1000)[0], master.pages) == (placement[-1000], 1)
    assert {key: routes.guess(g.name, key)[0] for key in placement} == placement
    assert master.pages == 10


def test_a_page_that_misleads_is_fetched_again(routed):
    g, routes, _ = routed
    before, page = routes.guess(g.name, "v1")
    g.move({"v1": (before + 1) % 4})
    page.misses += 1
    assert routes.guess(g.name, "v1")[0] == before
    page.misses += 15
    assert routes.guess(g.name, "v1")[0] == (before + 1) % 4
