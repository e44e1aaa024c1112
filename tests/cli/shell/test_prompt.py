"""The shell in a real terminal, whose screen pyte renders."""

import os
import signal
import stat
import sys
import time
import uuid
from pathlib import Path

import pexpect
import pyte
import pytest

import ultrashard

pytestmark = pytest.mark.long

ENDLESS = "UNWIND range(1, 999999) AS a UNWIND range(1, 999999) AS b WITH sum(a * b % 7) AS s"
UP, TAB, CTRL_C, CTRL_D, CTRL_R = "\x1b[A", "\t", "\x03", "\x04", "\x12"


class Terminal:
    def __init__(self, *arguments):
        self.child = pexpect.spawn(
            sys.executable,
            ["-m", "ultrashard", "shell", *arguments],
            env=os.environ
            | {"TERM": "xterm", "XDG_STATE_HOME": os.getcwd(), "ULTRASHARD_KERNELS": "python"},
            dimensions=(120, 90),
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        self.child.delaybeforesend = None
        self.screen = pyte.Screen(90, 120)
        self.screen.write_process_input = self.child.send  # it answers where the cursor is
        self._stream = pyte.ByteStream(self.screen)

    @property
    def lines(self):
        return "\n".join(line.rstrip() for line in self.screen.display).rstrip().split("\n")

    def until(self, condition):
        ends_at = time.monotonic() + 90
        while not condition():
            assert time.monotonic() < ends_at, "\n".join(self.lines)
            try:
                self._stream.feed(self.child.read_nonblocking(2**16, 0.05))
            except pexpect.TIMEOUT:
                continue
            except pexpect.EOF:
                pytest.fail("\n".join(self.lines))

    def type(self, keys, then):
        """Waits until the cursor's line is that."""
        self.child.send(keys)
        self.until(lambda: self.screen.display[self.screen.cursor.y].rstrip() == then)

    def enter(self, keys, prompt="default>"):
        """Returns the lines from the entry to the next prompt."""
        top = self.screen.cursor.y
        self.child.send(keys + "\r")
        self.until(lambda: self.screen.cursor.y > top and self.lines[-1] == prompt)
        return self.lines[top:-1]

    def interrupt(self, statement, prompt):
        top = self.screen.cursor.y
        self.child.send(f"RETURN 'begun'; {statement};\r")
        self.until(lambda: any(line.startswith("1 row in") for line in self.lines[top:]))
        time.sleep(0.3)  # it passes either way, but is meant to meet the statement under way
        self.type(CTRL_C, prompt)
        return "\n".join(self.lines[top:])

    def leave(self, keys):
        self.child.send(keys)
        self.child.expect(pexpect.EOF, timeout=90)
        self._stream.feed(self.child.before)
        return self.child.wait()


@pytest.fixture
def terminal():
    opened = []

    def terminal(*arguments, prompt="default>"):
        opened.append(Terminal(*arguments))
        opened[-1].type("", prompt)
        return opened[-1]

    yield terminal
    for each in opened:
        each.child.close(force=True)


def test_a_session_and_its_history_in_the_next(terminal):
    shell = terminal("--db", "db")
    made = shell.enter("CREATE (:Person {name: '日本;',\rnote: '\\u001b]0;x\\u0007\\u001b[2J'});")
    assert made[1].startswith("     ... note: ") and made[2].startswith("nodes created: 1")
    shell.type("mat" + TAB, "default> MATCH")
    shell.type(" (p:P" + TAB, "default> MATCH (p:Person")
    shell.type(") RETURN p.n" + TAB, "default> MATCH (p:Person) RETURN p.n")
    shell.until(lambda: "property" in shell.lines[-1] and "note" in shell.lines[-1])
    shell.type(TAB, "default> MATCH (p:Person) RETURN p.name")
    table = shell.enter("\r, p.note;")
    assert table[0] == "default> MATCH (p:Person) RETURN p.name, p.note;"
    assert table[3] == '日本;   "\\u001b]0;x\\u0007\\u001b[2J"' and table[4].startswith("1 row in ")
    assert shell.screen.title == ""
    assert shell.enter("RETURN nobody;")[1:] == [
        "error: line 1, column 8: there is no variable nobody",
        "  RETURN nobody",
        "         ^",
    ]
    shell.type("RETURN 'dropped", "default> RETURN 'dropped")
    shell.type(CTRL_C, "default>")
    assert shell.enter("RETURN 6 * 7 AS x\x1b")[3] == "42"
    assert shell.enter(" RETURN 'secret';")[3] == "secret"
    shell.enter(":begin", "default#")
    shell.enter("CREATE (:Person);", "default#")
    assert shell.leave(CTRL_D) == 0
    assert shell.lines[-1] == "the open transaction was rolled back"

    history = Path("ultrashard/history")
    assert stat.S_IMODE(history.stat().st_mode) == 0o600 and "secret" not in history.read_text()
    shell = terminal("--db", "db")
    shell.type(UP, "default> CREATE (:Person);")
    shell.type(CTRL_C, "default>")
    shell.child.send(CTRL_R + "p.note\r")
    assert shell.enter("")[-1].startswith("1 row in ")
    assert shell.leave("exit\r") == 0


@pytest.mark.parametrize("place", ["embedded", "remote"])
def test_ctrl_c_cancels_a_statement_and_keeps_the_shell(terminal, request, place):
    target = "db" if place == "embedded" else request.getfixturevalue("cluster").url
    name = f"g{uuid.uuid4().hex[:6]}"
    idle, begun, failed = (name + mark for mark in ">#!")
    shell = terminal("--db", target, "--graph", name, "--no-history", prompt=idle)
    assert "\ncancelled\n" in shell.interrupt(f"{ENDLESS} RETURN s", idle)
    assert "may have been committed" in shell.interrupt(f"{ENDLESS} CREATE ({{_key: 0}})", idle)

    shell.enter(":begin; CREATE ({_key: 1});", begun)
    shell.interrupt(f"{ENDLESS} RETURN s", begun)
    shell.enter(":commit", idle)

    shell.enter(":begin; CREATE ({_key: 2});", begun)
    assert "the transaction has failed" in shell.interrupt(f"{ENDLESS} CREATE ()", failed)
    assert ":rollback ends it" in shell.enter("CREATE ({_key: 3});", failed)[1]
    assert "changed nothing" in shell.enter(":commit", idle)[1]

    shell.enter(":begin; RETURN nobody;", begun)
    shell.enter("CREATE (n {_key: 4}) WITH n MATCH (m) SET m.x = 1 / (m._key - 4);", failed)
    shell.enter(":rollback", idle)
    assert shell.leave(":exit\r") == 0
    assert not Path("ultrashard").exists()
    with ultrashard.connect(target) as db:
        keys = [vertex.key for vertex in db.graph(name).vertices()]
        db.drop_graph(name)
    assert keys == [1]
