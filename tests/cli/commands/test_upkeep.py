import json
import logging
from pathlib import Path

from ultrashard.cli.terminal.logs import _JsonFormatter


def test_backup_restore_and_status(run):
    Path("edges.txt").write_text("1 2\n3 4\n")
    run("load", "edges.txt", "--db", "old")
    position = run("backup", "saved", "--db", "old", "--json").json["position"]
    assert run("status", "--db", "old", "--json").json["position"] == position
    assert "not an ultrashard backup" in run("restore", "edges.txt", "--db", "new").error
    assert not Path("new").exists()
    assert run("restore", "saved", "--db", "new", "--shards", 2).out == "restored 1 graph\n"
    assert run("stats", "--db", "new", "--json").json["shard_sizes"] == [2, 2]
    lines = run("status", "--db", "new").out.splitlines()
    assert [line.split()[1:4] for line in lines[2:4]] == [
        ["0", "0", "serving"],
        ["1", "0", "serving"],
    ]


def test_a_json_log_line_has_its_fields():
    record = logging.makeLogRecord(
        {"msg": "shard %d\nis down", "args": (3,), "shard": 3, "levelname": "WARNING"}
    )
    entry = json.loads(_JsonFormatter("master").format(record))
    assert entry.items() >= {"level": "warning", "role": "master", "shard": 3}.items()
    assert entry["message"] == "shard 3\nis down"
