"""The HTML report."""

from dataclasses import replace
from html.parser import HTMLParser

import networkx as nx
import numpy as np
import pytest

from ultrashard.experiments import run_experiment
from ultrashard.experiments.charts import Axis
from ultrashard.experiments.plan import make_plan
from ultrashard.experiments.report import render_report
from ultrashard.experiments.summary import duration, overview, size
from ultrashard.experiments.sweep import sweep

NAME = '<script>alert("&é")</script>'


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.texts = [], [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_the_report_is_self_contained_and_shows_names_as_text(metis_file, tmp_path, unrehearsed):
    def stay(problem):
        return problem.start

    stay.__name__ = NAME
    rows = run_experiment(
        graphs=[{"file": metis_file, "name": NAME}],
        shards=[2, 3],
        orders=["file", "bfs"],
        strategies=["hash", stay],
        queries=1,
        output=tmp_path,
    )
    text = (tmp_path / "report.html").read_text("utf-8")
    page = Page(text)
    assert "script" not in page.tags and NAME in page.texts
    assert page.links == ["data:,"] and "url(" not in text and "@import" not in text
    assert page.tags.count("svg") == 4
    assert page.tags.count("circle") == 4 + 4 + 8 + 8
    hashed = [row["cut_ratio"] for row in rows if row["strategy"] == "hash"]
    assert f"{sum(hashed) / 4:.1%}" in page.texts
    assert "stopped after" not in text


def test_a_cut_bought_with_imbalance_is_flagged_and_never_best(metis_file, tmp_path, unrehearsed):
    def pile(problem):
        return 0 * problem.start

    strategies = ["fennel", pile]
    fennel, _ = run_experiment(graphs=[metis_file], strategies=strategies, output=tmp_path)
    table_rows = (tmp_path / "report.html").read_text("utf-8").split("<tr")
    balanced, piled = table_rows[2:4]
    assert f"<b>{fennel['cut_ratio']:.1%}</b>" in balanced and "unbalanced" not in balanced
    assert "unbalanced" in piled and "<b>" not in piled


def test_a_cut_bought_with_crowded_edges_is_flagged_unless_allowed(tmp_path, unrehearsed):
    nx.write_edgelist(nx.lollipop_graph(20, 20), tmp_path / "lollipop.edges", data=False)

    def halves(problem):
        seen.append((problem.edge_imbalance, problem.degrees.sum()))
        return np.arange(40) // 20

    seen = []
    for edge_imbalance in (0.25, 1):
        _, row = run_experiment(
            graphs=[tmp_path / "lollipop.edges"],
            shards=2,
            strategies=["multilevel", halves],
            edge_imbalance=edge_imbalance,
            output=tmp_path,
        )
        planned, halved = (tmp_path / "report.html").read_text("utf-8").split("<tr")[2:4]
        assert row["max_edge_load"] == pytest.approx(381 / 210) and "1.814" in halved
        assert ("unbalanced" in halved) == ("1.814" not in planned) == (edge_imbalance < 1)
    assert seen == [(0.25, 420), (1, 420)]


def test_capacity_stands_beside_the_cut_and_the_highest_is_best(metis_file, unrehearsed):
    plan = make_plan(None, {"graphs": [metis_file], "strategies": ["fennel"], "queries": 1})
    (run,) = sweep(plan)
    assert "queries/CPU s" not in render_report(plan, [run]) + str(overview([run]))

    runs = [
        replace(run, strategy=name, capacity=capacity, direct_share=1.0)
        for name, capacity in (("slow", 1234.0), ("quick", 5678.0))
    ]
    text = render_report(plan, runs)
    assert "<th>edges cut</th><th>queries/CPU s</th>" in text and "Capacity against cut" in text
    assert "<b>5,678</b>" in text and "<b>1,234</b>" not in text
    assert [row[2] for row in overview(runs)] == ["queries/CPU s", "1,234", "5,678"]
    assert "went through the master" not in text
    runs[0] = replace(runs[0], direct_share=0.0)
    assert "50% of the queries went through the master" in render_report(plan, runs)


@pytest.mark.parametrize(
    ("largest", "ticks"),
    [(0, "0 0.2 0.4 0.6 0.8 1"), (0.07, "0 0.02 0.04 0.06 0.08"), (260, "0 100 200 300")],
)
def test_an_axis_reaches_its_data_in_round_steps(largest, ticks):
    assert " ".join(Axis.rising_from(0, "", [largest], "{:g}".format).ticks.values()) == ticks


def test_quantities_carry_a_unit():
    assert list(map(size, (0, 999, 1500, 2.5e12))) == ["0", "999 B", "1.5 kB", "2,500 GB"]
    assert list(map(duration, (0, 0.01234, 90))) == ["0", "12.3 ms", "90 s"]
