"""Small graphs for experiments."""

import networkx as nx
import pytest


@pytest.fixture(scope="session")
def caves():
    """Eight cliques in a ring. The nodes are 1 to 64, in an order that hides the cliques."""
    ring = nx.connected_caveman_graph(8, 8)
    return nx.relabel_nodes(ring, {node: node * 27 % 64 + 1 for node in ring})


@pytest.fixture
def metis_file(caves, tmp_path):
    lines = [f"{len(caves)} {caves.size()}"]
    lines += [" ".join(map(str, caves[node])) for node in sorted(caves)]
    path = tmp_path / "caves.graph"
    path.write_text("\n".join(lines) + "\n")
    return path


@pytest.fixture
def unrehearsed(monkeypatch):
    """A rehearsal only affects times, which no test reads."""
    monkeypatch.setattr("ultrashard.experiments.sweep.rehearse", lambda *_, **__: None)
