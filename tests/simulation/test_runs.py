"""The short form of `make test-simulation`, and the proof that a seed decides its whole run."""

import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from tests.simulation.activities import ACTIVITIES, ANY
from tests.simulation.faults import EFFECTS
from tests.simulation.run import play
from ultrashard.master.state.receipts import Receipts

pytestmark = [pytest.mark.long, pytest.mark.timeout(900)]  # a hang ends in simulated time

SEEDS = 24


def test_nothing_is_lost_doubled_or_stale_and_the_runs_are_not_idle():
    """It plays on until every fault has had an effect, and every activity has met one."""
    met, counts = set(), Counter()
    wanted = {*EFFECTS, *ACTIVITIES}
    for seed in range(6 * SEEDS):
        outcome = play(seed)
        met.update(*outcome.meetings)
        counts.update(outcome.counts)
        if seed + 1 >= SEEDS and met >= wanted:
            break
    assert met >= {*wanted, ANY, "other fault"}
    assert counts["reads that nodes answered"] > counts["reads"] / 5 > 4 * SEEDS
    assert counts["reads refused"] < counts["reads"] / 2
    assert counts["transactions committed"] > 5 * SEEDS


def test_a_seed_replays_event_for_event_in_another_process():
    seed, lines = 7, []
    play(seed + 1)  # what went before must not matter
    trace = play(seed, lines.append).trace
    replayed = subprocess.run(
        [sys.executable, "-m", "tests.simulation", "--replay", str(seed)],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"PYTHONHASHSEED": "12345"},
        capture_output=True,
        text=True,
        check=True,
    )
    assert len(lines) > 300
    assert replayed.stdout.splitlines() == [*lines, f"trace {trace}"]


def test_a_failure_names_its_seed_and_comes_again_at_the_same_moment(monkeypatch):
    monkeypatch.setattr(Receipts, "find", lambda *_: None)

    def failure(seed):
        try:
            play(seed)
        except Exception as error:
            return repr(error), error.__notes__

    seed, first = next((seed, found) for seed in range(200) if (found := failure(seed)))
    assert first[1][-1].endswith(f"python -m tests.simulation --replay {seed}")
    assert failure(seed) == first
