"""The manual against the product: its examples, its links, and its lists of what the code has."""

import os
import re
import shlex
from pathlib import Path

import click
import pytest

from tests.manual import reference
from tests.manual.examples import run_page
from ultrashard.cli.root import root
from ultrashard.coordinator.procedures import PROCEDURES
from ultrashard.cypher.values.aggregates import AGGREGATES
from ultrashard.cypher.values.functions import FUNCTIONS

ROOT = Path(__file__).parents[2]
DOCS = sorted((ROOT / "docs").rglob("*.md"))
PAGES = {page: page.read_text("utf-8") for page in (*ROOT.glob("*.md"), *DOCS)}
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
RUN_ELSEWHERE = "tutorial.md", "spu.md"


def pages_with_examples():
    for page, text in sorted(PAGES.items()):
        if re.search("```(pycon|console)", text) and page.name not in RUN_ELSEWHERE:
            marks = [pytest.mark.long] if "```console" in text else []
            yield pytest.param(text, id=page.name, marks=marks)


@pytest.mark.parametrize("text", list(pages_with_examples()))
def test_the_examples_print_what_the_page_shows(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run_page(text)


@pytest.mark.parametrize(
    "example",
    [
        "console\n$ echo yes\nno",
        "console\n$ false",
        "console\n$ true  # fails",
        "pycon\n>>> 1 + 1\n3",
    ],
)
def test_an_untrue_example_fails(example):
    with pytest.raises(AssertionError):
        run_page(f"```{example}\n```")


def test_what_a_page_leaves_running_ends_with_it(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        run_page(f"```console\n$ exec 9> '{pipe}'; sleep 1000 &\n```")
        os.set_blocking(reader.fileno(), True)
        assert reader.read() == ""  # which returns once no process has the pipe open


def unknown_words(line):
    """What the parser lacks of a command line: its command, or some of its flags."""
    words, command = shlex.split(line, comments=True)[1:], root
    while isinstance(command, click.Group):
        if (name := words.pop(0)) not in command.commands:
            return [name]
        command = command.commands[name]
    known = {flag for option in command.params for flag in (*option.opts, *option.secondary_opts)}
    return [word for word in words if word.startswith("--") and word not in known]


def test_the_command_lines_that_cannot_run_here_have_real_flags():
    assert unknown_words("ultrashard partition export x --db y --bd z") == ["--bd"]
    scripts = [code for kind, code in FENCED.findall("".join(PAGES.values())) if kind == "sh"]
    lines = re.findall("(?m)^ultrashard .*", "".join(scripts).replace("\\\n", ""))
    assert lines and [line for line in lines if unknown_words(line)] == []


def test_the_reference_is_what_the_code_says():
    stale = [path.name for path, text in reference.pages().items() if PAGES[path] != text]
    assert not stale, "run `make reference`"


def test_the_guide_names_every_function_and_procedure():
    named = set(re.findall(r"`([\w.]+)", PAGES[ROOT / "docs/reference/language.md"].lower()))
    endings = "ornull", "list", ".truncate", ".realtime", ".statement", ".transaction"
    named |= {name + ending for name in named for ending in endings}
    assert {name for name in (*FUNCTIONS, *AGGREGATES, *PROCEDURES) if name.isprintable()} <= named


def anchors(text):
    """As GitHub makes them."""
    titles = re.findall("(?m)^#+ (.*)", FENCED.sub("", text))
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def links(page):
    found = re.findall(r"\]\(([^)\s]+)\)", re.sub("`[^`\n]*`", "", FENCED.sub("", PAGES[page])))
    return [page.name * link.startswith("#") + link for link in found if "://" not in link]


def leads_somewhere(folder, link):
    path, _, anchor = link.partition("#")
    target = (folder / path).resolve()
    return target.exists() and (not anchor or anchor in anchors(PAGES[target]))


def test_every_link_leads_somewhere():
    assert not leads_somewhere(ROOT, "docs/absent.md")
    assert not leads_somewhere(ROOT, "README.md#absent")
    found = [(page, link) for page in PAGES for link in links(page)]
    assert [
        (page.name, link) for page, link in found if not leads_somewhere(page.parent, link)
    ] == []


def test_every_page_that_the_code_names_exists():
    folders = "ultrashard", "protos", "examples", "benchmarks", "deploy"
    suffixes = ".py", ".proto", ".js", ".html", ".yml", ".toml", ".sh"
    files = [
        file for name in folders for file in (ROOT / name).rglob("*") if file.suffix in suffixes
    ]
    named = {
        (str(file), link)
        for file in files
        for link in re.findall(r"\bdocs/[\w/-]+\.md(?:#[\w-]+)?", file.read_text("utf-8"))
    }
    assert named and [each for each in named if not leads_somewhere(ROOT, each[1])] == []


def test_the_readme_lists_every_page():
    listed = {ROOT / link.partition("#")[0] for link in links(ROOT / "README.md")}
    assert set(DOCS) <= listed
