import pytest

from tests.support.outages import Stage


@pytest.fixture
def stage(monkeypatch):
    """Makes a store whose nodes the test can kill and hold. It is checked at the end."""
    stages = []

    def make(shards=3, replicas=1):
        stages.append(Stage(monkeypatch, shards, replicas))
        return stages[-1]

    yield make
    for made in stages:
        made.finish()
