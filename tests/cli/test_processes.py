"""Servers, signals and pipes, with the command as a real process."""

import contextlib
import signal
import subprocess
from pathlib import Path

import pytest

import ultrashard
from ultrashard.experiments.generators import community_graph
from ultrashard.hosting.processes import ServerProcess

pytestmark = pytest.mark.long

REMOTE_CLIENT = """
import sys
from ultrashard.cli import main

for command in sys.argv[1:]:
    assert main(command.split()) == 0, command
assert "numba" not in sys.modules
"""


def test_up_serves_a_client_without_numba_and_keeps_its_data(run, start, roads):
    cluster = start("up", "--db", "db", "--shards", 2, "--port", 0)
    address = cluster.address()
    assert address.startswith("grpc://127.0.0.1:")
    commands = ["--help", f"health {address}", "load roads.csv", "rebalance", "stats", "graphs"]
    commands += ["vertex ann", "edges", "neighbors ann", "path ann -7", "placement", "move ann 1"]
    commands += ["update-vertex ann --add-label P --set born:date=1990-04-01", "degree ann"]
    commands += ["create-index P born", "vertices --label P --where born:date<2000-01-01"]
    commands += ["compact", "check"]
    client = start(*commands, python=("-c", REMOTE_CLIENT), ULTRASHARD_DB=address).finish()
    assert (client.status, client.err) == (0, "")
    assert "already open" in run("stats", "--db", "db").error

    cluster.terminate()
    assert cluster.finish()[:2] == (0, "")
    assert run("stats", "--db", "db", "--json").json["edges"] == 4


def test_a_master_over_separate_nodes_stops_cleanly_under_repeated_signals(run, start, roads):
    nodes = [start("node", "--data", f"node-{shard}", "--port", 0) for shard in range(3)]
    first, second, third = (node.address() for node in nodes)
    listed = "--nodes", f"{first},{second}", "--nodes", third
    master = start("master", "--data", "master", *listed, "--port", 0)
    address = master.address()
    assert run("health", first).status == run("health", address).status == 0
    assert run("load", roads, "--db", address, "--placement", "hash").status == 0
    assert len(run("stats", "--db", address, "--json").json["shard_sizes"]) == 3

    for server in (master, *nodes):
        while server.poll() is None:
            server.send_signal(signal.SIGINT)
            server.send_signal(signal.SIGTERM)
            with contextlib.suppress(subprocess.TimeoutExpired):
                server.wait(0.005)
        outcome = server.finish()
        assert outcome[:2] == (0, "")
        assert "Traceback" not in outcome.err


@pytest.mark.parametrize("server", ["node --data", "up --db", "master --nodes 127.0.0.1 --data"])
def test_a_port_in_use_is_refused_before_anything_is_made(start, taken_port, server):
    arguments = server.replace("127.0.0.1", f"127.0.0.1:{taken_port}").split()
    assert "the port is in use" in start(*arguments, "db", "--port", taken_port).finish().error
    assert not Path("db").exists()


def test_a_folder_already_open_is_refused(start, capfd):
    with ultrashard.connect("db"):
        assert "already open" in start("up", "--db", "db", "--port", 0).finish().error
        with (
            contextlib.closing(ServerProcess("up", "--db", "db", "--port", "0")) as supervised,
            pytest.raises(ultrashard.BusyError, match="already open"),
        ):
            _ = supervised.address
    assert capfd.readouterr().err == ""


def test_a_server_needs_a_folder(run):
    outcome = run("up", "--db", ":memory:")
    assert outcome.status == 2
    assert "needs a folder" in outcome.err


def test_an_unreachable_master(run, start, refusing_address):
    assert "unreachable" in start("stats", "--db", f"grpc://{refusing_address}").finish().error
    assert run("health", refusing_address).error == f"{refusing_address} is not serving"


@pytest.fixture
def listing(start):
    """A command in the middle of printing more than a pipe holds."""
    with ultrashard.connect("db") as database:
        database.graph(placement="hash").add_edges(community_graph(1000, 30_000, seed=0))
    process = start("edges", "--db", "db")
    assert "->" in process.stdout.readline()
    return process


def test_a_closed_pipe_is_quiet(listing):
    listing.stdout.close()
    assert listing.finish() == (128 + signal.SIGPIPE, "", "")


def test_an_interrupt_is_quiet(listing):
    listing.send_signal(signal.SIGINT)
    outcome = listing.finish()
    assert (outcome.status, outcome.err.strip()) == (128 + signal.SIGINT, "")


@pytest.mark.parametrize("options", [(), ("--metrics-port=0",)])
def test_a_node_loads_the_web_server_only_for_metrics(start, options):
    program = (
        "import sys; from ultrashard.cli import main; main(sys.argv[1:]); "
        "print(sorted({'tornado', 'prometheus_client'} & set(sys.modules)))"
    )
    node = start("node", "--data=node", "--port=0", *options, python=("-c", program))
    node.address()
    node.terminate()
    loaded = node.finish().out.splitlines()[-1]
    assert loaded == str(["prometheus_client", "tornado"] if options else [])
