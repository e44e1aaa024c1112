"""LadybugDB, an embedded graph database, as a peer."""

from pathlib import Path
from typing import Any

import ladybug

THREADS = 1, 2  # LadybugDB counts with whichever is faster


class EmptyLadybug:
    """A database on disk, whose tables are the caller's to declare."""

    def __init__(self, path: Path, memory_bytes: int = 0) -> None:
        """A memory of 0 is its own default, which is most of the machine's."""
        self._database = ladybug.Database(str(path), buffer_pool_size=memory_bytes)
        self.connection = ladybug.Connection(self._database)

    def close(self) -> None:
        self.connection.close()
        self._database.close()

    def use_threads(self, threads: int) -> None:
        self.connection.set_max_threads_for_exec(threads)

    def query(self, statement: Any, **parameters: object) -> list[list[Any]]:
        return list(self.connection.execute(statement, parameters).get_all())

    def copy(self, table: str, path: Path) -> None:
        self.query(f"COPY {table} FROM '{path}' (header=false)")


class Ladybug(EmptyLadybug):
    """A database on disk with one table of vertices, V, and one of edges, E."""

    def __init__(self, path: Path, properties: str = "") -> None:
        """`properties` declares more columns of V, each after a comma."""
        super().__init__(path)
        self.query(f"CREATE NODE TABLE IF NOT EXISTS V(id INT64 PRIMARY KEY{properties})")
        self.query("CREATE REL TABLE IF NOT EXISTS E(FROM V TO V)")

    def load(self, vertices: Path, edges: Path) -> None:
        self.copy("V", vertices)
        self.copy("E", edges)
        self.query("CHECKPOINT")
