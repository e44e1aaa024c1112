"""Random statements on random graphs give what a naive model gives, however the data is placed.

ULTRASHARD_QUERY_SEEDS says how many graphs each long test tries.
"""

import importlib
import os
import pkgutil

import pytest

from tests.cypher import naive
from tests.cypher.trials import PLACEMENTS, report, trial
from ultrashard.cypher import operators
from ultrashard.storage_node import queries

SEEDS = int(os.environ.get("ULTRASHARD_QUERY_SEEDS", 2))
SMALL, LARGE = 14, 300  # vertices. The large graph's shards keep their properties in columns


def shrink_batches(monkeypatch, size):
    """Each limit is replaced in every module of the engine that has it."""
    modules = [
        importlib.import_module(f"{package.__name__}.{module.name}")
        for package in (operators, queries)
        for module in pkgutil.iter_modules(package.__path__)
    ]
    rows = 3 + size // 8
    limits = {
        "BATCH_ROWS": rows,
        "_MOST_ROWS_OUT": 4 * rows,
        "MOST_RESULTS": rows,
        "_PAIRS": 3 * rows,
    }
    for name, value in limits.items():
        owners = [module for module in modules if hasattr(module, name)]
        assert owners, f"the engine has no {name}"
        for module in owners:
            monkeypatch.setattr(module, name, value)


def agree(seed, size, placement, statements):
    answered = 0
    for statement, contents, disagreement, rows in trial(seed, size, placement, statements):
        if disagreement:
            pytest.fail(
                f"seed {seed!r}: {report(statement, contents, placement, disagreement)}", False
            )
        answered += rows > 0
    assert answered > statements / 10, "agreeing on no rows shows little"


@pytest.mark.parametrize("placement", ["one shard", "hashed"])
def test_a_few_statements_agree(placement):
    agree(placement, SMALL, placement, 30)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize(("size", "statements"), [(SMALL, 80), (LARGE, 20)])
@pytest.mark.parametrize("batches", ["whole batches", "tiny batches"])
@pytest.mark.parametrize("placement", PLACEMENTS)
def test_many_statements_agree(monkeypatch, placement, batches, size, statements, seed):
    if batches == "tiny batches":
        shrink_batches(monkeypatch, size)
    agree(f"{placement}, {batches}, {size}, {seed}", size, placement, statements)


@pytest.mark.long
def test_a_disagreement_is_found_and_shrunk(monkeypatch):
    monkeypatch.setitem(naive.AGGREGATES, "count", lambda values: min(len(values), 1))
    statement, contents, disagreement, _ = next(
        each for each in trial(0, SMALL, "one shard", 200) if each[2]
    )
    text = report(statement, contents, "one shard", disagreement)
    assert "count(" in text
    assert len(text) < len(f"{statement}{contents}") / 2
