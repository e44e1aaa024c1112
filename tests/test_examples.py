"""Runs each program in examples/, and checks what it prints."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.long

EXAMPLES = Path(__file__).parents[1] / "examples"
SMALL_WORK = {"ULTRASHARD_KERNELS": "python"}


def printed_by(name, *arguments):
    command = [sys.executable, EXAMPLES / name, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | SMALL_WORK)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


def test_a_reaction_needs_all_of_its_substrates():
    assert printed_by("reaction_network.py") == [
        "hexokinase uses ATP, and gives ADP and G6P",
        "phosphofructokinase uses ATP, and gives ADP and FBP",
        "A path: glucose -> G6P -> 6PGL",
        "From glucose: nothing",
        "From glucose, ATP: ADP, G6P, F6P, FBP, DHAP, GAP",
        "From glucose, ATP, NAD, Pi: ADP, G6P, F6P, FBP, DHAP, GAP, BPG, NADH, 3PG",
    ]


def test_the_own_strategy_improves_on_its_start_and_keeps_the_balance(tmp_path):
    rows = [line.split() for line in printed_by("own_strategy.py", tmp_path)[1:]]
    cuts = {name: float(cut.rstrip("%")) for name, cut, _, _ in rows}
    assert cuts["hash"] > cuts["fennel"] > cuts["label_propagation"] > cuts["multilevel"]
    assert float(rows[2][2]) <= 1.1 and int(rows[2][3]) > 0
    assert "label_propagation" in (tmp_path / "report.html").read_text()
