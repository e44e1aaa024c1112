"""A call lasts while its data moves, however slowly, and ends when the peer falls silent."""

import signal
import threading
import uuid
from contextlib import ExitStack

import pytest

import ultrashard
from tests.support.cluster import eventually, freeze, kill
from tests.wire.slow_link import SlowLink
from ultrashard import UnavailableError
from ultrashard.hosting.processes import ServerProcess

pytestmark = pytest.mark.long

FAST, SLOW = 10**10, 5 * 10**6  # bits a second
TEXT = "x" * 10**6
PIECES = 7  # more than the sockets' buffers hold, and those take over 5 s to drain


class Distant:
    """A client, a master and a node, with a link between each and the next."""

    def __init__(self, folder, running):
        def start(role, *options):
            server = ServerProcess(role, "--data", folder / role, "--port", "0", *options)
            running.callback(kill, server)
            self.links[role] = running.enter_context(SlowLink(server.address, FAST))
            return server

        self.links = {}
        self.servers = {"node": start("node")}
        self.servers["master"] = start("master", "--nodes", self.links["node"].address)
        self.url = f"grpc://{self.links['master'].address}"


@pytest.fixture(scope="module")
def distant(tmp_path_factory):
    with ExitStack() as running:
        yield Distant(tmp_path_factory.mktemp("distant"), running)


@pytest.fixture
def g(distant):
    with ultrashard.connect(distant.url) as db:
        eventually(lambda: db.status().healthy)
        yield db.graph(uuid.uuid4().hex)
        for role, link in distant.links.items():
            link.bits_per_s = FAST
            link.up.set()
            distant.servers[role].process.send_signal(signal.SIGCONT)


def write(g, pieces=PIECES):
    with g.batch() as batch:
        for key in range(pieces):
            batch.add_vertex(key, properties={"text": TEXT})


@pytest.mark.parametrize("peer", ["master", "node"])
def test_a_large_write_crosses_a_slow_link_once(distant, g, peer):
    link = distant.links[peer]
    link.bits_per_s = SLOW
    write(g, pieces=1)  # by its end, the pulse has connected too
    connections = link.connections
    write(g)
    assert g.stats().vertices == PIECES
    assert link.connections == connections


@pytest.mark.parametrize("peer", ["master", "node"])
def test_a_large_read_crosses_a_slow_link(distant, g, peer):
    write(g)
    distant.links[peer].bits_per_s = SLOW
    assert [vertex.properties["text"] for vertex in g.vertices()] == [TEXT] * PIECES


def test_a_write_outlasts_a_proxy_that_takes_its_data_in_gulps(distant, g):
    distant.links["master"].pauses_s.append(6)
    write(g, 2 * PIECES)
    assert g.stats().vertices == 2 * PIECES


@pytest.mark.parametrize("fault", ["frozen", "cut off"])
@pytest.mark.parametrize("direction", ["write", "read"])
def test_a_peer_that_falls_silent_during_a_transfer_is_given_up(distant, g, fault, direction):
    write(g)
    link = distant.links["master"]
    link.bits_per_s, before = SLOW, link.carried_bytes

    def strike():
        eventually(lambda: link.carried_bytes > before + len(TEXT) // 4)
        freeze(distant.servers["master"]) if fault == "frozen" else link.up.clear()

    striker = threading.Thread(target=strike)
    striker.start()
    with pytest.raises(UnavailableError, match=r"the master at .* is unreachable"):
        write(g) if direction == "write" else list(g.vertices())
    striker.join()


def test_a_frozen_peer_is_given_up_and_dialled_again(distant, g):
    freeze(distant.servers["master"])
    with pytest.raises(UnavailableError, match="it has stopped answering"):
        g.stats()
    distant.servers["master"].process.send_signal(signal.SIGCONT)
    assert g.stats().vertices == 0
