"""The page, in Chromium."""

import pytest

from ultrashard.errors import NotLeaderError
from ultrashard.service.placement import RebalanceProgress
from ultrashard.wire.security import Guard

pytestmark = pytest.mark.browser

MARKUP = "<img src=x onerror=alert(1)>"
TOKEN = "read-0123456789abcdef"


def test_the_page_follows_the_store_behind_a_password(square, serve, store, page, expect):
    site = serve(guard=Guard(read_tokens=(TOKEN,)))
    page.goto(site.url.replace("//", f"//anyone:{TOKEN}@"))
    expect(page.locator("#health")).to_have_text("Healthy")
    expect(page.locator("#shards b")).to_have_text(["2", "2", "0"])
    expect(page.locator("#matrix td")).to_have_text(list("120210000"))
    expect(page.locator(".edge.cut")).to_have_count(1)
    colours = page.locator(".center, .vertex circle").evaluate_all(
        "circles => circles.map(circle => getComputedStyle(circle).fill)"
    )
    assert colours[0] == colours[2] != colours[1]  # 2, 4 and the center, 1

    square.move({3: 0, 4: 0})
    store.status_changes = {"rebalance": RebalanceProgress("square", "moving", 90, 30)}
    expect(page.get_by_label("Cut", exact=True)).to_contain_text("0.0%")
    expect(page.get_by_label("Edge load")).to_contain_text("2.67×")
    expect(page.locator("#history title").first).to_contain_text("50.0%, 2 edges")
    expect(page.get_by_label("Rebalance")).to_contain_text("30 of 90 moves")
    expect(page.locator(".edge.cut")).to_have_count(0)

    store.status_changes = {"master_reads": 30, "node_reads": 1170}
    expect(page.get_by_label("Reads by the master")).to_contain_text("2.5%30 of 1,200 reads")
    expect(page.locator(".node .reads")).to_have_count(3)


def test_keys_labels_and_names_stay_text_while_walking(database, square, site, page, expect):
    graph, largest = database.graph(f"z{MARKUP}"), 2**63 - 1
    graph.add_vertex(MARKUP, labels=[f"<b>{MARKUP}", "Second"])
    graph.add_edge(MARKUP, largest, label=f"</title>{MARKUP}")
    graph.add_hyperedge([largest, "a"], [largest - 1])
    subject = page.locator(".subject b")
    page.goto(site.url)
    expect(page.locator("#graphs")).to_have_value("square")
    page.select_option("#graphs", graph.name)
    expect(subject).to_have_text(MARKUP)
    expect(page.locator(".subject .badge")).to_have_text([f"<b>{MARKUP}", "Second"])
    expect(page.locator(".edge title")).to_contain_text(f"</title>{MARKUP}")

    page.locator(".vertex circle").click()
    expect(subject).to_have_text(str(largest))
    expect(page.locator(".junction")).to_have_count(1)
    expect(page.locator(".vertex", has_text=MARKUP)).to_have_count(1)
    assert page.locator("img").count() == 1  # the logo
    page.locator(".vertex", has_text=str(largest - 1)).press("Enter")
    expect(subject).to_have_text(str(largest - 1))
    page.go_back()
    expect(subject).to_have_text(str(largest))

    page.fill("#key", f"missing {MARKUP}")
    page.press("#key", "Enter")
    expect(page.locator("#neighborhood")).to_contain_text(f"missing {MARKUP}")
    assert page.locator("img").count() == 1


def test_the_page_says_what_is_wrong_and_recovers(database, store, site, page, expect):
    store.failure = NotLeaderError("this master is a standby")
    page.goto(site.url)
    expect(page.locator("#health")).to_have_text("Standby")
    store.failure = None
    expect(page.locator("#notice")).to_have_text("The store has no graphs yet.")

    store.down_shard = 1
    database.graph().add_edge(1, 2)
    expect(page.locator("#health")).to_have_text("1 shard down")
    expect(page.locator(".node.down")).to_contain_text(
        "lag 7reads 0 · referred 0connection refused"
    )
    expect(page.locator("#matrix")).to_have_text("shard 1 is down")
    expect(page.locator("#neighborhood")).to_have_text("shard 1 is down")

    store.down_shard = None
    expect(page.locator(".subject b")).to_have_text("1")
    page.context.set_offline(True)
    expect(page.locator("#health")).to_have_text("Unavailable")
