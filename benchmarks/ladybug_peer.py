"""LadybugDB, an embedded graph database, as a peer."""

from pathlib import Path
from typing import Any

import ladybug


class Ladybug:
    """A database on disk with one table of vertices, V, and one of edges, E."""

    def __init__(self, path: Path) -> None:
        self._database = ladybug.Database(str(path))
        self.connection = ladybug.Connection(self._database)
        self.query("CREATE NODE TABLE V(id INT64 PRIMARY KEY)")
        self.query("CREATE REL TABLE E(FROM V TO V)")

    def close(self) -> None:
        self.connection.close()
        self._database.close()

    def query(self, statement: Any, **parameters: object) -> list[list[Any]]:
        return list(self.connection.execute(statement, parameters).get_all())

    def copy(self, table: str, path: Path) -> None:
        self.query(f"COPY {table} FROM '{path}' (header=false)")
