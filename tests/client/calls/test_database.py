import doctest
import errno
import os
import socket

import pytest

import ultrashard
from ultrashard import BusyError, InvalidArgumentError, NotFoundError, UnavailableError


def test_the_package_example_runs():
    assert doctest.testmod(ultrashard) == (0, 2)


def test_graphs_are_separate_and_can_be_dropped(db):
    first, second = db.graph("../one"), db.graph("two/ø")
    first.add_edge(1, 2)
    second.add_vertex(1)
    assert db.graphs() == ["../one", "two/ø"]
    assert list(second.edges()) == []
    db.drop_graph("../one")
    with pytest.raises(NotFoundError, match=r"no graph '\.\./one'"):
        first.stats()
    assert db.graph("../one").stats().vertices == 0


def test_a_graph_keeps_its_placement_rule(db):
    db.graph("g", placement="hash")
    assert db.graph("g").name == "g"
    with pytest.raises(InvalidArgumentError, match="made with placement 'hash', not 'ldg'"):
        db.graph("g", placement="ldg")
    with pytest.raises(InvalidArgumentError, match="placement must be one of"):
        db.graph("h", placement="best")
    with pytest.raises(NotFoundError):
        db.graph("h", create=False)


def test_a_wrong_number_of_shards_is_refused(tmp_path, cluster):
    ultrashard.connect(tmp_path, shards=3).close()
    for target in (tmp_path, cluster.url):
        with pytest.raises(InvalidArgumentError, match="has 3 shards, not 5"):
            ultrashard.connect(target, shards=5)
        with ultrashard.connect(target) as db:
            assert db.shards == 3


@pytest.mark.parametrize("shards", [0, -1, 5000, 2.0, "2"])
def test_an_impossible_number_of_shards_creates_nothing(tmp_path, shards):
    with pytest.raises(InvalidArgumentError, match="shards must"):
        ultrashard.connect(tmp_path / "db", shards=shards)
    assert not (tmp_path / "db").exists()


def test_a_folder_opens_once_at_a_time(tmp_path):
    with ultrashard.connect(tmp_path), pytest.raises(BusyError, match="already open"):
        ultrashard.connect(tmp_path)
    ultrashard.connect(tmp_path).graph().add_vertex(1)  # closes when it is collected
    with ultrashard.connect(tmp_path) as db:
        assert db.graph().stats().vertices == 1


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(ultrashard.StorageError, match="cannot open the folder"):
        ultrashard.connect(tmp_path / "file")


def test_a_closed_store_says_so(cluster):
    for target in (":memory:", cluster.url):
        with ultrashard.connect(target) as db:
            g = db.graph("closing")
            db.drop_graph("closing")
        for call in (g.stats, lambda: g.add_vertex(1), g.vertices):  # noqa: B023
            with pytest.raises(UnavailableError, match="is closed"):
                call()


def test_an_unreachable_master_is_named():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(UnavailableError, match=f"the master at {address} is unreachable"):
            ultrashard.connect(f"grpc://{address}")


def test_a_node_is_not_taken_for_a_master(cluster):
    with pytest.raises(UnavailableError, match="is another service"):
        ultrashard.connect(f"grpc://{cluster.addresses[0]}")


@pytest.mark.parametrize(
    "target", ["http://127.0.0.1:1", "grpc://", "grpc://127.0.0.1:port", "", 7]
)
def test_a_malformed_target_is_refused(target):
    with pytest.raises(InvalidArgumentError):
        ultrashard.connect(target)


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.EOPNOTSUPP, errno.EIO])
def test_a_lock_that_fails_is_not_taken_for_one_that_is_held(tmp_path, monkeypatch, number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr("fcntl.flock", fail)
    with pytest.raises(ultrashard.StorageError, match=f"cannot lock .*: {os.strerror(number)}"):
        ultrashard.connect(tmp_path)
