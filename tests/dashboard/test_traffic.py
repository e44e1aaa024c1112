"""The traffic's history, its metrics, and its panels in Chromium."""

import pytest

from tests.dashboard.test_metrics import scrape
from tests.support.cluster import eventually
from ultrashard import GraphTraffic, LabelTraffic, ShardTraffic
from ultrashard.dashboard.history import MAX_HISTORY_POINTS
from ultrashard.dashboard.traffic import Course

MARKUP = "<img src=x onerror=alert(1)>"


def totals(**rows):
    labels = tuple(LabelTraffic(label, count, count // 2) for label, count in rows.items())
    return GraphTraffic(labels, (ShardTraffic(0, 1, sum(rows.values())),))


def test_a_long_history_keeps_every_row_and_the_recent_labels_forget():
    course = Course.starting(totals(old=1000), 0)
    for second in range(1, 2001):
        course = course.after(totals(old=1000, new=2 * second), second, rebalancing=second == 8)
    assert len(course.history) <= MAX_HISTORY_POINTS
    assert sum(point.rows for point in course.history) == 4000
    assert (course.history[0].since_s, course.history[0].rebalancing) == (0, True)
    assert [each.label for each in course.recent.labels] == ["new"]


def test_an_idle_time_is_a_gap_and_new_totals_start_afresh():
    course = Course.starting(totals(), 0).after(totals(a=8), 1, False).after(totals(a=8), 50, False)
    assert (course.busy_at_s, course.recent.rows) == (1, 8)
    course = course.after(totals(a=10), 51, False)
    assert [(p.since_s, p.time_s, p.rows) for p in course.history] == [(0, 1, 8), (50, 51, 2)]
    assert course.after(totals(b=2), 52, False).history == ()


@pytest.fixture
def fork(database):
    """Of the four edges from vertex 0, three leave its shard."""
    graph = database.graph("fork")
    graph.add_edges([(0, end) for end in range(1, 5)], label=MARKUP)
    graph.move({0: 0, 1: 0, 2: 1, 3: 1, 4: 1})
    return graph


def test_the_metrics_count_rows_and_reads(fork, site):
    fork.neighbors(0, hops=2, label=MARKUP)
    fork.neighbors(0, hops=2)
    seen = fork.traffic()
    eventually(lambda: scrape(site.url).get(("traffic_rows_total", "fork")) == 8)
    expected = {
        ("traffic_crossed_rows_total", "fork"): 6,
        ("label_rows_total", "fork", MARKUP): 4,
        ("label_crossed_rows_total", "fork", MARKUP): 3,
        ("shard_query_starts_total", "fork", "0"): 2,
        ("shard_read_rows_total", "fork", "1"): seen.shards[1].reads,
    }
    eventually(lambda: expected.items() <= scrape(site.url).items())


@pytest.mark.browser
def test_the_page_shows_crossings_labels_and_loads(fork, site, page, expect):
    page.goto(site.url)
    expect(page.locator("#crossings")).to_contain_text("No quer")
    eventually(lambda: site.json("/api/overview")["graph"]["cut"])
    fork.neighbors(0, hops=2, label=MARKUP)
    expect(page.locator("#labels .size")).to_have_text(["<img src=x…=alert(1)>475.0%"])
    expect(page.locator("#labels bdi")).to_have_attribute("title", MARKUP)
    expect(page.locator("#crossings title")).to_contain_text("75.0%, 3 of 4 rows")
    expect(page.locator("#reads b").last).to_have_text("0.00×")
    fork.move(dict.fromkeys(range(5), 2))
    fork.neighbors(0, hops=2)
    expect(page.locator("#crossings title").last).to_contain_text(" 0.0%, 0 of 4 rows")
    expect(page.locator("#labels i")).to_have_text("any label")
    assert page.locator("img").count() == 1  # the logo
