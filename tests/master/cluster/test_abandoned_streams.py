"""A stream that is closed early lets go of its snapshot at once, and not at some collection."""

import gc

import pytest

from ultrashard.service.queries import QueryScope
from ultrashard.service.statements import Statement

SCOPE = QueryScope("default", "out", None, None, None, None, False)
STREAMS = {
    "statement": lambda master: master.query(Statement(SCOPE, "MATCH (v) RETURN v", None)),
    "query": lambda master: master.components(SCOPE),
}


@pytest.mark.parametrize("name", STREAMS)
def test_even_if_the_error_of_a_first_attempt_refers_to_its_frame(stage, request, name):
    store = stage(shards=1)
    store.db.graph().add_edge("a", "b")
    store.kill(0)
    store.node(0).dead = False  # so the second attempt succeeds
    gc.disable()
    request.addfinalizer(gc.enable)
    next(pages := STREAMS[name](store.master))
    assert store.ledger._pins.queries().held
    pages.close()
    assert not store.ledger._pins.queries().held
