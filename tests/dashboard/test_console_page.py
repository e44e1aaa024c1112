"""The console, in Chromium."""

import pytest

from ultrashard.errors import CancelledError
from ultrashard.wire.security import Guard

pytestmark = pytest.mark.browser

MARKUP = "<img src=x onerror=alert(1)>"
TOKEN = "read-0123456789abcdef"
LARGEST = 2**63 - 1


def run(page, text, parameters=""):
    page.fill("#parameters", parameters)
    page.fill("#text", text)
    page.press("#text", "Control+Enter")


def test_a_result_is_a_drawing_a_table_and_a_plan(database, square, serve, page, expect):
    database.graph("first").add_vertex(0)
    site = serve(guard=Guard(read_tokens=(TOKEN,)))
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(site.url.replace("//", f"//anyone:{TOKEN}@"))
    page.get_by_role("link", name="Console").press("Enter")
    expect(page.locator("#text")).to_be_focused()
    page.select_option("#graphs", "square")
    run(page, "MATCH (a {_key: $key})-[r]->(b) RETURN a, r, b", '{"key": 1}')
    vertices, detail = page.locator(".canvas .vertex"), page.locator(".detail")
    expect(vertices.locator("text")).to_have_text(["1", "2"])

    vertices.nth(1).locator("circle").click()
    expect(detail).to_have_text("({_key: 2})on shard 0 · 1 edge added")
    vertices.nth(2).press("Enter")
    expect(vertices.locator("text")).to_have_text(["1", "2", "3", "4"])
    expect(vertices.nth(2)).to_be_focused()
    page.keyboard.press("Space")
    expect(detail).to_contain_text("all its edges are drawn")
    expect(page.locator(".canvas .edge.cut")).to_have_count(1)
    colours = vertices.locator("circle").evaluate_all("a => a.map(c => getComputedStyle(c).fill)")
    assert colours[0] == colours[1] != colours[2] == colours[3]
    page.get_by_label("Zoom in").click()
    assert page.locator(".canvas").evaluate("canvas => canvas.scrollLeft") > 0

    page.get_by_role("tab", name="Drawing").press("ArrowRight")
    expect(page.locator("#panel td")).to_have_text(["({_key: 1})", "[]", "({_key: 2})"])
    page.keyboard.press("ArrowRight")
    run(page, "MATCH (a {_key: 2})-->()-->(c) RETURN c._key")
    expect(page.locator(".crossed .count")).to_have_text("1")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.click("#explain")
    expect(page.locator(".gloss")).to_contain_text("Nothing was run")

    run(page, "UNWIND range(1, 5000) AS n RETURN n")
    expect(page.locator(".remark")).to_contain_text("more than the 1,000 rows")
    page.get_by_role("link", name="Overview").click()
    expect(page.locator("#shards b")).to_have_text(["2", "2", "0"])


def test_text_stays_text_integers_exact_and_faults_in_place(database, site, page, expect):
    graph = database.graph(MARKUP)
    graph.add_vertex(LARGEST, MARKUP, {"name": MARKUP})
    graph.add_edge(LARGEST, f'"{MARKUP}', label=MARKUP)
    graph.add_hyperedge([f'"{MARKUP}', "a"], [LARGEST - 1])
    page.goto(f"{site.url}#view=console")
    expect(page.locator("#graphs")).to_have_value(MARKUP)
    text = f"MATCH (n:`{MARKUP}` {{_key: $key}}) RETURN n, n._key, n.name AS `{MARKUP}`, n.`<img>`"
    run(page, text, f'{{"key": {LARGEST}}}')
    page.locator(".canvas circle").click()
    page.locator(".canvas .vertex").nth(1).press("Enter")
    expect(page.locator(".canvas .junction")).to_have_count(1)
    expect(page.locator(".canvas .vertex", has_text=str(LARGEST - 1))).to_have_count(1)
    expect(page.locator(".remark")).to_contain_text("<img>")
    for tab in ("Drawing", "Plan", "Table"):
        page.get_by_role("tab", name=tab).click()
        expect(page.locator("#panel")).to_contain_text(MARKUP)
        assert page.locator("img").count() == 1  # the logo
    assert page.locator("#panel td").all_inner_texts()[1:] == [str(LARGEST), MARKUP, "null"]

    run(page, f"MATCH (person)\nRETURN '😀{MARKUP}', persn")
    expect(page.locator(".remark.bad")).to_contain_text("line 2, column 41there is no variable")
    assert page.locator("img").count() == 1
    selected = "text => text.value.slice(text.selectionStart, text.selectionEnd)"
    assert page.locator("#text").evaluate(selected) == "persn"
    run(page, "MATCH (n) DETACH DELETE n")
    expect(page.locator(".remark.bad")).to_contain_text("the console only reads")
    run(page, f"RETURN '{'x' * 2**15}'")
    expect(page.locator(".remark.bad")).to_contain_text("can have 32 KiB")


def test_a_statement_stops_when_the_page_cancels_or_goes(square, site, endless, page, expect):
    page.goto(f"{site.url}#view=console")
    expect(page.locator("#graphs")).to_have_value("square")
    for stop, outcome in [
        (lambda: page.click("#cancel"), "Cancelled"),
        (lambda: page.keyboard.press("Escape"), "Cancelled"),
        (lambda: run(page, "RETURN 1"), "1 row"),
        (lambda: page.goto("about:blank"), None),
    ]:
        run(page, endless.text)
        assert endless.begun.acquire(timeout=60)
        stop()
        assert endless.endings.get(timeout=60) is CancelledError
        if outcome:
            expect(page.locator("#outcome")).to_contain_text(outcome)
