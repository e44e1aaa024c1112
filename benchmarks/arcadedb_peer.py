"""A real ArcadeDB on 127.0.0.1, in a process of its own so that the caller's has no JVM."""

import os
import secrets
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager

DATABASE = "peer"
READY = b"ready\n"
FRUGAL = "-Xmx1g", "-XX:TieredStopAtLevel=1"  # it compiles less, and so starts sooner
FASTEST = "-Xms2g", "-Xmx2g", "-XX:+UseParallelGC"


@contextmanager
def arcadedb(folder, java=FRUGAL):
    """Yields a session of Neo4j's driver. The server ends when its standard input does."""
    import neo4j

    with ExitStack() as stack:
        listeners = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(2)]
        http_port, bolt_port = (str(listener.getsockname()[1]) for listener in listeners)
    password, log = secrets.token_hex(16), folder / "server.log"
    with (
        log.open("wb") as errors,
        subprocess.Popen(
            [sys.executable, "-P", __file__, http_port, bolt_port, *java],
            cwd=folder,
            env={**os.environ, "PEER_PASSWORD": password},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
        ) as server,
    ):
        try:
            assert server.stdout.readline() == READY, log.read_text()
            address = f"bolt://127.0.0.1:{bolt_port}"
            with (
                neo4j.GraphDatabase.driver(address, auth=("root", password)) as driver,
                driver.session(database=DATABASE) as session,
            ):
                yield session
        finally:
            server.kill()


def serve(http_port, bolt_port, *java):
    from arcadedb_embedded import ArcadeDBServer

    parent = os.dup(1)
    os.dup2(2, 1)  # Java logs to both
    settings = {
        "host": "127.0.0.1",
        "http_port": int(http_port),
        "bolt_port": int(bolt_port),
        "server_plugins": "Bolt:com.arcadedb.bolt.BoltProtocolPlugin",
    }
    jvm = {"heap_size": None, "jvm_args": list(java)}
    server = ArcadeDBServer(os.getcwd(), os.environ["PEER_PASSWORD"], settings, jvm)
    server.start()
    server.create_database(DATABASE)
    os.write(parent, READY)
    sys.stdin.read()
    server.stop()


if __name__ == "__main__":
    serve(*sys.argv[1:])
