"""Lists of servers that can never work are refused at once."""

import pytest
from click.testing import CliRunner

from ultrashard.cli.commands import servers
from ultrashard.errors import InvalidArgumentError
from ultrashard.master.journals.addresses import check_urls

NODE, JOURNAL = "127.0.0.1:1", "nats://127.0.0.1:2"


@pytest.mark.parametrize(
    ("nodes", "journal", "complaint"),
    [
        (NODE, f"{JOURNAL},", "entry 2 of --journal is empty"),
        (NODE, f"{JOURNAL}, ,{JOURNAL}", "entry 2 of --journal is empty"),
        (NODE, "", "entry 1 of --journal is empty"),
        (NODE, f"{JOURNAL} {JOURNAL}", "not a journal server's URL"),
        (NODE, f"{JOURNAL};{JOURNAL}", "not a journal server's URL"),
        (NODE, "http://127.0.0.1:2", "not a journal server's URL"),
        (NODE, "nats://", "not a journal server's URL"),
        (NODE, "nats://127.0.0.1:99999", "not a journal server's URL"),
        (NODE, "nats://user:secret@127.0.0.1:x", "'nats://127.0.0.1:x' is not"),
        (NODE, f"{JOURNAL},ws://127.0.0.1:3", "all be websockets"),
        (f"{NODE},", JOURNAL, "entry 2 of --nodes is empty"),
        (f"{NODE} {NODE}", JOURNAL, "not an address"),
        (f"{NODE};{NODE}", JOURNAL, "not an address"),
    ],
)
def test_a_malformed_list_is_refused(tmp_path, monkeypatch, nodes, journal, complaint):
    def start_and_stop(role, settings, server):
        with server():
            pass

    monkeypatch.setattr(servers, "_serve", start_and_stop)
    arguments = ["--data", tmp_path / "m", "--port", "0", "--nodes", nodes, "--journal", journal]
    with pytest.raises(InvalidArgumentError, match=complaint):
        CliRunner().invoke(servers.master, arguments, catch_exceptions=False)
    assert not (tmp_path / "m").exists()


def test_every_form_that_the_client_takes_is_accepted():
    check_urls(["j0", "j_1:4222", "tls://j.example", "nats://u:p%40@[::1]:4222/", "nats://t@j:"])
    check_urls(["ws://j0:80/nats", "wss://j1"])
