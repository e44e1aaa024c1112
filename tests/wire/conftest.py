import pytest

from tests.wire.doors import started_by_command, started_here


@pytest.fixture(scope="module")
def doors(tmp_path_factory):
    with started_by_command(tmp_path_factory.mktemp("doors")) as running:
        yield running


@pytest.fixture(scope="module")
def doors_here(tmp_path_factory):
    with started_here(tmp_path_factory.mktemp("doors")) as running:
        yield running
