"""Every scenario of the openCypher TCK passes, but for those that are listed with their reasons."""

from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from tests.cypher import tck

EXCEPTIONS = {
    "clauses/set/Set1 [10] #1": "it expects a list of maps to be refused; here that is a property",
}
# Some builds of the time zone database, such as Debian's, keep the history before 1970 apart.
if ZoneInfo("Europe/Stockholm").utcoffset(datetime(1818, 1, 1)).seconds != 53 * 60 + 28:
    EXCEPTIONS["expressions/temporal/Temporal2 [6] #5"] = "it gives Stockholm in 1818 Berlin's time"
SCENARIOS = 3897
PARTS = 4


@pytest.fixture(scope="module")
def scenarios(data_folder):
    return list(tck.scenarios(data_folder / "tck"))


@pytest.mark.long
@pytest.mark.parametrize("part", range(PARTS))
@pytest.mark.parametrize("shards", [1, 4])
def test_the_scenarios_pass(scenarios, shards, part):
    assert len(scenarios) == SCENARIOS
    chosen = scenarios[part::PARTS]
    failed = tck.failures(chosen, shards)
    assert {name: error for name, error in failed.items() if name not in EXCEPTIONS} == {}
    assert failed.keys() == EXCEPTIONS.keys() & {scenario.name for scenario in chosen}


@pytest.mark.parametrize(
    ("right", "wrong"),
    [("| 1 |", "| 1.0 |"), ("+nodes", "-nodes"), ("| n.x |", "| y |"), ("(:A {x: 1})", "(:B)")],
)
def test_the_runner_notices_a_wrong_expectation(tmp_path, right, wrong):
    feature = '''Feature: Sample
      Scenario: [1] One node
        Given an empty graph
        When executing query:
          """
          CREATE (n:A {x: 1}) RETURN n.x, n
          """
        Then the result should be, in any order:
          | n.x | n |
          | 1 | (:A {x: 1}) |
        And the side effects should be:
          | +nodes | 1|
          | +labels | 1|
          | +properties | 1|
    '''
    (tmp_path / "features").mkdir()
    (tmp_path / "features/right.feature").write_text(feature)
    (tmp_path / "features/wrong.feature").write_text(feature.replace(right, wrong))
    failed = tck.failures(list(tck.scenarios(tmp_path)), 2)
    assert list(failed) == ["wrong [1] #1"], failed
