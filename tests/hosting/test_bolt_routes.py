"""Which addresses a routing table gives to which driver."""

import pytest

from ultrashard.errors import InvalidArgumentError
from ultrashard.hosting.bolt_routes import Place, routing_table
from ultrashard.hosting.servers import Bolt, SharedJournal, master_server
from ultrashard.wire.security import Guard
from ultrashard.wire.server import Endpoint

ALONE = Place()
INSIDE = Place(presumed="node-0:7687")
ON_LOOPBACK = Place(presumed="127.0.0.1:9000")
PUBLISHED = Place(("127.0.0.1:7700",), "node-0:7687")
NAMED = Place(("graphs.example:7700",), "node-0:7687")


@pytest.mark.parametrize(
    ("dialled", "node", "on_loopback", "readers"),
    [
        ("localhost:1", ON_LOOPBACK, True, ("127.0.0.1:9000",)),
        ("[::1]:1", ON_LOOPBACK, False, ("127.0.0.1:9000", "[::1]:1")),
        ("graphs.example:1", ON_LOOPBACK, False, ("graphs.example:1",)),
        ("127.0.0.1:1", INSIDE, False, ("127.0.0.1:1",)),
        ("master:1", INSIDE, False, ("node-0:7687", "master:1")),
        ("127.0.0.1:1", PUBLISHED, False, ("127.0.0.1:7700",)),
        ("master:1", PUBLISHED, False, ("node-0:7687", "master:1")),
        ("localhost:1", NAMED, False, ("graphs.example:7700",)),
        ("master:1", NAMED, False, ("graphs.example:7700",)),
    ],
)
def test_some_reader_is_within_reach(dialled, node, on_loopback, readers):
    table = routing_table(dialled, [ALONE], ALONE, [node], on_loopback)
    assert (table.routers, table.writers, table.readers) == ((dialled,), (dialled,), readers)


def test_masters_have_one_address_inside_and_one_outside():
    masters = [Place((f"master-{n}:7687", f"127.0.0.1:{7687 + 10 * n}")) for n in range(2)]
    outside = routing_table("localhost:7687", masters, masters[1], [], False)
    assert outside.routers == ("127.0.0.1:7687", "127.0.0.1:7697")
    assert outside.writers == outside.readers == ("127.0.0.1:7697",)
    leaderless = routing_table("master-0:7687", masters, None, [], False)
    assert leaderless.routers == leaderless.readers == ("master-0:7687", "master-1:7687")
    assert leaderless.writers == ()


def test_an_advertised_address_is_checked_and_takes_the_port():
    assert Bolt(0, ["a", "[::1]:7"]).addresses(5) == ("a:5", "[::1]:7")
    with pytest.raises(InvalidArgumentError, match="host:port"):
        Bolt(0, ["neo4j://a:7687"])


def test_a_master_among_others_must_have_an_address_to_give(tmp_path):
    everywhere = Endpoint("0.0.0.0", 0, Guard(("a-token-of-some-length",)))
    journal = SharedJournal(["nats://127.0.0.1:1"])
    with (
        pytest.raises(InvalidArgumentError, match="give --bolt-advertise"),
        master_server(tmp_path, ["127.0.0.1:1"], everywhere, journal=journal, bolt=Bolt(0)),
    ):
        pass
