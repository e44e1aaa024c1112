"""Fixtures for the whole suite. `db` and `g` run a test both embedded and over gRPC."""

import os
import uuid
from pathlib import Path

import pytest

import ultrashard
from tests.support.cluster import Cluster, read_from_nodes

# Tests are small, and would otherwise hardly meet the compiled kernels that real data does.
os.environ.setdefault("ULTRASHARD_KERNELS", "compiled")

SHARDS = 3


@pytest.fixture(scope="session")
def data_folder():
    if not os.environ.get("ULTRASHARD_DATA"):
        pytest.skip("needs the public graphs: set ULTRASHARD_DATA to their folder")
    return Path(os.environ["ULTRASHARD_DATA"])


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    """A master and three nodes that tests share, and so must not harm."""
    with Cluster(tmp_path_factory.mktemp("cluster"), SHARDS) as running:
        yield running


@pytest.fixture(params=["embedded", "remote"])
def db(request):
    target = ":memory:" if request.param == "embedded" else request.getfixturevalue("cluster").url
    with ultrashard.connect(target, shards=SHARDS) as database:
        if request.param == "remote":
            read_from_nodes(database)
        yield database
        for name in database.graphs():
            try:
                database.graph(name).check()
            finally:
                database.drop_graph(name)


@pytest.fixture
def g(db):
    return db.graph(uuid.uuid4().hex)
