"""The reads of LDBC's Social Network Benchmark give the expected rows, wherever the data lies."""

import pytest

import ultrashard
from benchmarks import snb
from tests.support.cluster import read_from_nodes

SETTINGS = [
    "embedded hashed",
    *(
        pytest.param(setting, marks=pytest.mark.long)
        for setting in ("embedded rebalanced", "remote hashed", "remote rebalanced")
    ),
]


@pytest.fixture(scope="module", params=SETTINGS)
def network(request, data_folder):
    mode, placement = request.param.split()
    target = ":memory:" if mode == "embedded" else request.getfixturevalue("cluster").url
    with ultrashard.connect(target) as db:
        if mode == "remote":
            read_from_nodes(db)
        g = db.graph("snb")
        try:
            snb.load(g, data_folder / "snb")
            if placement == "rebalanced":
                hashed_cut = g.stats().cut_edges
                g.rebalance()
                assert g.stats().cut_edges < hashed_cut / 2
            yield g
            g.check()
        finally:
            db.drop_graph("snb")


def test_the_whole_graph_is_loaded(network):
    assert list(network.query("MATCH (n) RETURN count(n)")) == [(34_735,)]
    assert list(network.query("MATCH ()-[r]->() RETURN count(r)")) == [(70_842,)]


def test_there_are_66_expected_results(data_folder):
    assert sum(len(snb.read(data_folder / "snb", name).cases) for name in snb.READS) == 66


@pytest.mark.parametrize("name", snb.READS)
def test_a_read_gives_the_expected_rows(network, data_folder, name):
    read = snb.read(data_folder / "snb", name)
    for parameters, rows in read.cases:
        result = network.query(read.text, parameters)
        assert result.columns == read.columns
        assert read.comparable(result) == read.comparable(rows), parameters
