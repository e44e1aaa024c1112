"""Real NATS servers with JetStream, on loopback, and a link to one that can be slow or lossy."""

import asyncio
import json
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import nats

from tests.support.cluster import eventually

TOKEN = "a-token-for-the-journal"


def free_ports(count):
    with ExitStack() as sockets:
        servers = [
            sockets.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [server.getsockname()[1] for server in servers]


class NatsCluster:
    """Its payload limit is small, so that modest writes already take several messages."""

    def __init__(self, folder, size=3, max_payload=65536, max_file_store="1GB", extra=""):
        ports = free_ports(6)
        self.urls = [f"nats://127.0.0.1:{port}" for port in ports[:size]]
        self.folder, self.servers = folder, {}
        routes = ", ".join(f'"nats://127.0.0.1:{port}"' for port in ports[3:])
        for number in range(size):
            cluster = f'name: j, listen: "127.0.0.1:{ports[3 + number]}", routes: [{routes}]'
            (folder / f"{number}.conf").write_text(
                f"""
                server_name: n{number}
                listen: "127.0.0.1:{ports[number]}"
                max_payload: {max_payload}
                authorization {{ token: "{TOKEN}" }}
                jetstream {{
                  store_dir: "{folder}/{number}"
                  sync_interval: always
                  max_file_store: {max_file_store}
                }}
                {f"cluster {{ {cluster} }}" if size > 1 else ""}
                {extra}
                """
            )
            self.start(number)

    def start(self, number):
        command = [
            Path(sys.executable).with_name("nats-server"),
            "-c",
            self.folder / f"{number}.conf",
        ]
        self.servers[number] = subprocess.Popen(command, stderr=subprocess.DEVNULL)

    def ask(self, subject, **query):
        """A request to the JetStream API, as an operator's tool would make it."""

        async def ask():
            async with await nats.connect(self.urls, token=TOKEN, reconnect_time_wait=0.05) as nc:
                payload = json.dumps(query).encode() if query else b""
                return json.loads((await nc.request(f"$JS.API.{subject}", payload, 30)).data)

        reply = asyncio.run(ask())
        assert "error" not in reply, reply
        return reply

    def kill(self, number):
        with self.servers.pop(number) as server:
            server.kill()

    def close(self):
        for number in list(self.servers):
            self.kill(number)


class Link:
    """A proxy to one server. Its connections share `bytes_per_s` in each direction.

    `upward` and `downward` see each piece of data, and return what is to be passed on.
    """

    def __init__(self, url, bytes_per_s=float("inf")):
        self.bytes_per_s = bytes_per_s
        self.upward = self.downward = lambda data: data
        self.clients, self._sockets = [], []
        self._port = int(url.rsplit(":", 1)[1])
        self._turns = threading.Lock(), threading.Lock()
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**15)
        self.url = f"nats://127.0.0.1:{self._listener.getsockname()[1]}"
        eventually(self._dial).close()
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        for end in [self._listener, *self._sockets]:
            _hang_up(end)
            end.close()

    def _dial(self):
        with suppress(OSError):
            return socket.create_connection(("127.0.0.1", self._port))

    def _accept(self):
        with suppress(OSError):
            while True:
                client, server = self._listener.accept()[0], self._dial()
                if server is None:
                    client.close()
                    continue
                self.clients.append(client)
                self._sockets += client, server
                for ends in ((client, server, 0), (server, client, 1)):
                    threading.Thread(target=self._carry, args=ends, daemon=True).start()

    def _carry(self, source, target, direction):
        with suppress(OSError):
            while data := source.recv(2**14):
                with self._turns[direction]:
                    time.sleep(len(data) / self.bytes_per_s)
                target.sendall((self.downward if direction else self.upward)(data))
                time.sleep(0)  # another connection's turn
        _hang_up(target)


def _hang_up(end):
    with suppress(OSError):
        end.shutdown(socket.SHUT_RDWR)
