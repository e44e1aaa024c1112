import pytest

import ultrashard


@pytest.fixture(scope="module")
def value_of():
    """Evaluates an expression, in a store."""
    with ultrashard.connect(":memory:", shards=1) as db:
        g = db.graph()
        yield lambda text, **given: next(iter(g.query(f"RETURN {text} AS value", given)))[0]
