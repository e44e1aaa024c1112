"""A connection to a journal server that has stopped reading must not hold up the next one."""

import asyncio
import socket
import ssl
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from urllib.parse import urlparse

import pytest
import trustme
from nats.aio.transport import TcpTransport

from ultrashard.master.journals.connection import _WatchedLoop


@pytest.mark.parametrize("secure", [False, True])
def test_closing_does_not_wait_for_a_frozen_server(secure):
    authority, client = trustme.CA(), ssl.create_default_context()
    server = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(server)
    authority.configure_trust(client)

    def accept_and_freeze(listener):
        peer, _ = listener.accept()
        return server.wrap_socket(peer, server_side=True) if secure else peer

    async def fill_and_close(port):
        transport, uri = TcpTransport(), urlparse(f"nats://127.0.0.1:{port}")
        await transport.connect(uri, 2**16, 10)
        if secure:
            await transport.connect_tls(uri, client, 2**16, 10)
        transport.write(bytes(2**25))
        transport.close()
        done, _ = await asyncio.wait([asyncio.ensure_future(transport.wait_closed())], timeout=20)
        return bool(done)

    with (
        socket.create_server(("127.0.0.1", 0)) as listener,
        ThreadPoolExecutor(1) as pool,
        closing(_WatchedLoop()) as loop,
    ):
        peer = pool.submit(accept_and_freeze, listener)
        closed = loop.run_until_complete(fill_and_close(listener.getsockname()[1]))
        peer.result().close()
    assert closed
