"""METIS as a strategy function."""

import shutil
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from ultrashard.columns.arrays import ints, offsets_of
from ultrashard.errors import InvalidArgumentError
from ultrashard.experiments import Problem, run_experiment
from ultrashard.experiments.metis import metis, metis_both

needs_gpmetis = pytest.mark.skipif(not shutil.which("gpmetis"), reason="gpmetis is not installed")
either = pytest.mark.parametrize("method", [metis, pytest.param(metis_both, marks=needs_gpmetis)])


def problem_of(edges, start, shards):
    offsets, members = offsets_of(ints(list(map(len, edges)))), ints([v for e in edges for v in e])
    vertices, weights = np.arange(len(start)), np.ones(len(edges))
    return Problem(
        vertices.tolist(), offsets, members, weights, vertices, ints(start), shards, 0.03, 0
    )


@pytest.mark.parametrize("start", [[0, 1] * 20, [1, 0] * 20])
def test_hyperedges_stay_whole_and_parts_stay_where_they_are(start):
    edges = [[first, first + 2, first + 4] for first in range(36)] + [[3, 3], [0, 1], [1, 0]]
    assert metis(problem_of(edges, start, 2)).tolist() == start


@needs_gpmetis
@pytest.mark.parametrize("start", [[0, 1] * 500, [1, 0] * 500])
def test_the_same_holds_with_both_constraints(start):
    edges = [[first, first + 2, first + 4] for first in range(996)] + [[3, 3], *[[500, 501]] * 2]
    assert metis_both(problem_of(edges, start, 2)).tolist() == start


@either
@pytest.mark.parametrize(("vertices", "shards"), [(0, 2), (3, 4), (12, 1), (12, 3)])
def test_an_edgeless_graph_is_spread_evenly(method, vertices, shards):
    sizes = np.bincount(method(problem_of([], [0] * vertices, shards)), minlength=shards)
    assert (len(sizes), sizes.sum()) == (shards, vertices)
    assert sizes.max() - sizes.min() <= 1


@needs_gpmetis
def test_gpmetis_splits_a_dense_core_unless_the_edge_cap_allows_it():
    edges = [*nx.circulant_graph(1000, range(1, 11)).edges, *nx.path_graph(range(999, 2000)).edges]
    problem = problem_of(edges, [0] * 2000, 2)

    def loads(parts):
        return [np.bincount(parts, w).max() * 2 / w.sum() for w in (np.ones(2000), problem.degrees)]

    load, edge_load = loads(metis_both(problem))
    assert load <= 1.04
    assert edge_load <= 1.26
    assert loads(metis_both(replace(problem, edge_imbalance=1)))[1] > 1.5


def test_a_missing_gpmetis_is_named_before_anything_runs(monkeypatch, tmp_path, metis_file):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InvalidArgumentError, match="needs the program gpmetis"):
        run_experiment(graphs=[metis_file], strategies=["metis-both"])


def test_a_failure_of_gpmetis_is_quoted(monkeypatch, tmp_path):
    (tmp_path / "gpmetis").write_text("#!/bin/sh\necho out of memory\nexit 3\n")
    (tmp_path / "gpmetis").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InvalidArgumentError, match="status 3: out of memory"):
        metis_both(problem_of([[0, 1], [1, 2]], [0, 0, 1], 2))
