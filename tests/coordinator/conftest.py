import itertools

import pytest

import ultrashard


@pytest.fixture
def new_graph():
    """Makes graphs in embedded stores, with any number of shards."""
    stores, names = {}, map(str, itertools.count())

    def make(shards=3):
        if shards not in stores:
            stores[shards] = ultrashard.connect(":memory:", shards=shards)
        return stores[shards].graph(next(names), placement="hash")

    yield make
    for store in stores.values():
        store.close()
