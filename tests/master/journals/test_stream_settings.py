"""Streams that someone else has made, changed or emptied."""

from contextlib import closing

import pytest

import ultrashard
from tests.support.cluster import eventually
from tests.support.nats import TOKEN, NatsCluster
from ultrashard.master.journals.streams import JetStream
from ultrashard.wire.security import Credentials


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with (
        closing(NatsCluster(tmp_path_factory.mktemp("nats"), size=1)) as nats,
        closing(JetStream(nats.urls, Credentials(TOKEN))) as jetstream,
    ):
        yield nats, jetstream


def make(nats, name, **settings):
    nats.ask(f"STREAM.CREATE.{name}", **({"name": name, "subjects": [name]} | settings))


@pytest.mark.parametrize(
    "settings",
    [
        {"max_age": 3600 * 10**9},
        {"max_msgs": 1000},
        {"max_msgs_per_subject": 1000},
        {"max_bytes": 10**6},
        {"max_msg_size": 1000},
        {"retention": "interest"},
        {"storage": "memory"},
        {"persist_mode": "async"},
        {"subjects": ["elsewhere"]},
        {"sources": [{"name": "other"}]},
        {"mirror": {"name": "other"}, "subjects": []},
        {"subject_transform": {"src": ">", "dest": "moved.>"}},
        {"subject_delete_marker_ttl": 10**9, "allow_msg_ttl": True},
        {"allow_msg_counter": True},
        {"no_ack": True},
        {"deny_delete": True},
        {"deny_purge": True},
    ],
    ids=lambda settings: next(iter(settings)),
)
def test_a_setting_that_can_lose_messages_is_refused_by_name(server, settings):
    (nats, jetstream), name = server, next(iter(settings))
    make(nats, name, **settings)
    with pytest.raises(ultrashard.StorageError, match=f"its {name} is"):
        jetstream.create(name)


def test_harmless_settings_are_accepted(server):
    nats, jetstream = server
    make(nats, "harmless", compression="s2", allow_direct=True, allow_msg_ttl=True, discard="new")
    jetstream.create("harmless")
    assert jetstream.append("harmless", b"kept", 0) == 1


@pytest.mark.parametrize(
    ("stream", "settings", "complaint"),
    [
        ("S", {"max_age": 3600 * 10**9}, "max_age is 3600 s"),
        ("S_LEASE", {"max_msgs": 1, "discard": "new"}, "discard is new"),
    ],
)
def test_a_master_does_not_lead_on_such_a_stream(site, stream, settings, complaint):
    nats = site.nats()
    make(nats, stream, **settings)
    master = site.master(nats.urls)
    eventually(lambda: complaint in master.complaint(), 20)
    eventually(lambda: not master.is_healthy(), 20)  # health is polled
    assert nats.ask(f"STREAM.INFO.{stream}")["state"]["messages"] == 0


def test_no_empty_store_is_started_over_a_stream_that_has_lost_its_head(site):
    nats = site.nats()
    with closing(site.master(nats.urls)) as first:
        first.graph().add_edge(1, 2)
    nats.ask("STREAM.PURGE.S")
    second = site.master(nats.urls)
    eventually(lambda: "has lost its messages" in second.complaint(), 20)
    eventually(lambda: not second.is_healthy(), 20)  # health is polled
