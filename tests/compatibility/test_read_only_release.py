"""Stores that the release of format 1 wrote open read-only, and stay as they are."""

import pytest

import ultrashard
from tests.hosting.test_read_only import assert_opens_whole

pytestmark = pytest.mark.long


@pytest.mark.parametrize("name", ["clean", "crashed", "replicated", "killed"])
def test_a_folder_opens_whole(stores, expected, name):
    assert_opens_whole(stores / name, expected)


def test_a_pending_plan_is_left_for_a_writer(stores):
    with ultrashard.connect(stores / "killed", read_only=True) as db:
        assert db._store.ledger.catalog.graph("first").pending is not None
        assert db._store.jobs.current is None
