"""`--read-only` shares a folder, and refuses a command that writes."""

import ultrashard


def test_commands_read_beside_another_reader_and_do_not_write(run, roads):
    assert run("load", roads, "--db", "db").status == 0
    with ultrashard.connect("db", read_only=True):
        assert run("graphs", "--db", "db", "--read-only", "--json").json == ["default"]
        assert "bob" in run("neighbors", "ann", "--db", "db", "--read-only").out
        assert "already open read-only" in run("stats", "--db", "db").error
        assert "opened read-only" in run("compact", "--db", "db", "--read-only").error
        assert "opened read-only" in run("load", roads, "--db", "db", "--read-only").error


def test_no_store_is_made(run, roads, tmp_path):
    assert "there is no store" in run("load", roads, "--db", "db", "--read-only").error
    assert not (tmp_path / "db").exists()
