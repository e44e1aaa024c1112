"""Real clients of Neo4j, each in an environment of its own, use `ultrashard up --bolt-port`.

`make test-clients` builds the environments from `pins/`, and names their folder in
ULTRASHARD_CLIENTS. Each program in `programs/` is a test suite in its client's own terms.
"""

import os
import secrets
import subprocess
from pathlib import Path

import pytest

import ultrashard
from benchmarks.clusters import cluster

PROGRAMS = Path(__file__).parent / "programs"
TOKEN = secrets.token_hex(16)
NO_TELEMETRY = {"LANGSMITH_TRACING": "false", "LANGCHAIN_TRACING_V2": "false"}

pytestmark = pytest.mark.clients


@pytest.fixture(scope="module")
def environments():
    assert "ULTRASHARD_CLIENTS" in os.environ, "run these with `make test-clients`"
    return Path(os.environ["ULTRASHARD_CLIENTS"]).absolute()


@pytest.fixture(scope="module")
def server():
    env = {**os.environ, "ULTRASHARD_TOKEN": TOKEN}
    with (
        cluster(2, bolt=True, env=env) as running,
        ultrashard.connect(running.url, token=TOKEN) as db,
    ):
        yield db, running.bolt_address


def run(server, graph, *command, **env):
    """Returns the graph that the program has left."""
    db, address = server
    g = db.graph(graph)
    env |= {"BOLT_ADDRESS": address, "BOLT_TOKEN": TOKEN, "BOLT_GRAPH": graph, **NO_TELEMETRY}
    done = subprocess.run(
        command,
        env={"PATH": os.environ["PATH"], **env},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=200,
    )
    assert done.returncode == 0, done.stdout
    g.check()
    return g


def test_neomodel(server, environments):
    python = environments / "neomodel/bin/python"
    g = run(server, "default", python, PROGRAMS / "with_neomodel.py")
    assert "constraint_unique_Person_name" in {index.name for index in g.indexes()}


def test_langchain(server, environments):
    python = environments / "langchain/bin/python"
    g = run(server, "films", python, PROGRAMS / "with_langchain.py")
    assert g.query("MATCH (f:Film) RETURN count(f)").single()[0] == 2


@pytest.mark.parametrize("scheme", ["bolt", "neo4j"])
def test_the_javascript_driver(server, environments, scheme):
    modules, program = environments / "javascript/node_modules", PROGRAMS / "with_javascript.cjs"
    g = run(server, f"js-{scheme}", "node", program, NODE_PATH=modules, BOLT_SCHEME=scheme)
    assert g.query("MATCH (c:Counter) RETURN c.n").single()[0] == 8
