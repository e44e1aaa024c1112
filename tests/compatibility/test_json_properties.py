"""What the release of format 1 stored as JSON returns as it did, and its client loses nothing."""

import math
from contextlib import ExitStack, closing
from datetime import date

import pytest

import ultrashard
from tests.compatibility import program
from tests.compatibility.test_migration import complaint, nodes_of
from tests.support.cluster import eventually, kill
from tests.support.nats import TOKEN, NatsCluster
from ultrashard import Range
from ultrashard.hosting.node_server import node_server
from ultrashard.hosting.servers import SharedJournal, master_server
from ultrashard.wire.channel import is_healthy
from ultrashard.wire.security import Credentials
from ultrashard.wire.server import Endpoint

pytestmark = pytest.mark.long


def assert_whole_and_searchable(db, expected):
    assert program.properties_in(db) == expected
    g = db.graph("json")
    assert [vertex.key for vertex in g.vertices("Odd")] == list(range(1, 600, 2))
    for _ in ("scanned", "indexed"):
        assert [vertex.key for vertex in g.vertices("Odd", {"n": Range(gt=1, le=6)})] == [3, 5]
        assert [edge.sources for edge in g.edges(label="half", where={"é": "7"})] == [(6,)]
        g.create_index("Odd", "n", unique=True)
        g.create_index("half", "é", of_edges=True)
    g.compact()
    g.check()
    assert program.properties_in(db) == expected


def test_folders_and_backups_open_whole(old, tmp_path):
    expected = old.run(program.write_json_stores, tmp_path)
    for name in ("clean", "crashed", "clean"):
        with ultrashard.connect(tmp_path / name) as db:
            assert_whole_and_searchable(db, expected)
    with ultrashard.connect(":memory:", shards=3) as db:
        db.restore(tmp_path / "backup")
        assert_whole_and_searchable(db, expected)


def test_a_jetstream_journal_opens_whole(old, tmp_path):
    (token := tmp_path / "token").write_text(TOKEN)
    with ExitStack() as running:
        nats = running.enter_context(closing(NatsCluster(tmp_path, size=1)))
        node = old.server("node", "--data", tmp_path / "shard", "--port", "0")
        running.callback(kill, node)
        options = "--nodes", node.address, "--journal", nats.urls[0], "--journal-token-file", token
        leader = old.server("master", "--data", tmp_path / "old", *options, "--port", "0")
        running.callback(kill, leader)
        eventually(lambda: not complaint(leader.address) and is_healthy(leader.address))
        expected = old.run(program.use_json, f"grpc://{leader.address}")
        kill(leader)
        kill(node)
        journal = SharedJournal(nats.urls, credentials=Credentials(TOKEN))
        with (
            node_server(tmp_path / "shard", Endpoint(port=int(node.address.split(":")[1]))),
            master_server(
                tmp_path / "new", [node.address], Endpoint(port=0), journal=journal
            ) as new,
        ):
            eventually(lambda: not complaint(new.address) and is_healthy(new.address))
            with ultrashard.connect(f"grpc://{new.address}") as db:
                assert_whole_and_searchable(db, expected)


def test_the_old_client_reads_json_and_takes_no_lossy_backup(old, tmp_path):
    with (
        nodes_of(tmp_path / "0", tmp_path / "1") as nodes,
        master_server(tmp_path / "master", nodes, Endpoint(port=0)) as serving,
        ultrashard.connect(url := f"grpc://{serving.address}") as db,
    ):
        expected = old.run(program.use_json, url)
        assert expected == program.properties_in(db)
        assert old.run(program.back_up, url, tmp_path / "whole") == ""
        with ultrashard.connect(":memory:", shards=2) as copy:
            copy.restore(tmp_path / "whole")
            assert program.properties_in(copy) == expected

        g, typed = db.graph("json"), {"day": date(2020, 1, 2), "more": [b"a", math.inf]}
        g.add_vertex(0, labels=["First", "Second"], properties=typed, replace=True)
        g.add_edge(0, 1, properties=typed)
        seen, text = (
            old.run(program.properties, url),
            {"day": "2020-01-02", "more": ["YQ==", "inf"]},
        )
        assert seen.count(ascii(("First", text))) == seen.count(ascii((None, text))) == 2
        assert "would lose" in old.run(program.back_up, url, tmp_path / "lossy")
        assert not (tmp_path / "lossy").exists()
