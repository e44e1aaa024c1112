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


def test_the_driver_application_runs_with_routing_and_again_without(tmp_path):
    options = ["--db", tmp_path / "db", "--shards", "2", "--port", "0", "--bolt-port", "0"]
    command = [sys.executable, "-m", "ultrashard", "up", *options]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env=os.environ | SMALL_WORK
    ) as server:
        try:
            url = next(line for line in server.stdout if line.startswith("bolt at ")).split()[-1]
            for each in (url, url.replace("neo4j://", "bolt://")):
                assert printed_by("neo4j_driver.py", each) == [
                    "Ann paid Bob 30",
                    "Bob paid Eve 20",
                    "Ann paid Eve 10",
                    "Eve cannot pay Ann 500",
                    "Ann has 60, and spent 40",
                    "Bob has 110, and spent 20",
                    "Eve has 130, and spent 0",
                ]
        finally:
            server.terminate()
