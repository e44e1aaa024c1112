import neo4j
import pytest

from tests.support.bolt import ServedStore


@pytest.fixture
def served():
    with ServedStore() as store:
        yield store


@pytest.fixture
def driver(served):
    with neo4j.GraphDatabase.driver(served.url) as opened:
        yield opened
